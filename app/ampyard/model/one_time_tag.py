"""What stands in for a card when a driver starts a charge from their phone."""

import re
from dataclasses import dataclass

from ampyard.model.chargers.messages import SessionMessage

PREFIX = "AY"
RANDOM_BYTES = 9
"""With the prefix, these fill the 20 characters of a tag in OCPP 1.6."""
VALID_S = 600.0
_FORM = re.compile(f"{PREFIX}[0-9A-F]{{{2 * RANDOM_BYTES}}}", re.IGNORECASE | re.ASCII)


@dataclass(frozen=True, slots=True, kw_only=True)
class OneTimeTag:
    """It begins one session at one cable, before it expires."""

    tag: str
    driver_id: str
    charger_id: str
    cable: int
    start_id: int
    """The remote start's id, which a 2.0.1 charger may name in place of the tag."""
    expires_at: float
    start_key: str | None = None
    """The key of the message that used it, so that a repeat of that message passes too."""

    def admits(self, message: SessionMessage, cable: int | None) -> bool:
        """Tells whether a message of its charger's, about that cable, may use it."""
        if self.start_key is not None:
            return self.start_key == message.key
        return cable in (None, self.cable) and message.stamp.at < self.expires_at


def is_one_time(tag: str | None) -> bool:
    """Tells whether a tag has the form of a one-time tag, which spares other tags a look-up."""
    return bool(tag and _FORM.fullmatch(tag))
