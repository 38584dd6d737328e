"""The session records that a site holds in memory, and which of them are yet to be stored."""

from collections import deque
from collections.abc import Collection

from ampyard.model.chargers.charger import Cable
from ampyard.model.chargers.messages import Reading
from ampyard.model.events.sessions import Found, NewSession
from ampyard.model.records.record import CableSample, Record
from ampyard.model.site import Site
from ampyard.model.slots import DAY_S

ENDED_KEPT_S = DAY_S
MAX_WAITING_SAMPLES = 200_000
"""Beyond this, a long outage costs the oldest samples. Energy is cumulative, so none is lost."""


class Records:
    """Holds the open sessions and those that ended lately. Memory is ahead of the database."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self.by_id: dict[int, Record] = {}
        self._by_charger: dict[str, dict[int, Record]] = {}
        self.open_at: dict[Cable, Record] = {}
        self.served: dict[str, dict[int, Record]] = {}
        """By reservation, its sessions. Those of an ended one stay until the quarter hour."""
        self._astray: dict[int, Record] = {}
        self.unstored: dict[int, Record] = {}
        self.samples: deque[CableSample] = deque(maxlen=MAX_WAITING_SAMPLES)
        self.signed_samples: deque[CableSample] = deque(maxlen=MAX_WAITING_SAMPLES)
        """They wait apart, so that other samples neither push them out nor hold them up."""

    def keep(self, record: Record) -> None:
        self.by_id[record.id] = record
        self._by_charger.setdefault(record.charger_id, {})[record.id] = record
        if record.cable and not self.place_of(record):
            self._astray[record.id] = record

    def save(self, record: Record) -> None:
        """Notes that a record has changed, and must be stored."""
        self.unstored[record.id] = record

    def save_samples(
        self, charger_id: str, cable: int | None, session_id: int | None, got: tuple[Reading, ...]
    ) -> None:
        for reading in got:
            waiting = self.signed_samples if reading.signed else self.samples
            waiting.append(CableSample(charger_id, cable, session_id, reading))
            if reading.signed and (record := self.by_id.get(session_id or 0)):
                self.ask_for_check(record)

    def ask_for_check(self, record: Record) -> None:
        """Notes that a session's signed readings are to be checked, once it has ended."""
        record.signed_due = (record.signed_due or 0) + 1
        self.save(record)

    def current(self, stored: Record | None) -> Record | None:
        """Returns the record in memory that stands for one from the database, if there is one."""
        return stored and self.by_id.get(stored.id, stored)

    def with_id(self, new: Record, found: Found) -> Record:
        """Returns a new session as it was stored, or raises `NewSession` to have it stored."""
        if added := self.current(found.added.get(new.start_key)):
            return added
        raise NewSession(new)

    def at_charger(self, charger_id: str) -> Collection[Record]:
        return self._by_charger.get(charger_id, {}).values()

    def place_of(self, record: Record) -> Cable | None:
        """Returns a session's cable, or None if it is unknown or the site file lacks it."""
        return self._site.place(record.charger_id, record.cable)

    def out_of_place(self) -> set[Cable]:
        """Returns the cables that have an open session, although the site file lacks them."""
        astray = self._astray.values()
        return {Cable(r.charger_id, r.cable) for r in astray if r.ended_at is None and r.cable}

    def delivered_kwh(self, reservation_id: str) -> float:
        """Returns the energy that counts toward a reservation."""
        records = self.served.get(reservation_id, {}).values()
        return sum(record.energy_kwh - record.unpromised_wh / 1000 for record in records)

    def forget_the_old(self, now: float) -> None:
        for record in list(self.by_id.values()):
            heard_at = max(record.ended_at or now, record.stop_received_at or 0)
            if heard_at < now - ENDED_KEPT_S and record.id not in self.unstored:
                del self.by_id[record.id], self._by_charger[record.charger_id][record.id]
                self._astray.pop(record.id, None)
