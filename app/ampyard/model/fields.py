"""Constraints on the values of a site file, as annotations that its reader enforces."""

from typing import Annotated, ClassVar

from annotated_types import Ge, Gt, Le, Len

MAX_ID_LENGTH = 48

Id = Annotated[str, Len(1, MAX_ID_LENGTH)]
DisplayName = Annotated[str, Len(1, 80)]
Positive = Annotated[float, Gt(0), Le(1e6)]
NonNegative = Annotated[float, Ge(0), Le(1e6)]
Price = Annotated[float, Ge(-1e6), Le(1e6)]
Share = Annotated[float, Ge(0), Le(1)]


class Section:
    """A part of the site file: a frozen dataclass whose fields are the only keys allowed."""

    __pydantic_config__: ClassVar[dict[str, object]] = {
        "extra": "forbid",
        "allow_inf_nan": False,
        "use_attribute_docstrings": True,  # editors show them, through the JSON Schema
    }
