"""Which chargers are connected, and what they last said of themselves."""

from dataclasses import dataclass, field

from ampyard.model.chargers.charger import Cable
from ampyard.model.chargers.messages import Nameplate, Status, StatusMessage


@dataclass(slots=True)
class Links:
    """The state of each charger's connection, with its statuses and its nameplate."""

    started_at: float
    ocpp: dict[str, str] = field(default_factory=dict)
    """The version that each connected charger speaks."""
    changed_at: dict[str, float] = field(default_factory=dict)
    """When each charger last connected, or lost its connection."""
    statuses: dict[Cable, StatusMessage] = field(default_factory=dict)
    """Cable 0 is the charger as a whole."""
    nameplates: dict[str, Nameplate] = field(default_factory=dict)

    def is_offline_for(self, charger_id: str, seconds: float, now: float) -> bool:
        since = self.changed_at.get(charger_id, self.started_at)
        return charger_id not in self.ocpp and now >= since + seconds

    def live_status(self, place: Cable) -> Status | None:
        """Returns the cable's latest status, unless that came from a backlog."""
        message = self.statuses.get(place)
        return message.status if message and message.stamp.live else None
