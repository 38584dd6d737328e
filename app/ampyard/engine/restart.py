"""Brings a new controller to where its site stood: after a restart, a reload or a clock step."""

from dataclasses import replace

from ampyard.engine.parts import Parts
from ampyard.engine.saved import Saved
from ampyard.engine.sessions.records import ENDED_KEPT_S
from ampyard.model.battery import Battery
from ampyard.model.chargers.messages import EARLIEST
from ampyard.model.errors import InputError
from ampyard.model.site import Site


def restore(parts: Parts, saved: Saved, now: float) -> None:
    """Fills new parts with what the database holds."""
    planner, records = parts.planner, parts.records
    planner.demand.restore(saved.demand)
    planner.observed.restore(dict(saved.observed))
    planner.caps.update(saved.caps)
    for name, values in saved.series.items():
        planner.set_series(name, values)
    parts.receipts.earlier = saved.earlier_rates
    parts.cars.priorities.update(saved.priorities)
    for record in saved.ended_sessions:
        if (record.ended_at or 0) > now - ENDED_KEPT_S:
            records.keep(record)
    # Reservations come before cars, since a car that is superseded needs its receipt.
    parts.promises.schedules.update(saved.schedules)
    parts.promises.link(records.by_id.get(record.id, record) for record in saved.served)
    parts.promises.link(saved.open_sessions)
    for record in saved.open_sessions:
        parts.cars.park(record, now)
    parts.promises.resume(now)
    parts.leases.removed.in_session = records.out_of_place()
    parts.leases.removed.recall(saved.removed, now)


def check_change(parts: Parts, site: Site, now: float) -> None:
    """Raises `InputError` if a changed site file would take a real load out of the sums."""
    if parts.battery and not site.battery and parts.battery.ledger.fresh(now):
        raise InputError(f"site {site.id}: battery: it is reporting, so it cannot be removed")
    booked = {reservation.charger_id for reservation in parts.promises.reservations.values()}
    for charger in parts.site.chargers:
        gone = [place for place in charger.all_cables if not site.place(*place)]
        if any(place in parts.records.open_at for place in gone):
            cause = "has a session on a cable that the file no longer has"
        elif charger.id in site.charger:
            continue
        elif charger.id in parts.links.ocpp:
            cause = "is connected, so it cannot be removed"
        elif charger.id in booked:
            cause = "has a reservation, so it cannot be removed"
        else:
            continue
        raise InputError(f"site {site.id}: chargers: {charger.id} {cause}")


def restate(parts: Parts, by_s: float) -> None:
    """Puts the ledgers and the open sessions into the new time, after our clock has stepped."""
    parts.leases.clock_stepped(by_s)
    for record in parts.records.open_at.values():
        record.start_received_at += by_s
        record.started_at += by_s
        if record.start_stamp and record.start_stamp >= EARLIEST:
            offset_s = parts.leases.chargers[record.charger_id].clock_offset_s
            record.started_at = min(record.start_stamp - offset_s, record.start_received_at)
        # A step forward may also be a host that slept, while the car went on charging.
        record.metered_at += min(by_s, 0.0)
        parts.records.save(record)


def carry_over(old: Parts, new: Parts) -> None:
    """Copies what the database does not hold, and would otherwise have to be learned again."""
    new.links.statuses.update(
        (place, status)
        for place, status in old.links.statuses.items()
        if new.site.place(place.charger_id, place.number or 1)
    )
    if old.leases.clock_has_stepped:  # all the rest is timed by the old clock
        new.leases.clocks_set_at = new.leases.all_back_at
        return
    for name in old.leases.chargers.keys() & new.leases.chargers.keys():
        cables = old.leases.chargers[name].cables, new.leases.chargers[name].cables
        for before, after in zip(*cables, strict=False):
            after.watch = before.watch  # a car that was just lowered may not have followed yet
    if old.battery and new.battery and _unshared(old.site) == _unshared(new.site):
        new.battery.ledger = old.battery.ledger
        if old.battery.own.members and new.battery.own.members:
            new.battery.own.members.delivered_kwh = old.battery.own.members.delivered_kwh
    same_rows = old.planner.wiring.rows == new.planner.wiring.rows
    if same_rows and old.site.voltage_v == new.site.voltage_v:
        for name, load in old.supply.others.items():
            if load.meter == new.site.circuit[name].meter:
                new.supply.others[name] = load


def _unshared(site: Site) -> Battery | None:
    """Returns the battery without its members, since a change of those leaves it the same one."""
    return site.battery and replace(site.battery, shared=None)
