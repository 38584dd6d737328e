"""Lays promises anew that have fallen behind their schedules, or whose room is gone.

Drivers who kept their side come first, and among equals whoever booked first. No promise that is
on its schedule gives anything up, except to one of those drivers if its own has not kept theirs.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from ampyard.market.ledger import Booking, Job, KwhBySlot
from ampyard.market.neighbours import Neighbours, from_now
from ampyard.market.placing import Placed, Placing
from ampyard.market.reservations.draft import Draft
from ampyard.market.reservations.moving import book_whole
from ampyard.model.slots import HOUR_S, SLOT_S, Floats, slot_of, slots_between
from ampyard.model.standing import Standing
from ampyard.model.tag import may_use

NOTICED_KWH = 0.02
"""A smaller shortfall is within the time that is held for switching cables."""
WORTH_STORING_KWH = 0.1
SAME_POWER = 0.01
HALVINGS = 12


def is_behind(draft: Draft, standing: Standing) -> bool:
    """Tells whether a promise needs more than its schedule has left."""
    booking = draft.market.ledger.bookings.get(key := standing.reservation.id)
    if booking is None:
        return False
    # Cars that share a charger take their turns in a slot in any order.
    waits = standing.is_waiting or not standing.fault
    since = slot_of(draft.now) * SLOT_S if waits else draft.now
    return draft.owed_kwh.get(key, booking.kwh) > sum(booking.ahead(since).values()) + NOTICED_KWH


def has_slowed(draft: Draft, standing: Standing) -> bool:
    """Tells whether a car takes less power than its schedule counts on."""
    capacity, booking = draft.market.capacity, draft.market.ledger.bookings[standing.reservation.id]
    held_kw = min(booking.kw, capacity.cable_kw[booking.charger])
    return bool(capacity.holds(standing.car).kw[booking.charger] < held_kw * (1 - SAME_POWER))


def refit(draft: Draft, unsettled: Iterable[str], lost_room: Collection[str]) -> Draft:
    """Returns the draft with each of these promises placed, in whole or in part."""
    keys = _in_order(draft, {*unsettled, *lost_room})
    for key in lost_room:
        draft.lift(key)
    for key in keys:
        _settle(draft, key)
    short = [key for key in keys if draft.current(key).expected_kwh is not None]
    at_fault = _at_fault_beside(draft, short)
    binds = draft.market.capacity.can_bind(draft.snapshot.caps, draft.now)
    if not (at_fault or (short and binds)):
        return draft

    keys, trial = _in_order(draft, {*short, *at_fault}), draft.branch()
    if binds:
        _settle_together(trial, keys)
    else:
        for key in keys:
            trial.lift(key)
        for key in keys:
            _settle(trial, key)
    for key in keys:
        if abs(gain_kwh := _sure_kwh(trial, key) - _sure_kwh(draft, key)) > WORTH_STORING_KWH:
            return trial if gain_kwh > 0 else draft
    return draft


def _in_order(draft: Draft, keys: Iterable[str]) -> list[str]:
    def turn(key: str) -> tuple[bool, float, str]:
        standing = _standing(draft, key)
        return standing.fault is not None, standing.reservation.created_at, key

    return sorted(keys, key=turn)


def _at_fault_beside(draft: Draft, short: Sequence[str]) -> set[str]:
    """Returns the promises of drivers at fault that may be in the way of one who is not."""
    owed = [each.reservation for key in short if not (each := _standing(draft, key)).fault]
    return {
        key
        for key, standing in draft.snapshot.begun.items()
        if standing.fault and standing.reservation.departure > draft.now
        if key in draft.market.ledger.bookings and standing.rest().energy_kwh
        if any(each.booked_from < standing.reservation.departure for each in owed)
    }


def _settle(draft: Draft, key: str) -> None:
    """Gives one promise the most that fits without a linear program, at any charger if need be."""
    standing, market = _standing(draft, key), draft.market
    old, booking = standing.reservation, market.ledger.bookings.get(key)
    placing, own = _placing(draft, standing), market.capacity.index[old.charger_id]
    taken = draft.snapshot.taken(old.driver_id, key)
    has_cable = standing.plugged_at or booking or market.free_cables(placing, {})[1][own] > 0
    placed = _most_at(placing, own, booking) if has_cable else Placed(own, {}, {})
    is_short = _kwh(placed) < placing.holds.kwh[own] - NOTICED_KWH
    if is_short and not (standing.plugged_at or standing.fault):
        allowed = [may_use(market.site, old.group, name) for name in market.capacity.index]
        free = market.free_cables(placing, taken)[1] * allowed
        if other := placing.place(np.flatnonzero(free > 0), may_solve=False):
            why = f"Charger {market.site.called(old.charger_id)} no longer has room"
            book_whole(draft, old, market.offer_of(placing, other), why)
            return
    _book(draft, standing, placing, placed, booking)


def _most_at(placing: Placing, charger: int, booking: Booking | None) -> Placed:
    """Returns the most that fits at a charger. That is never less than a booking holds there."""
    capacity, job = placing.capacity, placing.holds.job(charger, placing.start, placing.end)
    room_kwh = _own_room_kwh(placing, job, booking)
    own = Placed(charger, placing.laid_late(room_kwh, job.kwh), {})
    best = _most_on_charger(placing, job, own)
    if not capacity.can_bind(placing.caps, placing.now):
        return best
    if booking and capacity.shared[charger]:
        # A car that is waiting for its turn has yet to have its part of this slot.
        waited_kwh = sum(booking.ahead(slot_of(job.start) * SLOT_S, job.start).values())
        owed_kwh = placing.owed_kwh.get(placing.but or "", 0.0)
        room_kwh[0] += np.clip(owed_kwh - room_kwh.sum(), 0, waited_kwh)
    room_kwh = np.maximum(room_kwh, placing.unmoved_kwh()[charger])
    return Placed(charger, placing.laid_late(room_kwh, _kwh(best)), {})


def _most_on_charger(placing: Placing, job: Job, best: Placed) -> Placed:
    """Returns the most that the charger alone allows, starting from what is known to fit."""
    high = min(job.kwh, job.kw * (job.end - job.start) / HOUR_S)
    if placed := placing.on_charger(job._replace(kwh=high)):
        return placed
    low = _kwh(best)
    for halving in range(HALVINGS):
        kwh = (low + high) / 2 if halving else low + WORTH_STORING_KWH  # most often, none is spare
        if kwh < high and (placed := placing.on_charger(job._replace(kwh=kwh))):
            best, low = placed, kwh
        else:
            high = kwh if halving else low
        if high - low < NOTICED_KWH:
            break
    return best


def _own_room_kwh(placing: Placing, job: Job, booking: Booking | None) -> Floats:
    """Returns, by slot, what a car can take of the room and the time that its booking holds."""
    slots, ahead = slots_between(job.start, job.end), booking.ahead(job.start) if booking else {}
    held_kwh = np.array([ahead.get(slot, 0.0) for slot in slots])
    slowness = float(placing.capacity.slowness(job.charger, job.kw))
    held_kwh *= min(1.0, booking.slowness / slowness) if booking else 0.0
    # A car that has had its turn early has used up what its schedule still shows.
    owed_kwh = placing.owed_kwh.get(placing.but or "", np.inf)
    held_kwh = np.diff(np.minimum(held_kwh[::-1].cumsum(), owed_kwh), prepend=0)[::-1]
    edges = np.clip(np.arange(slots.start, slots.stop + 1.0) * SLOT_S, job.start, job.end)
    return np.asarray(np.minimum(held_kwh, job.kw * np.diff(edges) / HOUR_S))


def _settle_together(draft: Draft, keys: Sequence[str]) -> None:
    """Shares out, by one linear program, what the circuits have beside all other promises."""
    from ampyard.market.circuits import TooHard, on_circuits

    market, caps = draft.market, draft.snapshot.caps
    standings = [_standing(draft, key) for key in keys]
    asked = [
        (each, placing, market.capacity.index[each.reservation.charger_id])
        for each in standings
        for placing in [_placing(draft, each)]
    ]
    asked = [
        (each, placing, own)
        for each, placing, own in asked
        if each.reservation.booked_kwh or market.free_cables(placing, {})[1][own] > 0
    ]
    if not (
        jobs := [placing.holds.job(own, placing.start, placing.end) for _, placing, own in asked]
    ):
        return
    span = min(job.start for job in jobs), max(job.end for job in jobs)
    neighbours = Neighbours(market.ledger, market.capacity, draft.now, draft.owed_kwh, set(keys))
    *_, window = islice(neighbours.windows(*span, None), 2)
    worth = [
        (10 if each.fault else 1000) * (2 - n / len(asked)) for n, (each, *_) in enumerate(asked)
    ]
    try:
        schedules = on_circuits([*window.jobs, *jobs], market.capacity, caps, worth)
    except TooHard:
        return
    if schedules:
        moves = window.moves(schedules)
        for (each, placing, own), schedule in zip(asked, schedules[-len(jobs) :], strict=True):
            _book(draft, each, placing, Placed(own, schedule, moves), None)
            moves = {}


def _book(
    draft: Draft, standing: Standing, placing: Placing, placed: Placed, before: Booking | None
) -> None:
    """Books a place at the promise's own charger, and notes how much energy is sure."""
    old, offer = standing.reservation, draft.market.offer_of(placing, placed)
    held_kwh, needed_kwh = _kwh(placed), float(placing.holds.kwh[placed.charger])
    expected_kwh = None
    if held_kwh < needed_kwh - NOTICED_KWH:
        car, charger = standing.car, draft.market.site.chargers[placed.charger]
        sure_kwh = car.part_for(held_kwh * car.phase_share(charger), standing.rest().energy_kwh)
        expected_kwh = round(standing.delivered_kwh + sure_kwh, 3)
    is_no_better = (
        expected_kwh is not None
        and old.expected_kwh is not None
        and expected_kwh < old.expected_kwh + WORTH_STORING_KWH
    )
    if before and is_no_better and not (is_behind(draft, standing) or has_slowed(draft, standing)):
        return
    stay = Booking(placed.charger, old.booked_from, old.departure, held_kwh, {})
    schedule: KwhBySlot = from_now(stay, placed.schedule, draft.now)
    draft.book(replace(old, expected_kwh=expected_kwh), replace(offer, kwh_by_slot=schedule))


def _standing(draft: Draft, key: str) -> Standing:
    return draft.snapshot.standing(draft.current(key))


def _placing(draft: Draft, standing: Standing) -> Placing:
    caps, key = draft.snapshot.caps, standing.reservation.id
    return draft.market.placing(standing.rest(), draft.now, caps, draft.owed_kwh, key)


def _sure_kwh(draft: Draft, key: str) -> float:
    reservation = draft.current(key)
    return reservation.energy_kwh if reservation.expected_kwh is None else reservation.expected_kwh


def _kwh(placed: Placed) -> float:
    return sum(placed.schedule.values())
