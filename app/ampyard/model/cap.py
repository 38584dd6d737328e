"""Limits that are set from outside: on the whole site, on its chargers, or on one cable."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

Scope = Literal["site", "chargers"]
Source = Literal["operator", "grid", "relay"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Cap:
    id: str
    start: float
    end: float = math.inf
    max_kw: float
    scope: Scope = "site"
    """`site` counts metered loads too. `chargers` counts only them and a battery's charging."""
    source: Source = "operator"
    """The role of the token that set it, or the site's relay."""
    set_by: str = ""


def lowest(caps: Iterable[Cap], scope: Scope, now: float, lead_s: float = 0.0) -> Cap | None:
    """Returns the lowest cap of a scope that is in force, or that begins within `lead_s`."""
    begun = (cap for cap in caps if cap.scope == scope and cap.start - lead_s <= now < cap.end)
    return min(begun, key=lambda cap: (cap.max_kw, -cap.end), default=None)


class CableCap(NamedTuple):
    """The most that one cable may be offered at present."""

    set_by: str
    """Who asks for it, as it is to be named in a reason."""
    max_a: float = math.inf
    max_kw: float = math.inf
