"""Gives a session to a cable that is charging without one, because it began without us."""

import asyncio
from functools import partial
from weakref import WeakKeyDictionary

from ampyard.model.charger import Cable
from ampyard.model.events.messages import Reading, SessionMessage, Stamp, Status, Verdict
from ampyard.model.record import JOINED, Record
from ampyard.model.register import JITTER_WH, Register
from ampyard.service.chargers import cars, energy
from ampyard.service.site.runtime import LiveSite
from ampyard.store import sessions

START_WAIT_S = 3.0
"""Many chargers report `Charging` a moment before they send the start."""
ECHO_S = 60.0
"""For so long after a stop, a sample may still be of the session that stopped."""

_WAITING: WeakKeyDictionary[LiveSite, dict[Cable, list[SessionMessage]]] = WeakKeyDictionary()
"""What each cable with no session has shown of one, until it is joined."""


def suspect(live: LiveSite, place: Cable, event: SessionMessage) -> None:
    """Takes a sign of charging on a cable with no session, and joins it if no start comes."""
    waiting = _WAITING.setdefault(live, {})
    if place not in waiting:
        signs: list[SessionMessage] = []
        waiting[place] = signs

        async def job() -> None:
            if waiting.get(place) is signs:
                await join_waiting(live, place)

        submit = partial(live.jobs.submit, job)
        asyncio.get_running_loop().call_later(live.clock.real_s(START_WAIT_S), submit)
    waiting[place].append(event)


def is_suspected(live: LiveSite, place: Cable) -> bool:
    return place in _WAITING.get(live, {})


def dismiss(live: LiveSite, place: Cable) -> None:
    """Stores the samples among those signs, with the cable's session if it now has one."""
    record = live.open_at.get(place)
    for sign in _WAITING.get(live, {}).pop(place, ()):
        if record and sign.stamp.at >= record.started_at:
            energy.count(live, record, sign.readings)
        else:
            for reading in sign.readings:
                live.journal.add_sample(place.charger_id, place.number, None, reading)


async def join_waiting(live: LiveSite, place: Cable) -> None:
    """Joins a suspected session now, unless its start has come meanwhile."""
    if (signs := _WAITING.get(live, {}).get(place)) and place not in live.open_at:
        record = await join(live, place, signs[0])
        if any(sign.readings for sign in signs):
            cars.wait_for_id(live, record, 0.0)
    dismiss(live, place)


async def join(live: LiveSite, place: Cable, event: SessionMessage) -> Record:
    """Returns a new session for the cable, whose energy counts from its first known reading."""
    charger_id, stamp = place.charger_id, event.stamp
    placeless = [r for r in _own(live, charger_id) if r.cable is None and r.ended_at is None]
    if event.ref is None and len(placeless) == 1:  # 2.0.1 names the EVSE in one event only
        record = placeless[0]
        record.cable = place.number
    else:
        key = f"{JOINED}{place.number}/{event.ref or ''}/{stamp.received_at:.6f}"
        async with live.database.transaction() as db:
            found = await sessions.find(db, charger_id, start_key=key)
            record = live.records.get(found.id, found) if found else _new(live, place, event, key)
            if not found:
                await sessions.add(db, record)
    cars.take_over(live, record, stamp)
    dismiss(live, place)
    if event.ref:
        name(live, record, event)
        cars.take_over(live, record, stamp)
    live.journal.touch(record)
    announce(live, record)
    return record


def name(live: LiveSite, record: Record, event: SessionMessage) -> None:
    """Gives a joined session its charger's transaction id.

    If that is the id of a session that was closed without its stop, this is the rest of the same
    charge: it has the same driver, and the closed one counts up to where this one begins.
    """
    known = [*record.register.bases_wh, *(r.energy_wh for r in event.readings), event.meter_wh]
    first_wh = next((wh for wh in known if wh is not None), None)
    began = event.stamp._replace(at=record.started_at) if record.register.bases_wh else event.stamp
    for closed in _own(live, record.charger_id):
        same = closed.transaction_id == event.ref and closed.cable == record.cable
        if same and closed is not record and closed.ended_at and closed.stop_key is None:
            record.tag, record.driver_id = closed.tag, closed.driver_id
            record.verdict = closed.verdict
            if first_wh is not None:
                energy.count(live, closed, (Reading(began, first_wh),))
    record.ref = event.ref
    live.journal.touch(record)


def unplaced(live: LiveSite, charger_id: str) -> list[Record]:
    """Returns the open joined sessions whose cable the charger has not named."""
    return [r for r in _own(live, charger_id) if r.cable is None and r.joined and not r.ended_at]


