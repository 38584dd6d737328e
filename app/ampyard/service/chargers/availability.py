"""Which cables a driver can use now, and what keeps them from the others."""

from typing import Literal, NamedTuple

from ampyard.engine.view.site import View
from ampyard.model.chargers.charger import Cable, Charger
from ampyard.model.chargers.messages import Status, Verdict
from ampyard.model.records.record import Record
from ampyard.model.reservation import Reservation
from ampyard.model.tag import may_begin, may_use, shut_out
from ampyard.model.tariff import Rule
from ampyard.service.back_office import links_of
from ampyard.service.runtime import SiteRuntime
from ampyard.store.drivers import Driver

State = Literal[
    "free",
    "plugged_in",
    "unknown",
    "starting",
    "in_use",
    "reserved",
    "closed",
    "faulted",
    "out_of_service",
    "offline",
]
STARTABLE: tuple[State, ...] = ("free", "plugged_in", "unknown")
OBSTACLES: dict[State, str] = {
    "starting": "A charge is just being started at this cable.",
    "in_use": "This cable is in use.",
    "reserved": "This cable is held for another driver's reservation.",
    "faulted": "This cable has a fault.",
    "out_of_service": "This cable is out of service.",
    "offline": "This charger is offline.",
}
_BY_STATUS: dict[Status, State] = {
    Status.AVAILABLE: "free",
    Status.OCCUPIED: "plugged_in",
    Status.RESERVED: "reserved",
    Status.UNKNOWN: "unknown",
}


class Obstacle(NamedTuple):
    """Why a driver cannot start a charge, as a code and as a sentence."""

    reason: str
    detail: str


class CableState(NamedTuple):
    """How one cable stands for one driver."""

    place: Cable
    state: State
    obstacle: Obstacle | None
    reservation_id: str | None
    """The driver's own reservation that it is kept for."""


def cable_states(live: SiteRuntime, driver: Driver | None, *only: Charger) -> list[CableState]:
    """Returns how each cable stands for a driver, or for one who has no group and no booking."""
    view, found = live.view(), []
    due = _due(view, live.site.admission.hold_before_s or 0.0)
    for charger in only or live.site.chargers:
        states = {place: _state(live, view, place) for place in charger.all_cables}
        kept = _kept(states, due.get(charger.id, []), driver.id if driver else None)
        closed = _closed(live, charger, driver, view.now)
        for place, seen in states.items():
            state, booked = seen, kept.get(place)
            own_id = booked.id if booked and driver and booked.driver_id == driver.id else None
            if booked and not own_id:
                state = "reserved"
            elif booked and state == "reserved":
                state = "free"
            if state not in STARTABLE:
                found.append(CableState(place, state, Obstacle(state, OBSTACLES[state]), None))
            elif closed:
                found.append(CableState(place, "closed", closed, own_id))
            else:
                found.append(CableState(place, state, None, own_id))
    return found


def has_back_office(live: SiteRuntime, charger_id: str) -> bool:
    links = links_of(live)
    return bool(links and charger_id in links.of_charger)


def _state(live: SiteRuntime, view: View, place: Cable) -> State:
    """Returns what goes on at a cable, whoever asks."""
    if place.charger_id not in live.connections:
        return "offline"
    record, status = view.sessions.at(place), view.chargers.last_status(place)
    if record and not _waits_for_a_driver(record):
        return "in_use"
    said = status, view.chargers.last_status(Cable(place.charger_id, 0))
    if Status.FAULTED in said:
        return "faulted"
    if Status.UNAVAILABLE in said:
        return "out_of_service"
    if view.now < live.starting.get(place, 0.0):
        return "starting"
    return "plugged_in" if record else _BY_STATUS.get(status, "in_use")


def _waits_for_a_driver(record: Record) -> bool:
    """Tells whether a 2.0.1 session began when its car was plugged in, and is nobody's yet."""
    if not record.seq_nos or record.joined:
        return False
    return record.verdict != Verdict.ACCEPTED or (record.tag is None and record.energy_kwh <= 0)


def _due(view: View, before_s: float) -> dict[str, list[Reservation]]:
    """Returns, by charger, the reservations whose cars are expected and have not come."""
    due: dict[str, list[Reservation]] = {}
    for each in sorted(view.reservations.near.values(), key=lambda r: r.booked_from):
        is_owed = view.reservations.delivered_kwh(each.id) < each.energy_kwh
        is_near = each.booked_from - before_s <= view.now < each.departure
        if is_near and is_owed and not view.reservations.is_plugged_in(each):
            due.setdefault(each.charger_id, []).append(each)
    return due


def _kept(
    states: dict[Cable, State], due: list[Reservation], driver_id: str | None
) -> dict[Cable, Reservation]:
    """Gives each reservation that is due a cable of its charger, since any of them serves it.

    A waiting car is taken to be the asking driver's, so others get its cable last.
    """
    kept: dict[Cable, Reservation] = {}
    for each in sorted(due, key=lambda r: r.driver_id != driver_id):
        is_own = each.driver_id == driver_id
        ranked = [
            ((state == "plugged_in") != is_own, place.number != each.cable, state == "free", place)
            for place, state in states.items()
            if state in (*STARTABLE, "reserved") and place not in kept
        ]
        if ranked:
            kept[min(ranked)[-1]] = each
    return kept


def _hours(rule: Rule) -> str:
    """Returns a rule as `Mon-Fri 08:00-18:00`, without the parts that always hold."""
    spans = (rule.months, Rule.months), (rule.days, Rule.days), (rule.hours, Rule.hours)
    return " ".join(span.title() for span, always in spans if span != always)


def _closed(
    live: SiteRuntime, charger: Charger, driver: Driver | None, now: float
) -> Obstacle | None:
    if driver is None:
        return None
    if why := shut_out(driver.tags, now):
        return Obstacle("no_usable_tag", why)
    if not may_use(live.site, driver.group, charger.id):
        return Obstacle("closed", "This charger is closed to your group.")
    if (group := live.site.group(driver.group)) and not may_begin(live.site, group.id, now):
        hours = "; ".join(map(_hours, group.times))
        return Obstacle("closed", f"Your group can start a charge only at these times: {hours}.")
    if not driver.tags and has_back_office(live, charger.id):
        detail = "This charger is billed by another service. Start it with their card or app."
        return Obstacle("back_office", detail)
    return None
