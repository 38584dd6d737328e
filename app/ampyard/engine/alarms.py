"""What an operator should be told about a live site's chargers."""

from collections.abc import Iterator

import numpy as np

from ampyard.control.leases.state import ChargerState
from ampyard.engine.chargers.leases import Leases
from ampyard.engine.supply.supply import Supply
from ampyard.model.alarm import Alarm
from ampyard.model.sessions import Promise
from ampyard.model.slots import SLOT_H, hours_in_slots, slots_between

GIVE_UP_AFTER = 3


def charger_alarms(guard: Leases, now: float) -> Iterator[Alarm]:
    waits = {"offline": guard.all_back_at, "clock": guard.clocks_set_at}
    for state in guard.chargers.values():
        for kind, message in _of_charger(state, now):
            if now >= waits.get(kind, now):
                yield Alarm(kind, state.charger.id, message)
    for state in guard.removed.counted(now):
        place = state.cables[0].place
        until = "its session is closed" if place in guard.removed.in_session else "its lease lapses"
        message = f"The site file lacks its cable {place.number}, which counts until {until}."
        yield Alarm("removed_charger", place.charger_id, message)
    for car in guard.engine.parked.values():
        if car.full and car.offered_a and car.delivered_kwh < 0.1:
            message = f"The car at cable {car.cable} takes none of what it is offered."
            yield Alarm("offer_not_taken", car.charger.id, message)


def supply_alarms(guard: Leases, supply: Supply, now: float) -> Iterator[Alarm]:
    for circuit_id, other in supply.others.items():
        if not other.is_stale(now) and (other.present(now) > guard.engine.wiring.limits).any():
            yield Alarm(
                "circuit_overloaded", circuit_id, "Its other loads alone are over its limit."
            )
        if other.is_stale(now):
            then = (
                "Cars get only the fallback" if other.is_blind(now) else "Its worst case is assumed"
            )
            yield Alarm("meter_stale", circuit_id, f"Its meter has no fresh reading. {then}.")
    for promise in filter(None, (c.owed(now) for c in guard.engine.parked.values() if not c.full)):
        if falls_short(guard, supply, promise, now):
            message = f"{promise.energy_kwh:.1f} kWh can no longer be delivered in time."
            yield Alarm("promise_at_risk", promise.id, message)


def falls_short(guard: Leases, supply: Supply, promise: Promise, start: float) -> bool:
    return promise.energy_kwh > _most_kwh(guard, supply, promise, start) * 1.01 + 0.05


def _most_kwh(guard: Leases, supply: Supply, promise: Promise, now: float) -> float:
    """What the car could get with the site to itself, under the caps and on the phases it uses."""
    site, start = guard.engine.site, now
    slots, charger = slots_between(start, promise.departure), site.charger[promise.charger_id]
    cars = (guard.car_at(cable) for cable in guard.chargers[charger.id].cables)
    phases = next((c.phases for c in cars if c and c.promise and c.promise.id == promise.id), None)
    kw = np.full(len(slots), charger.max_a * site.kw_per_a(charger, phases))
    for cap in supply.caps.values():
        kw -= np.maximum(kw - cap.max_kw, 0) * hours_in_slots(cap.start, cap.end, slots) / SLOT_H
    return float(kw @ hours_in_slots(start, promise.departure, slots))


def _of_charger(state: ChargerState, now: float) -> Iterator[tuple[str, str]]:
    if not state.seen:
        yield "never_connected", "It has never connected, so it is counted at its full rating."
    elif state.is_suspect(now):
        yield "offline", "It is offline and has passed no cable-pull test, so it counts in full."
    elif not state.ready and state.is_stuck(now):
        yield "offline", "It is offline, and is counted at the most that its profiles allow."
    if state.capabilities.purpose == "none" or not state.capabilities.takes_default:
        yield "uncontrolled", "It takes no default profile, so it is counted at its full rating."
    elif state.ready and state.failures >= GIVE_UP_AFTER:
        yield "profile_failed", f"The last {state.failures} profiles were refused or unanswered."
    for cable in state.cables:
        number = cable.place.number
        if state.is_masked(cable):
            why = "keeps a limit that it will neither replace nor clear, until its session ends"
            yield "profile_failed", f"Cable {number} {why}."
        if cable.foreign_a:
            why = "by a profile that is not ours; that is set aside"
            yield "other_profile", f"Cable {number} offers {cable.foreign_a:g} A {why}."
    if ignored_a := max(cable.watch.ignores_a for cable in state.cables):
        yield (
            "limit_ignored",
            f"It drew {ignored_a:.1f} A against a lower limit; that is set aside.",
        )
    if state.ready and state.clock_offset_s:
        yield (
            "clock",
            f"Its clock is {abs(state.clock_offset_s):.0f} s "
            f"{'ahead of' if state.clock_offset_s > 0 else 'behind'} this host's, so one of the "
            "two is wrong. Profiles are written in its own time.",
        )
