"""Pairs the two ids that a 1.6 transaction may have.

A charger gets the back office's id if that comes in time. Otherwise it gets a stand-in, which
follows from the start itself, so that a repeat gets the same. Stand-ins lie above 2**30, far from
any id that a back office has counted up to.
"""

from collections.abc import Callable

from ampyard.gateway import lenient
from ampyard.gateway.frames import Payload
from ampyard.service.back_office.account.state import LinkState

LOWEST_STAND_IN = 2**30
KEPT_STOPPED, KEPT_ANSWERED = 16, 256
_START_FIELDS = ("connectorId", "idTag", "timestamp", "meterStart")


class StartNotTaken(Exception):
    """The back office has given the transaction no id, so its later calls would mean nothing."""


def stand_in_for(start: Payload) -> int:
    digest = lenient.fingerprint(*(start.get(key) for key in _START_FIELDS))
    return LOWEST_STAND_IN + int(digest, 16) % (LOWEST_STAND_IN - 1)


class TransactionIds:
    def __init__(self, state: LinkState, changed: Callable[[], None]) -> None:
        self._known, self._changed = state.transactions, changed

    def is_known(self, start: Payload) -> bool:
        return str(stand_in_for(start)) in self._known

    def began(self, start: Payload) -> None:
        known = self._known
        answered = [key for key, each in known.items() if each["their_id"] is not None]
        stopped = [key for key in answered if known[key]["stopped"]]
        for key in {*stopped[:-KEPT_STOPPED], *answered[:-KEPT_ANSWERED]}:
            del known[key]
        known[str(stand_in_for(start))] = {"their_id": None, "stopped": False}
        self._changed()

    def answered(self, start: Payload, their_id: int) -> None:
        self._known[str(stand_in_for(start))] = {"their_id": their_id, "stopped": False}
        self._changed()

    def stop_answered(self, their_id: object) -> None:
        for each in self._known.values():
            if each["their_id"] == their_id:
                each["stopped"] = True
                self._changed()

    def theirs_for(self, start: Payload) -> int | None:
        known = self._known.get(str(stand_in_for(start)))
        return known["their_id"] if known else None

    def upstream(self, payload: Payload) -> Payload:
        """Returns a charger's payload with the back office's id, or the same one if it has that."""
        if (known := self._known.get(str(payload.get("transactionId")))) is None:
            return payload
        if known["their_id"] is None:
            raise StartNotTaken
        return payload | {"transactionId": known["their_id"]}

    def stand_ins(self, their_id: object) -> list[str]:
        """Returns the ids that the charger may have for one of the back office's, newest first."""
        return [
            k for k, each in reversed(self._known.items()) if str(each["their_id"]) == str(their_id)
        ]
