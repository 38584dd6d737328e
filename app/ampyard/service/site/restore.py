"""Rebuilds one site's state from the database."""

from bisect import bisect_left
from dataclasses import replace

from ampyard.engine.battery.lease import BatteryLease
from ampyard.engine.chargers.leases import Leases
from ampyard.engine.planning.planner import Planner
from ampyard.engine.sessions.metering import Metering
from ampyard.engine.supply.grid_meter import GridMeter
from ampyard.engine.supply.supply import Supply
from ampyard.forecast.usual import LOAD_DAYS
from ampyard.market.market import Market
from ampyard.model.events.messages import Verdict
from ampyard.model.record import Record
from ampyard.model.sessions import Session
from ampyard.model.site import Site
from ampyard.model.slots import DAY_S, slot_of
from ampyard.readers.site.file import programme_of
from ampyard.service.chargers import cars
from ampyard.service.clock import LoopClock
from ampyard.service.cluster.ownership import Ownership
from ampyard.service.metrics import Metrics
from ampyard.service.reservations import restore as recall
from ampyard.service.site.notices import AlarmList
from ampyard.service.site.receipts import MOST_AVERAGED_S
from ampyard.service.site.runtime import LiveSite
from ampyard.service.storage.journal import Journal
from ampyard.service.storage.ordered import OrderedJobs
from ampyard.service.webhooks.outbox import Outbox
from ampyard.store import (
    battery_bookings,
    caps,
    chargers,
    demand,
    drivers,
    imported,
    learning,
    series,
    sessions,
)
from ampyard.store.database import Db
from ampyard.store.owners import Fenced

HISTORY_SESSIONS = 6000
DEMAND_KEPT_S = 70 * DAY_S
"""Two billing months, so that a late backlog still adds to what its quarter hours held."""
ENDED_KEPT_S = DAY_S
SAME_MOMENT_S = 120


async def restore(
    site: Site, database: Fenced, ownership: Ownership, clock: LoopClock, metrics: Metrics
) -> LiveSite:
    now = clock.now()
    async with database.transaction() as db:
        ended = await sessions.latest_ended(db, site.id, HISTORY_SESSIONS)
        history = [_as_history(r) for r in ended if r.verdict == Verdict.ACCEPTED and r.energy_kwh]
        earlier = _not_among(history, await _imported(db, site.id))
        engine = Planner(site, [s for s in (*earlier, *history) if s.departure > s.arrival])
        await demand.restore(db, site.id, engine.demand, slot_of(now - DEMAND_KEPT_S))
        known = await chargers.load(db, site)
        removed = await chargers.load_removed(db, site)
        asked = await learning.latest_requests(db, site.id)
        asked = [s for s in _not_among(asked, earlier) if s.value is not None] + asked
        learned = await learning.load_state(db, site.id, site.admission.pricing)
        supply = Supply(engine.wiring)
        supply.caps = engine.caps = await caps.unexpired(db, site.id, now)
        pushed = await series.load(db, site.id, slot_of(now - MOST_AVERAGED_S))
        observed = await series.observed(db, site.id, slot_of(now - LOAD_DAYS * DAY_S))
        engine.observed.restore(dict(observed))
        priorities = await drivers.priorities(db)
        open_records = await sessions.still_open(db, site.id)
        was_shared = bool(await battery_bookings.ending_after(db, now, site_id=site.id))

    market = Market(site, history=asked, state=learned)
    guard = Leases(engine, now, [state for state, _ in known])
    nameplates = {state.charger.id: nameplate for state, nameplate in known}
    live = LiveSite(
        site=site,
        clock=clock,
        database=database,
        ownership=ownership,
        metrics=metrics,
        engine=engine,
        guard=guard,
        metering=Metering(guard),
        supply=supply,
        grid_meter=GridMeter(engine),
        battery=BatteryLease(guard, engine.battery, now) if engine.battery else None,
        priorities=priorities,
        market=market,
        stored_state=market.state,
        started_at=now,
        journal=Journal(database, guard, nameplates, Outbox(site, clock)),
        jobs=OrderedJobs(database),
        notices=AlarmList(site.id),
        nameplates=nameplates,
        records={r.id: r for r in ended if (r.ended_at or 0) > now - ENDED_KEPT_S},
    )
    for name, values in pushed.items():
        live.set_series(name, values)

    await recall.recall(live)
    recall.link(live, open_records)
    for record in open_records:
        cars.park(live, record)
    recall.resume(live)
    guard.removed.in_session = live.sessions_out_of_place()
    guard.removed.recall(removed, now)
    if was_shared or (site.battery and site.battery.shared):
        from ampyard.service.shared_battery.bookings import BatteryBookings

        live.holdings = await BatteryBookings.recall(live)
    if site.daily_prices:
        from ampyard.service.daily_prices.publisher import PricePublisher

        live.publisher = PricePublisher(live, programme_of(site.daily_prices))
        await live.publisher.recall()
    return live


def forget_the_old(live: LiveSite, now: float) -> None:
    """Keeps memory flat. All of it is in the database."""
    live.engine.forget_series(slot_of(now - MOST_AVERAGED_S))
    live.engine.demand.forget(slot_of(now - DEMAND_KEPT_S))
    for record in list(live.records.values()):
        heard_at = max(record.ended_at or now, record.stop_received_at or 0)
        if heard_at < now - ENDED_KEPT_S and record.id not in live.journal.records:
            del live.records[record.id]


async def _imported(db: Db, site_id: str) -> list[Session]:
    """With drivers known as `cars.driver_key` knows them: an export names an id or a tag."""
    stays = await imported.load(db, site_id)
    names = {stay.driver_id for stay in stays if stay.driver_id}
    keys = {name: f"/{drivers.fold(name)}" for name in names} | await drivers.named_by(db, names)
    return [replace(stay, driver_id=keys.get(stay.driver_id or "")) for stay in stays]


def _not_among(own: list[Session], stays: list[Session]) -> list[Session]:
    """An export may cover days that the site recorded itself, which must not count twice."""
    own = sorted(own, key=lambda session: session.arrival)
    arrivals = [session.arrival for session in own]

    def is_recorded(stay: Session) -> bool:
        first, last = (bisect_left(arrivals, stay.arrival + d * SAME_MOMENT_S) for d in (-1, 1))
        return any(abs(s.departure - stay.departure) < SAME_MOMENT_S for s in own[first:last])

    return [stay for stay in stays if not is_recorded(stay)]


def _as_history(record: Record) -> Session:
    return Session(
        session_id=str(record.id),
        arrival=record.started_at,
        departure=record.ended_at or record.started_at,
        energy_kwh=record.energy_kwh,
        charger_id=record.charger_id,
        driver_id=cars.driver_key(record),
        stated_departure=record.stated_departure,
        stated_kwh=record.stated_kwh,
        cut_short=not record.filled,
    )
