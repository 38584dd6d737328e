"""Limits that are set from outside: on the whole site for a while, or on one cable."""

import math
from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True, slots=True, kw_only=True)
class Cap:
    id: str
    start: float
    end: float
    max_kw: float


class CableCap(NamedTuple):
    """The most that one cable may be offered at present."""

    set_by: str
    """Who asks for it, as it is to be named in a reason."""
    max_a: float = math.inf
    max_kw: float = math.inf
