"""The charging profiles that go to a charger, its answers, and the profiles that others left."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from ampyard.model.capabilities import Capabilities
from ampyard.model.charger import Cable
from ampyard.model.grant import Grant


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
