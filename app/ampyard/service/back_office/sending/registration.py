"""Gets a charger's boot accepted by its back office, however late that comes to hear of it."""

import math
import uuid
from typing import Literal

from ampyard.gateway import lenient
from ampyard.gateway.back_office.messages import boot_of
from ampyard.gateway.frames import Call, Payload
from ampyard.model.chargers.messages import Nameplate
from ampyard.service.back_office.account.account import Account

LEAST_RETRY_S, LONGEST_RETRY_S = 10, 300


class Registration:
    """Tracks whether the back office has accepted the charger's boot.

    A boot that was accepted is not sent again on a new socket, as OCPP asks.
    """

    def __init__(self, account: Account) -> None:
        self._account, self._state = account, account.state
        self.held_back: Literal["pending", "rejected"] | None = None
        """What the back office last answered, while that is not an acceptance."""
        self.due_at = -math.inf
        self._had_booted = bool(self._nameplate().vendor)
        if self._state.address != (address := lenient.fingerprint(account.endpoint.url)):
            self._state.address, self._state.registered = address, False

    def is_done(self, version: str) -> bool:
        """Tells whether no boot is owed, as for a charger that was moved here while running."""
        if self._state.boot is None:
            return not self._had_booted
        return self._state.registered and self._state.boot_version == version

    def booted(self, payload: Payload, version: str) -> None:
        self._state.boot, self._state.boot_version, self._state.registered = payload, version, False
        self.due_at = -math.inf
        self._account.changed()

    def boot(self, version: str) -> Call:
        """Returns the boot to send: the charger's latest, or else one made from its nameplate."""
        state = self._state
        if state.boot is None or state.boot_version != version:
            self.booted(boot_of(self._nameplate(), version), version)
        return Call(str(uuid.uuid4()), "BootNotification", state.boot or {})

    def answered(self, boot: Call, reply: Payload) -> bool:
        """Takes the answer to a boot, or returns False if the charger has booted again meanwhile.

        An error is an empty reply, and counts as a rejection.
        """
        if boot.payload is not self._state.boot and self._state.boot:
            return False
        status, now = reply.get("status"), self._account.live.clock.now()
        self._state.registered = status == "Accepted"
        self.held_back = (
            None if status == "Accepted" else "pending" if status == "Pending" else "rejected"
        )
        self.due_at = now + retry_s(reply)
        self._account.changed()
        return True

    def _nameplate(self) -> Nameplate:
        return self._account.live.view().chargers.facts(self._account.charger.id).nameplate


def retry_s(reply: Payload) -> int:
    """Returns when to boot again, within bounds that keep a charger from being lost for long."""
    return min(max(lenient.integer(reply.get("interval")) or 0, LEAST_RETRY_S), LONGEST_RETRY_S)
