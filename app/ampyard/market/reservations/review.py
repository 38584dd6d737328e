"""The one check of what still fits, which follows every change at a site."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ampyard.market.reservations import moving
from ampyard.market.reservations.draft import Draft
from ampyard.market.reservations.overbooked import overbooked
from ampyard.market.reservations.refit import has_slowed, is_behind, refit
from ampyard.market.reservations.risks import with_risk
from ampyard.model.cap import Cap
from ampyard.model.reservation import Conflict, Reservation
from ampyard.model.slots import DAY_S, SLOT_S, slot_of

RETRY_S = 120.0
"""How often a move that failed, or a promise that is short, is tried again."""
RESTS_S = 45.0
"""A promise that has been laid anew is not found behind again this soon."""
MOVES_AT_ONCE = 8
NOWHERE = ", and no other charger has room"


class _Unmoved(NamedTuple):
    conflict: Conflict
    retry_at: float
    notice: str


@dataclass(frozen=True, slots=True)
class Review:
    """What is remembered from one pass to the next. A pass is short, so that bookings can go on."""

    unchecked: tuple[tuple[float, float], ...] = ((-math.inf, math.inf),)
    """The spans of the book whose room may have changed."""
    caps: frozenset[Cap] = frozenset()
    retry_at: float = -math.inf
    unmoved: Mapping[str, _Unmoved] = field(default_factory=dict)
    laid_at: Mapping[str, float] = field(default_factory=dict)
    has_more: bool = False
    """Another pass is to follow at once."""

    def recheck(self, start: float, end: float) -> "Review":
        """Notes that room has come free between two times."""
        return replace(self, unchecked=(*self.unchecked, (start, end)))

    def run(
        self, draft: Draft, conflicts: Mapping[str, Conflict], unheard: Collection[str]
    ) -> tuple[Draft, "Review"]:
        """Returns what to store, and the review to go on with once that is stored.

        `unheard` are the chargers whose cables' state is not known, so that no risk there is over.
        """
        now, caps = draft.now, frozenset(draft.snapshot.caps)
        changed_caps = ((cap.start, cap.end) for cap in caps ^ self.caps)
        span, unchecked = _next_day(draft, [*self.unchecked, *changed_caps])
        retries = now >= self.retry_at
        draft, unmoved, has_more = self._mend(draft, conflicts)
        laid_at = {key: at for key, at in self.laid_at.items() if now < at + RESTS_S}
        draft, seen = _refit(draft, span, retries, laid_at)
        laid_at |= dict.fromkeys(draft.placed, now)
        for key in {*seen, *draft.changed, *unmoved, *draft.snapshot.watched}:
            old, stuck = draft.current(key), unmoved.get(key)
            by_conflict = old.at_risk and draft.snapshot.reservations[key].expected_kwh is None
            new = old
            if old.departure <= now:
                continue
            if stuck or not (key in conflicts or (by_conflict and old.charger_id in unheard)):
                said = (stuck.conflict.cause, stuck.notice) if stuck else None
                new = with_risk(draft.snapshot.standing(old), said, now)
            if (new := _with_cable(draft, new)) is not old:
                draft.note(new)
        retry_at = now + RETRY_S if retries else self.retry_at
        return draft, Review(
            unchecked, caps, retry_at, unmoved, laid_at, has_more or bool(unchecked)
        )

    def _mend(
        self, draft: Draft, conflicts: Mapping[str, Conflict]
    ) -> tuple[Draft, dict[str, _Unmoved], bool]:
        """Moves promises out of their conflicts. It stops at the first, which changes the rest."""
        unmoved = {key: each for key, each in self.unmoved.items() if key in conflicts}
        due = [
            key
            for key, conflict in conflicts.items()
            if not (known := unmoved.get(key))
            or known.conflict != conflict
            or draft.now >= known.retry_at
        ]
        called = draft.market.site.called
        for key in due[:MOVES_AT_ONCE]:
            reservation, conflict = draft.current(key), conflicts[key]
            if conflict.stuck:
                other = moving.room_elsewhere(draft, reservation)
                then = f"; plug in at {called(other)} and the promise follows" if other else NOWHERE
            elif moved := moving.move(draft, reservation, conflict):
                unmoved.pop(key, None)
                return moved, unmoved, moved.current(key).charger_id != reservation.charger_id
            elif conflict.car_at:
                own = called(reservation.charger_id)
                then = f", where the promise does not fit; move it to {own}"
            else:
                then = NOWHERE
            unmoved[key] = _Unmoved(conflict, draft.now + RETRY_S, f"{conflict.why}{then}.")
        return draft, unmoved, len(due) > MOVES_AT_ONCE


def _next_day(
    draft: Draft, spans: list[tuple[float, float]]
) -> tuple[tuple[float, float] | None, tuple[tuple[float, float], ...]]:
    """Returns the first day of these spans in which anything is booked, and the rest."""
    while spans:
        start, end = spans.pop(0)
        starts = draft.market.ledger.stays(start := max(start, draft.now), end).start
        if len(starts) and start < end:
            start = max(start, float(starts.min()))
            cut = min(end, slot_of(start + DAY_S) * SLOT_S)
            return (start, cut), (*spans, *[(cut, end)] * (cut < end))
    return None, ()


def _refit(
    draft: Draft, span: tuple[float, float] | None, retries: bool, resting: Collection[str]
) -> tuple[Draft, list[str]]:
    """Returns the draft with all unsettled promises laid anew, and those that are in the span."""
    snapshot, market = draft.snapshot, draft.market

    def is_open(key: str) -> bool:
        if key not in snapshot.reservations or key in draft.placed:
            return False
        standing = snapshot.standing(draft.current(key))
        return standing.reservation.departure > draft.now and standing.rest().energy_kwh > 0

    seen = list(filter(is_open, market.ledger.keys(*span))) if span else []
    begun = [key for key in snapshot.begun if key in market.ledger.bookings and is_open(key)]
    behind = [
        key
        for key in begun
        if has_slowed(draft, each := snapshot.begun[key])
        or (key not in resting and is_behind(draft, each))
    ]
    short = [
        key for key in (*seen, *begun * retries) if draft.current(key).expected_kwh is not None
    ]
    lost_room = (
        list(filter(is_open, overbooked(market, *span, draft.now, snapshot.caps))) if span else []
    )
    if behind or short or lost_room:
        draft = refit(draft, [*behind, *short], lost_room)
    return draft, seen


def _with_cable(draft: Draft, reservation: Reservation) -> Reservation:
    """Names another cable for a reservation that has none, or whose stay is near."""
    charger = draft.market.site.charger.get(reservation.charger_id)
    is_named = charger and 0 < (reservation.cable or 0) <= charger.cables
    if not charger or (is_named and reservation.id not in draft.snapshot.begun):
        return reservation
    cable = draft.cable_for(reservation) if charger.cables > 1 else 1
    return reservation if cable == reservation.cable else replace(reservation, cable=cable)
