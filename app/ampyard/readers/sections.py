"""Read a YAML file strictly into frozen dataclasses, whose fields are the only keys allowed."""

import dataclasses
import difflib
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Any, TypeVar, get_args, get_type_hints

from pydantic import TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from ampyard.model.errors import InputError
from ampyard.model.site import Place
from ampyard.readers.yaml_file import YamlFile

Root = TypeVar("Root")
MAX_FAULTS_SHOWN = 20
_CAUSES = {
    "missing": "this key is required",
    "dataclass_type": "expected keys and values",
    "tuple_type": "expected a list",
    "string_type": "expected text",
    "float_type": "expected a number",
    "float_parsing": "expected a plain number, such as 12.5",
    "int_type": "expected a whole number",
    "int_parsing": "expected a whole number",
    "bool_parsing": "expected true or false",
    "zoneinfo_str": "expected a time zone such as Europe/Berlin",
}


def read_sections(
    file: YamlFile, root: type[Root], check: Callable[[Root], Iterable[tuple[Place, str]]]
) -> Root:
    """Returns a YAML file as `root`, or raises `InputError` with the line and key of each fault.

    `check` finds further faults.
    """
    try:
        value: Root = _adapter(root).validate_python(file.data)  # type: ignore[arg-type]
    except ValidationError as error:
        details = list(_in_the_form_given(error.errors()))
        outer = {each["loc"][:size] for each in details for size in range(len(each["loc"]))}
        # A list whose entries are all faulty is also reported as too short; that is no news.
        faults = [
            _fault(root, detail)
            for detail in details
            if detail["type"] != "too_short" or detail["loc"] not in outer
        ]
    else:
        if not (faults := list(check(value))):
            return value
    lines = [file.describe(place, cause) for place, cause in faults[:MAX_FAULTS_SHOWN]]
    if len(faults) > MAX_FAULTS_SHOWN:
        lines.append(f"and {len(faults) - MAX_FAULTS_SHOWN} more")
    raise InputError("\n".join(lines))


@cache
def _adapter(root: type) -> TypeAdapter[Any]:
    return TypeAdapter(root)


def _in_the_form_given(details: list[ErrorDetails]) -> Iterator[ErrorDetails]:
    """For a key that takes a section or else true or false, keeps the errors of only one form."""
    flags = {
        each["loc"][:-1]: each
        for each in details
        if each["loc"][-1:] == ("bool",) and each["type"].startswith("bool")
    }
    for detail in details:
        place = detail["loc"]
        key = next((place[:size] for size in range(len(place)) if place[:size] in flags), None)
        if key is None:
            yield detail
        elif (detail is flags[key]) != isinstance(flags[key]["input"], dict):
            yield {**detail, "loc": (*key, *place[len(key) + 1 :])}


def _fault(root: type, detail: ErrorDetails) -> tuple[Place, str]:
    """Returns the place and cause of a validation error.

    A section's own check names no place, so a cause that opens with a key is put at that key.
    """
    place, cause, given = detail["loc"], _cause(root, detail), detail["input"]
    if detail["type"] == "value_error":
        key, _, rest = cause.partition(" ")
        if isinstance(given, dict) and key in given:
            return (*place, key), rest
    return place, cause


def _cause(root: type, detail: ErrorDetails) -> str:
    kind, given = detail["type"], detail["input"]
    if kind == "unexpected_keyword_argument":
        keys = _keys_at(root, detail["loc"][:-1])
        close = difflib.get_close_matches(str(detail["loc"][-1]).lower(), keys, n=1)
        return "unknown key; " + (
            f"did you mean {close[0]}?" if close else f"use {', '.join(keys)}"
        )
    if kind == "value_error":
        return str(detail["ctx"]["error"])
    message = detail["msg"].removeprefix("Input ").replace("Tuple", "the list")
    cause = _CAUSES.get(kind, message.replace(" after validation", ""))
    if given is None:
        return f"{cause}, but no value is given"
    return f"{cause}, not {given[:60]!r}" if isinstance(given, str) else cause


def _keys_at(root: type, place: Place) -> list[str]:
    section: Any = root
    for step in place:
        if isinstance(step, str):
            section = get_type_hints(section)[step]
            while not dataclasses.is_dataclass(section):
                section = get_args(section)[0]
    return [field.name for field in dataclasses.fields(section)]
