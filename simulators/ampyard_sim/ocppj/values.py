"""Settings and tag verdicts as they travel."""

import math
from typing import Any

from ampyard_sim.local_list import Verdict
from ampyard_sim.ocppj.readings import UNITS
from ampyard_sim.ocppj.times import from_text
from ampyard_sim.site import Installation

_ROTATION = {"L1": "R", "L2": "S", "L3": "T"}


def as_text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, tuple):
        return ",".join(value)
    return str(round(value) if isinstance(value, float) else value)


def parse(text: str, like: object) -> Any:
    """Reads text as the same kind of value as `like`, or returns None if it is not one."""
    if isinstance(like, bool):
        return {"true": True, "false": False}.get(text.lower())
    if isinstance(like, tuple):
        measurands = tuple(dict.fromkeys(part.strip() for part in text.split(",")))
        return measurands if set(measurands) <= set(UNITS) else None
    return int(text) if text.isdecimal() and len(text) < 10 else None


def rotation(installation: Installation) -> str:
    """Returns the charger's phase rotation, which is empty unless it has three phases."""
    phases = installation.wired_to
    return "".join(map(_ROTATION.__getitem__, phases)) if len(phases) == 3 else ""


def refusal(status: object) -> str | None:
    return None if status == "Accepted" else str(status)


def to_verdict(info: dict[str, Any] | None, expiry_key: str) -> Verdict | None:
    if info is None:
        return None
    expires_at = from_text(info[expiry_key]) if expiry_key in info else math.inf
    return Verdict(refusal(info["status"]), expires_at)
