"""Reads a JSON reply into the shape that its service promises."""

from typing import TypeVar

from pydantic import BaseModel, ValidationError

from ampyard.model.errors import InputError

Shape = TypeVar("Shape", bound=BaseModel)


def read_json(body: bytes, shape: type[Shape]) -> Shape:
    """Names the first fault. The parser has a limit of its own on depth."""
    try:
        return shape.model_validate_json(body, strict=True)
    except ValidationError as error:
        fault = error.errors()[0]
        place = ".".join(map(str, fault["loc"]))
        raise InputError(f"{place}: {fault['msg']}" if place else fault["msg"]) from None