def place_by_status(live: LiveSite, charger_id: str, stamp: Stamp) -> None:
    """Finds the cable of such a session by ruling out the others, or closes it if none is left."""
    if not (stamp.live and (records := unplaced(live, charger_id))):
        return
    places = [p for p in live.site.charger[charger_id].all_cables if p not in live.open_at]
    statuses = {place: live.statuses.get(place) for place in places}
    left = [p for p, event in statuses.items() if not event or event.status != Status.AVAILABLE]
    if not left:
        for record in records:
            cars.close(live, record, stamp.at, cars.CABLE_FREE)
    elif len(left) == len(records) == 1 and statuses[left[0]]:
        records[0].cable = left[0].number
        cars.take_over(live, records[0], stamp)
        live.journal.touch(records[0])


def announce(live: LiveSite, record: Record) -> None:
    message = f"Session {record.id} began without us. Its energy counts from its first reading."
    live.report("session_joined", record.charger_id, message)


def start_came(live: LiveSite, record: Record) -> None:
    """Withdraws the alarm, unless another of the charger's sessions still calls for it."""
    if not any(r.joined and r.ended_at is None for r in _own(live, record.charger_id)):
        live.notices.withdraw("session_joined", record.charger_id)


def begun_by(live: LiveSite, charger_id: str, start: SessionMessage) -> Record | None:
    """Returns the joined session that this start belongs to, if there is one."""
    place = live.place(charger_id, start.cable)
    record = live.open_at.get(place) if place else None
    if not (record and record.joined) or (start.ref and record.ref):
        return None
    first_wh = next(iter(record.register.bases_wh), None)
    if start.stamp.at <= record.started_at + 1:
        return record
    below = first_wh is None or (start.meter_wh or 0) <= first_wh + JITTER_WH
    brief = start.stamp.at <= record.started_at + ECHO_S or record.register.energy_wh == 0
    return record if record.ref is None and below and brief else None


def shows_charging(
    live: LiveSite, place: Cable, event: SessionMessage, last: Record | None
) -> bool:
    """Tells whether an event shows a charge under way, and is no echo of the `last` session."""
    flows = event.status == Status.CHARGING or any(map(energy.draws, event.readings))
    if not (event.stamp.live and flows):
        return False
    if last is None or (last.stop_key is None and last.stop_reason == cars.BY_OPERATOR):
        return True
    status = live.statuses.get(place)
    if status and status.status == Status.CHARGING and is_after(status.stamp, last):
        return True
    if event.stamp.at <= (last.ended_at or 0) + ECHO_S:
        return False
    readings = [each.energy_wh for each in event.readings if each.energy_wh is not None]
    return not readings or last.register.distance_wh(readings[-1]) > JITTER_WH


def outlives(live: LiveSite, record: Record, event: SessionMessage) -> bool:
    """Tells whether a charge is under way with the id of a session that is over."""
    place = live.place(record.charger_id, event.cable or record.cable)
    if place is None or record.ended_at is None or cars.may_reopen(record):
        return False
    present = live.open_at.get(place)
    free = present is None or not present.transaction_id
    return free and shows_charging(live, place, event, record)


def is_after(stamp: Stamp, last: Record | None) -> bool:
    """Tells whether a message is later than the end of the `last` session."""
    return last is None or (
        stamp.at >= (last.ended_at or 0) and stamp.received_at >= (last.stop_received_at or 0)
    )


def last_at(live: LiveSite, place: Cable) -> Record | None:
    """Returns the session that ended last on the cable, if it is still in memory."""
    ended = (r for r in _own(live, place.charger_id) if r.cable == place.number and r.ended_at)
    return max(ended, key=lambda record: (record.ended_at, record.id), default=None)


def _own(live: LiveSite, charger_id: str) -> list[Record]:
    return [record for record in live.records.values() if record.charger_id == charger_id]


def _new(live: LiveSite, place: Cable, event: SessionMessage, key: str) -> Record:
    shown = [event, *_WAITING.get(live, {}).get(place, ())]
    started_at = min([each.stamp.at for each in shown] + [r.stamp.at for r in event.readings])
    return Record(
        site_id=live.site.id,
        charger_id=place.charger_id,
        cable=place.number,
        ref=event.ref,
        tag=None,
        verdict=Verdict.ACCEPTED,  # whoever began it has let the car charge
        driver_id=None,
        start_key=key,
        started_at=started_at,
        start_stamp=None,
        start_received_at=event.stamp.received_at,
        metered_at=started_at,
        register=Register(),
    )
