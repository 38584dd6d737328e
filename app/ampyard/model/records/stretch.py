"""A part of a session in which its car's offer had one reason."""

from typing import NamedTuple

from ampyard.model.reason import Code


class Stretch(NamedTuple):
    """Nothing is known of the time between one stretch's end and a later one's start."""

    session_id: int
    number: int
    start: float
    end: float
    offered_kw: float | None
    """None if the charger was offline or took no limits."""
    reason_code: Code
    reason: str
