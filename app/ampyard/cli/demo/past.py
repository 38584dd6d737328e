"""Gives the demo's site a past: weeks of stays, with this month's replayed by the real engine."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from ampyard.cli.demo import building
from ampyard.engine.demand import StoredDemand
from ampyard.model.chargers.messages import Verdict
from ampyard.model.rate import Published, Rate, unit_price
from ampyard.model.records.receipt import ReceiptTerms
from ampyard.model.records.record import Record
from ampyard.model.records.register import Register
from ampyard.model.sessions import Session
from ampyard.model.site import Site
from ampyard.model.slots import DAY_S, HOUR_S, SLOT_H, SLOT_S, slots_between
from ampyard.model.tag import Tag
from ampyard.store import demand, drivers, series, sessions
from ampyard.store.database import Database
from ampyard.studies.replay.figures import cars_by_slot
from ampyard.studies.replay.quick import replay
from ampyard_sim import Visit

DAYS = 21
GROUP = "staff"
"""Every third driver is in this group of the site file."""


async def store_past(database: Database, site: Site, visits: Sequence[Visit], now: float) -> None:
    """Every visit's driver is registered, and the stays that are over are stored."""
    stays = [_stay(visit) for visit in visits if visit.departure < now]
    month_began = site.tariff.billing_month(now, site.timezone)[0]
    slots = slots_between(now - (DAYS + 1) * DAY_S, now)
    recorded = {
        name: {slot: kw(site, (slot + 0.5) * SLOT_S) for slot in slots}
        for name, kw in (("load", building.load_kw), ("solar", building.solar_kw))
    }
    # Earlier weeks only teach the forecasts, so a quicker policy will do for them.
    earlier = [stay for stay in stays if stay.arrival < month_began]
    outcome = replay(replace(site, battery=None), earlier, policy="fair-share", series=recorded)
    lately = replay(site, stays[len(earlier) :], history=earlier, series=recorded)
    outcome.draws += lately.draws
    outcome.parked_at |= lately.parked_at
    got_kwh: dict[str, float] = defaultdict(float)
    for draw in outcome.draws:
        got_kwh[draw.session_id] += draw.kw * (draw.end - draw.start) / HOUR_S
    load, solar = recorded.values()
    other = {s: (SLOT_H, load[s] * SLOT_H, solar[s] * SLOT_H) for s in slots}
    cars_kwh = cars_by_slot(site, outcome, slots).tolist()
    net_kwh = {s: kwh + other[s][1] - other[s][2] for s, kwh in zip(slots, cars_kwh, strict=True)}

    taken, given = lately.battery_in_kwh, lately.battery_out_kwh
    battery_kwh = {s: taken.get(s, 0.0) - given.get(s, 0.0) for s in slots}
    net_kwh = {s: kwh + battery_kwh[s] for s, kwh in net_kwh.items()}

    await database.migrate()
    async with database.transaction() as db:
        groups: dict[str | None, str | None] = {}
        for number, tag in enumerate(sorted({visit.tag for visit in visits})):
            group = groups[tag.lower()] = None if number % 3 else GROUP
            kind, _, digits = tag.partition("-")
            name = f"{kind.title()} {int(digits)}"
            await drivers.add_driver(db, tag.lower(), now - DAYS * DAY_S, group=group, name=name)
            await drivers.put_tag(db, Tag(tag, tag.lower()))
        for stay in stays:
            if charger_id := outcome.parked_at.get(stay.session_id):
                rate, kwh = Rate.of(site, groups[stay.driver_id]), got_kwh[stay.session_id]
                await sessions.add(db, _record(site, rate, stay, charger_id, kwh))
        await series.save_observed(db, site.id, other)
        await demand.save(db, {site.id: StoredDemand(net_kwh, battery_kwh, {})})


def _stay(visit: Visit) -> Session:
    return Session(
        session_id=f"{visit.tag}@{visit.arrival}",
        arrival=visit.arrival,
        departure=visit.departure,
        energy_kwh=visit.energy_kwh,
        driver_id=visit.tag.lower(),
    )


def _record(site: Site, rate: Rate, stay: Session, charger_id: str, kwh: float) -> Record:
    per_kwh = unit_price(rate.mean_per_kwh(stay.arrival, stay.departure, Published(site.timezone)))
    return Record(
        site_id=site.id,
        charger_id=charger_id,
        cable=1,
        ref=None,
        tag=(stay.driver_id or "").upper(),
        verdict=Verdict.ACCEPTED,
        driver_id=stay.driver_id,
        start_key=stay.session_id,
        started_at=stay.arrival,
        start_stamp=None,
        start_received_at=stay.arrival,
        stop_key=stay.session_id,
        ended_at=stay.departure,
        stop_reason="EVDisconnected",
        metered_at=stay.departure,
        filled=kwh > stay.energy_kwh - 1e-3,
        register=Register([0.0], round(kwh * 1000)),
        rate=rate,
        terms=ReceiptTerms(currency=site.currency, walk_in_per_kwh=per_kwh),
    )
