"""What a controller has changed and wants stored, and the events that tell how that went."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ampyard.control.leases.ledger import Ceiling, Ledger
from ampyard.control.leases.state import ChargerState
from ampyard.engine.demand import StoredDemand
from ampyard.engine.parts import Parts
from ampyard.model.chargers.grant import Kind
from ampyard.model.chargers.messages import Nameplate
from ampyard.model.chargers.profiles import Write
from ampyard.model.events.base import Event, event
from ampyard.model.records.record import CableSample, Record

SAMPLES_AT_ONCE = 5000
ENERGY_EVERY_S = 15.0
"""A meter may speak many times a second, which is no reason to write to the database."""


class Changes(NamedTuple):
    """One consistent batch. Its records and chargers must be read before the next event."""

    records: Sequence[Record]
    samples: Sequence[CableSample]
    chargers: Sequence[tuple[ChargerState, Nameplate]]
    demand: StoredDemand
    observed: dict[int, tuple[float, float, float]]
    ceilings: Sequence[tuple[Ledger, dict[Kind, Ceiling]]]
    """What a restart will allow for on each cable, once this is stored."""
    writes: Sequence[Write]
    """The writes that wait for this batch."""


@event
class ChangesStored(Event[None]):
    """A batch has been committed."""

    routine = True
    changes: Changes


@event
class ChangesNotStored(Event[None]):
    """A batch may not have been committed, so all of it is to be offered again."""

    routine = True
    changes: Changes


@event
class DatabaseLost(Event[None]):
    """The database is out of reach, until a batch is next stored."""


@event
class StoreOverdue(Event[None]):
    """These held writes have waited for as long as they may."""

    routine = True
    writes: Sequence[Write]


class Unstored:
    """Gathers the parts' changes into batches, and takes back a batch that has failed."""

    def __init__(self, parts: Parts) -> None:
        self._records, self._leases, self._dispatch = parts.records, parts.leases, parts.dispatch
        self._demand, self._observed = parts.planner.demand, parts.planner.observed
        self._nameplates = parts.links.nameplates
        self._taken_at = -math.inf

    @property
    def due_at(self) -> float:
        records, leases = self._records, self._leases
        samples = records.samples or records.signed_samples
        if records.unstored or samples or leases.unstored or not leases.can_store:
            return -math.inf
        return self._taken_at + ENERGY_EVERY_S if self._demand.changed_slots else math.inf

    def take(self, now: float) -> Changes:
        records, leases, observed = self._records, self._leases, self._observed
        changed, records.unstored = records.unstored, {}
        names, leases.unstored = leases.unstored, set()
        slots, observed.changed = observed.changed, set()
        states = [state for name in names if (state := leases.chargers[name]).seen]
        self._taken_at, count = now, min(len(records.samples), SAMPLES_AT_ONCE)
        samples = [records.samples.popleft() for _ in range(count)]
        if records.signed_samples:
            samples += records.signed_samples
            samples.sort(key=lambda each: (each.reading.stamp.received_at, each.reading.stamp.at))
            records.signed_samples.clear()
        return Changes(
            records=list(changed.values()),
            samples=samples,
            chargers=[(s, self._nameplates.get(s.charger.id, Nameplate())) for s in states],
            demand=self._demand.take_changes(),
            observed={slot: observed.slots[slot] for slot in slots if slot in observed.slots},
            ceilings=[(c.ledger, c.ledger.start_storing()) for s in states for c in s.cables],
            writes=list(self._dispatch.held.values()),
        )

    def stored(self, event: ChangesStored, now: float) -> None:
        for ledger, ceilings in event.changes.ceilings:
            ledger.stored = ceilings
        self._dispatch.release(event.changes.writes)
        if not self._leases.can_store:
            self._leases.can_store = True
            self._leases.changed.update(self._leases.chargers)

    def not_stored(self, event: ChangesNotStored, now: float) -> None:
        changes, records = event.changes, self._records
        records.unstored = {record.id: record for record in changes.records} | records.unstored
        for sample in reversed(changes.samples):
            waiting = records.signed_samples if sample.reading.signed else records.samples
            waiting.appendleft(sample)
        self._leases.unstored.update(state.charger.id for state, _ in changes.chargers)
        self._demand.changed_slots.update(changes.demand.slot_kwh)
        self._demand.changed_peaks.update(changes.demand.peak_kw)
        self._observed.changed.update(changes.observed)

    def database_lost(self, event: DatabaseLost, now: float) -> None:
        self._leases.can_store = False
        self._dispatch.give_up(list(self._dispatch.held.values()), now)

    def overdue(self, event: StoreOverdue, now: float) -> None:
        self._dispatch.give_up(event.writes, now)
