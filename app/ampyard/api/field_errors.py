"""Says in plain words what is wrong with each field of a request."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import BaseModel, Field

_NUMBER = "must be a number"
_WHOLE = "must be a whole number"
_TIME = "must be a time with its timezone offset, such as 2030-05-01T08:00:00+02:00"
_DATE = "must be a date such as 2030-05-01"
_OBJECT = "must be a JSON object"
_BY_TYPE = {
    "missing": "must be given",
    "extra_forbidden": "is not a known key",
    "greater_than": "must be more than {gt}",
    "greater_than_equal": "must be at least {ge}",
    "less_than": "must be less than {lt}",
    "less_than_equal": "must be at most {le}",
    "string_too_short": "must have at least {min_length} characters",
    "string_too_long": "must have at most {max_length} characters",
    "string_unicode": "must be valid Unicode text",
    "string_type": "must be text",
    "too_short": "must have at least {min_length} entries",
    "too_long": "must have at most {max_length} entries",
    "multiple_of": "must be a multiple of {multiple_of}",
    "literal_error": "must be {expected}",
    "enum": "must be {expected}",
    "union_tag_invalid": "must be one of {expected_tags}",
    "union_tag_not_found": "must be given",
    "value_error": "{error}",
    "finite_number": _NUMBER,
    "timezone_aware": _TIME,
    "decimal_max_places": "must have at most {decimal_places} decimal places",
    "decimal_max_digits": "must have at most {max_digits} digits",
    "decimal_whole_digits": "must have at most {whole_digits} digits before the point",
}
_BY_FAMILY = {
    "float": _NUMBER,
    "decimal": _NUMBER,
    "int": _WHOLE,
    "bool": "must be true or false",
    "datetime": _TIME,
    "date": _DATE,
    "list": "must be a list",
    "tuple": "must be a list",
    "dict": _OBJECT,
    "model": _OBJECT,
}
_BY_PATTERN = {
    r"^[^\x00-\x1f\x7f/]+$": "must be one line of text with no slash",
    r"^[^\x00-\x1f\x7f]+$": "must be one line of text",
    r"^[^\x00-\x1f]*$": "must be one line of text",
    r"^[ -~]+$": "must have only ASCII letters, digits, punctuation and spaces",
}
_LOST_PLUS = re.compile(r".*:\d\d(\.\d+)? \d\d(:?\d\d)?")
"""A time whose offset came in a query with a bare plus, which stands for a space there."""
_NAMED = re.compile(r"([a-z_][\w.]*(?:, [a-z_][\w.]*)*): (.+)", re.DOTALL)


class FieldError(BaseModel):
    field: str | None = Field(
        description="A parameter, or a path in the body such as `offers.0.site_id`. "
        "It is null if the fault lies in no one field."
    )
    message: str = Field(description="A sentence that is fit to show beside the field.")


def explained(faults: Sequence[Mapping[str, Any]], body: object) -> tuple[str, list[FieldError]]:
    """Returns Pydantic's faults as a problem's `detail`, and as its `errors`."""
    found = dict.fromkeys((_field(fault, body), _printable(_words(fault))) for fault in faults)
    detail = "; ".join(
        words if field and words.startswith(f"{field} ") else f"{field or 'body'}: {words}"
        for field, words in found
    )
    return detail, [FieldError(field=field, message=_sentence(words)) for field, words in found]


def named_in(detail: str) -> list[FieldError]:
    """Returns the errors in a route's own refusal, which reads `field: what is wrong`."""
    if not (named := _NAMED.fullmatch(detail)):
        # It may begin with the name of a file or a driver, so its letter case stays.
        return [FieldError(field=None, message=detail.removesuffix(".") + ".")]
    return [FieldError(field=name, message=_sentence(named[2])) for name in named[1].split(", ")]


def _field(fault: Mapping[str, Any], body: Any) -> str | None:
    """Returns the path as the caller wrote it, without the names that Pydantic gives to unions."""
    place, *steps = fault["loc"]
    if place != "body":
        return _printable(str(steps[0])) if steps else None
    path = []
    for count, step in enumerate(steps, 1):
        in_list = isinstance(body, list) and isinstance(step, int) and step < len(body)
        if in_list or (isinstance(body, dict) and step in body):
            path.append(step)
            body = body[step]
        elif count == len(steps) and fault["type"] == "missing":
            path.append(step)
    if fault["type"].startswith("union_tag"):
        path.append(fault["ctx"]["discriminator"].strip("'"))
    elif isinstance(body, dict) and fault["type"] == "value_error":
        # A check of several keys begins with the one that it blames.
        path += body.keys() & {_words(fault).partition(" ")[0]}
    return _printable(".".join(map(str, path))) or None


def _words(fault: Mapping[str, Any]) -> str:
    kind, context = fault["type"], fault.get("ctx", {})
    if kind == "string_pattern_mismatch":
        if "://" in context["pattern"]:
            return "must be an HTTP or FTP address with no spaces, such as https://host/file"
        return _BY_PATTERN.get(context["pattern"], "is not in the form that this field takes")
    is_queried_time = fault["loc"][0] == "query" and kind.startswith("datetime")
    if is_queried_time and _LOST_PLUS.fullmatch(str(fault["input"])):
        return f"{_TIME}; in an address, write its + as %2B"
    if context.get("min_length") == 1:
        return "must not be empty"
    if kind in _BY_TYPE:
        return _BY_TYPE[kind].format_map({key: _shown(each) for key, each in context.items()})
    return _BY_FAMILY.get(kind.partition("_")[0], "is not a value that this field takes")


def _shown(value: object) -> str:
    return f"{value:,}".removesuffix(".0") if isinstance(value, int | float) else str(value)


def _sentence(words: str) -> str:
    """A first word that is the name of a key or a file keeps its letter case."""
    is_name = re.match(r"\S*[_.\d]\w", words)
    return (words if is_name else words[:1].upper() + words[1:]).removesuffix(".") + "."


def _printable(text: str) -> str:
    return text.encode(errors="replace").decode()
