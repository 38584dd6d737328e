"""Completes the OpenAPI document, so that a client can be generated from it."""

from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel, Field
from pydantic.json_schema import models_json_schema

from ampyard.api.description.events import EventMessage
from ampyard.api.description.webhooks import WEBHOOKS
from ampyard.api.permissions import DRIVER_PARAMETER, GRANTS, PREFIX, Acting
from ampyard.api.problems import MEDIA_TYPE, ProblemDocument
from ampyard.api.reservations.bodies import Quote, SiteRefusal

Json = dict[str, Any]

REF = "#/components/schemas/{model}"
REFUSING = (
    "POST /quotes",
    "POST /reservations",
    "PATCH /reservations/{reservation_id}",
    "DELETE /reservations/{reservation_id}",
    "POST /reservations/{reservation_id}/quote",
)
INTRODUCTION = (
    "Each message of the WebSocket `/api/v1/events` is an `EventMessage`. "
    "A query parameter that a route does not take is named in the header "
    "`Ampyard-Ignored-Parameters`, and in the key `ignored_parameters` of a JSON answer. "
    "A list that is served although its `end` is before its `start` says so in the same way, in "
    "`Ampyard-Warnings` and `warnings`."
)


class RefusalDocument(ProblemDocument):
    """Says why a stay cannot be had, and what can."""

    refusals: list[SiteRefusal] = Field(default_factory=list)
    alternatives: list[Quote] = Field(default_factory=list)


def describe(app: FastAPI) -> None:
    derive = app.openapi

    def openapi() -> Json:
        return app.openapi_schema or _completed(derive())

    app.openapi = openapi  # type: ignore[method-assign]


def _completed(document: Json) -> Json:
    """Changes the document in place, and so also the copy that FastAPI keeps."""
    document["info"]["description"] = INTRODUCTION
    models: list[type[BaseModel]] = [
        ProblemDocument,
        RefusalDocument,
        EventMessage,
        *WEBHOOKS.values(),
    ]
    _, more = models_json_schema([(each, "serialization") for each in models], ref_template=REF)
    document["components"]["schemas"] = more["$defs"] | document["components"]["schemas"]
    for route in REFUSING:
        content = _content(MEDIA_TYPE, RefusalDocument)
        _operation(document, route)["responses"]["409"] = {"description": "Refused", **content}
    for route, acting in GRANTS["app"].items():
        if acting == Acting.FOR_A_DRIVER:
            _name_driver(_operation(document, route).setdefault("parameters", []))
    for operations in document["paths"].values():
        for operation in operations.values():
            _offer_bytes(operation["responses"].get("200", {}).get("content", {}))
    document["webhooks"] = {name: {"post": _webhook(name, body)} for name, body in WEBHOOKS.items()}
    return document


def _operation(document: Json, route: str) -> Json:
    method, path = route.split()
    operation: Json = document["paths"][PREFIX + path][method.lower()]
    return operation


def _name_driver(parameters: list[Json]) -> None:
    if not any(each["name"] == DRIVER_PARAMETER for each in parameters):
        parameters.append({"name": DRIVER_PARAMETER, "in": "query", "schema": {"type": "string"}})
    for each in parameters:
        if each["name"] == DRIVER_PARAMETER:
            each["description"] = "The driver to act for. An app must give it."


def _offer_bytes(content: Json) -> None:
    """Lets a generator that knows no workbooks or XML return such a download as bytes."""
    if any(name != "application/json" and not name.startswith("text/") for name in content):
        content["application/octet-stream"] = {"schema": {"type": "string", "format": "binary"}}


def _webhook(name: str, body: type[BaseModel]) -> Json:
    headers = ("webhook-id", "webhook-timestamp", "webhook-signature")
    return {
        "operationId": name.replace(".", "_"),
        "parameters": [
            {"name": each, "in": "header", "required": True, "schema": {"type": "string"}}
            for each in headers
        ],
        "requestBody": {"required": True, **_content("application/json", body)},
        "responses": {"2XX": {"description": "It is taken. Any other answer has it sent again."}},
    }


def _content(media_type: str, model: type[BaseModel]) -> Json:
    return {"content": {media_type: {"schema": {"$ref": REF.format(model=model.__name__)}}}}
