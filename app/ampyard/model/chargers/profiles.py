"""The charging profiles that go to a charger, its answers, and the profiles that others left."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from ampyard.model.chargers.capabilities import Capabilities
from ampyard.model.chargers.charger import Cable, Charger
from ampyard.model.chargers.grant import Grant, Kind


@dataclass(frozen=True, slots=True)
class Write:
    """One profile that is to be sent to a cable."""

    place: Cable
    grant: Grant
    capabilities: Capabilities
    stored: bool
    """A restart would already allow for it, so it need not wait for the database."""
    resumes: bool
    level: int
    level_before: int | None
    """Where its kind may have been installed until now."""
    epoch: int = 0
    """Its charger's epoch. After a reconnect, a boot or a clock step, the write is outdated."""


class HeldProfiles(NamedTuple):
    """The profiles that a charger has confirmed on a socket that stays open through a reload.

    Only a confirmed profile can be lowered step by step. Without these, cars that no longer fit
    beside each other would all be paused first.
    """

    charger: Charger
    voltage_v: float
    confirmed: list[dict[Kind, Grant]]


class Answer(StrEnum):
    """What came of a write."""

    ACCEPTED = "accepted"
    REFUSED = "refused"
    LOST = "lost"
    """No clear answer came, so the profile may or may not be in force."""
    UNSENT = "unsent"


class ForeignProfile(NamedTuple):
    """A profile that someone else installed. OCPP 1.6 shows only its effect."""

    cable: int
    purpose: str
    id: int | None = None
    stack_level: int | None = None
    limit_a: float | None = None
    """The lowest of a station's maximum, and the highest of any other."""
