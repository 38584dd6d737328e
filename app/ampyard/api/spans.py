"""Finds a list's `start` that is later than its `end`."""

from collections.abc import Mapping

from fastapi import Request
from pydantic import TypeAdapter, ValidationError

from ampyard.api.fields import Time
from ampyard.api.problems import Problem

REVERSED = "end: must not be before start"
_TIME = TypeAdapter(Time)


def is_reversed(query: Mapping[str, str]) -> bool:
    """A time that is missing or unreadable is left to the route."""
    try:
        return _TIME.validate_python(query.get("end")) < _TIME.validate_python(query.get("start"))
    except ValidationError:
        return False


def refuse_reversed(request: Request) -> None:
    """Lists that have always served such a request do not call this, and warn of it instead."""
    if is_reversed(request.query_params):
        raise Problem(422, REVERSED)
