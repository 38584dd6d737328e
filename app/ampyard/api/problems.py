"""Errors as RFC 9457 problem documents."""

import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel, ConfigDict, Field
from starlette.exceptions import HTTPException

from ampyard.api.field_errors import FieldError, explained, named_in
from ampyard.market.offers import Refusal
from ampyard.model.errors import InputError, WrongState
from ampyard.service.access import Throttled
from ampyard.service.throttle import WINDOW_S
from ampyard.store.database import StoreError

MEDIA_TYPE = "application/problem+json"
MAX_FAULTS_SHOWN = 10
NO_DATABASE = "The database is out of reach. Try again."

log = logging.getLogger(__name__)


class ProblemDocument(BaseModel):
    model_config = ConfigDict(extra="allow")

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    reason: str | None = Field(None, description="A stable code, where a route gives one.")
    errors: list[FieldError] = Field(default_factory=list, description="Of a 422.")
    in_doubt: bool | None = Field(None, description="Of a 503: it may have been carried out.")


class Problem(HTTPException):
    """A 422 whose detail reads `field: what is wrong` lists that field in `errors`."""

    def __init__(self, status: int, detail: str, **members: Any) -> None:
        headers = {"WWW-Authenticate": "Bearer"} if status == 401 else None
        headers = {"Retry-After": "5"} if status in (429, 503) else headers
        super().__init__(status, detail, headers)
        self.members = {"errors": named_in(detail), **members} if status == 422 else members


def refused(refusal: Refusal) -> Problem:
    """A request that makes no sense is a 422, and one that cannot be met a 409."""
    price = {} if refusal.price is None else {"price": float(refusal.price)}
    status = 422 if refusal.reason == "invalid" else 409
    return Problem(status, refusal.detail, reason=refusal.reason, **price)


DOCUMENTED: dict[int | str, dict[str, Any]] = {
    kind: {
        "description": "A problem document",
        "content": {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/ProblemDocument"}}},
    }
    for kind in ("4XX", "5XX")
}


def problem(
    status: int, detail: str, headers: Mapping[str, str] | None = None, **members: Any
) -> JSONResponse:
    title = HTTPStatus(status).phrase
    if status == 422:
        members.setdefault("errors", [FieldError(field=None, message=detail)])
    document = ProblemDocument(
        type="about:blank", title=title, status=status, detail=detail, **members
    )
    given = document.model_dump(mode="json", exclude_unset=True)
    return JSONResponse(given, status, headers, MEDIA_TYPE)


def answer_with_problems(app: FastAPI) -> None:
    @app.exception_handler(HTTPException)
    async def raised(_: Request, error: HTTPException) -> JSONResponse:
        members = error.members if isinstance(error, Problem) else {}
        return problem(error.status_code, error.detail, error.headers, **members)

    @app.exception_handler(RequestValidationError)
    async def invalid(_: Request, error: RequestValidationError) -> JSONResponse:
        faults = error.errors()[:MAX_FAULTS_SHOWN]
        if faults[0]["type"] == "json_invalid":
            at = faults[0]["loc"][-1]
            return problem(422, f"The body is not valid JSON, at character {at}.")
        detail, errors = explained(faults, error.body)
        return problem(422, detail, errors=errors)

    @app.exception_handler(InputError)
    async def unusable(_: Request, error: InputError) -> JSONResponse:
        if str(error).partition(": ")[0].isidentifier():  # a key, and not a file's name
            return problem(422, str(error), errors=named_in(str(error)))
        return problem(422, str(error))

    @app.exception_handler(WrongState)
    async def conflicting(_: Request, error: WrongState) -> JSONResponse:
        return problem(409, str(error))

    @app.exception_handler(Throttled)
    async def throttled(*_: object) -> JSONResponse:
        return problem(429, "Too many failed attempts.", {"Retry-After": f"{WINDOW_S:.0f}"})

    @app.exception_handler(StoreError)
    async def unavailable(*_: object) -> JSONResponse:
        return problem(503, NO_DATABASE, {"Retry-After": "5"})

    @app.exception_handler(Exception)
    async def failed(*_: object) -> JSONResponse:
        return problem(500, "Something went wrong here. The service's log has the cause.")
