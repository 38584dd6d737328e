"""Rebuilds one site's state from the database."""

from bisect import bisect_left
from dataclasses import replace

from ampyard.engine.controller import Controller
from ampyard.engine.saved import DEMAND_KEPT_S, SERIES_KEPT_S, Saved
from ampyard.forecast.usual import LOAD_DAYS
from ampyard.market.capacity import Capacity
from ampyard.market.ledger import KwhBySlot
from ampyard.market.market import Market
from ampyard.market.reservations.draft import enter
from ampyard.model.chargers.messages import Verdict
from ampyard.model.records.record import Record
from ampyard.model.reservation import Reservation
from ampyard.model.sessions import Session
from ampyard.model.site import Site
from ampyard.model.slots import DAY_S, slot_of
from ampyard.model.tag import fold
from ampyard.service.clock import LoopClock
from ampyard.service.metrics import Metrics
from ampyard.service.ownership import Ownership
from ampyard.service.reservations.price_training import forgotten_before
from ampyard.service.runtime import SiteRuntime
from ampyard.store import (
    caps,
    chargers,
    demand,
    drivers,
    imported,
    learning,
    rates,
    reservations,
    series,
    sessions,
)
from ampyard.store.database import Db
from ampyard.store.owners import Fenced

HISTORY_SESSIONS = 6000
SAME_MOMENT_S = 120


async def restore(
    site: Site,
    database: Fenced,
    ownership: Ownership,
    clock: LoopClock,
    metrics: Metrics,
    earlier: SiteRuntime | None = None,
) -> SiteRuntime:
    """Returns the site as it is stored, with what an `earlier` run of it holds only in memory."""
    now = clock.now()
    # Chargers wait through a reload, and under the booking lock memory is as stored.
    kept = earlier if earlier and _books_alike(earlier, site) else None
    async with database.transaction() as db:
        ended = await sessions.latest_ended(db, site.id, HISTORY_SESSIONS)
        own = [_as_history(r) for r in ended if r.verdict == Verdict.ACCEPTED and r.energy_kwh]
        exported = _not_among(own, await _imported(db, site.id))
        asked = await learning.latest_requests(db, site.id)
        asked = [s for s in _not_among(asked, exported) if s.value is not None] + asked
        learned = await learning.load_state(db, site.id, site.admission.pricing)
        known = await chargers.load(db, site)
        since = forgotten_before(site, now)
        booked = [] if kept else await reservations.holding(db, site.id, since)
        holding = _held_by(kept) if kept else [b for b in booked if b[0].released_at is None]
        saved = Saved(
            history=[s for s in (*exported, *own) if s.departure > s.arrival],
            demand=await demand.load(db, site.id, slot_of(now - DEMAND_KEPT_S)),
            observed=await series.observed(db, site.id, slot_of(now - LOAD_DAYS * DAY_S)),
            series=await series.load(db, site.id, slot_of(now - SERIES_KEPT_S)),
            caps=await caps.unexpired(db, site.id, now),
            chargers=[state for state, _ in known],
            nameplates={state.charger.id: nameplate for state, nameplate in known},
            removed=await chargers.load_removed(db, site),
            priorities=await drivers.priorities(db),
            earlier_rates=await rates.take_up(db, site, now),
            open_sessions=await sessions.still_open(db, site.id),
            ended_sessions=ended,
            reservations=[each for each, _ in holding],
            schedules={each.id: schedule for each, schedule in holding},
            served=await sessions.under_reservations(db, site.id),
        )
    market = Market(site, history=asked, state=learned)
    market.pushed_prices = saved.series.get("price", {})
    if kept:
        market.ledger = kept.market.ledger.copy()
    for reservation, schedule in booked:
        enter(market, reservation, schedule)
        if reservation.released_at is not None:
            market.release(reservation.id, reservation.released_at)
    live = SiteRuntime(
        site=site,
        controller=Controller(site, now, saved, earlier.controller if earlier else None),
        clock=clock,
        database=database,
        ownership=ownership,
        metrics=metrics,
        market=market,
    )
    if earlier:
        live.unknown_tags = earlier.unknown_tags
    return live


def _books_alike(earlier: SiteRuntime, site: Site) -> bool:
    """Tells whether the database would give the same ledger as that run has."""
    buffers = earlier.site.admission.departure_buffer_s, site.admission.departure_buffer_s
    return buffers[0] == buffers[1] and earlier.market.capacity.books_like(Capacity(site))


def _held_by(live: SiteRuntime) -> list[tuple[Reservation, KwhBySlot]]:
    schedules = live.view().reservations.schedules
    return [(each, schedules[key]) for key, each in live.reservations.items()]


async def _imported(db: Db, site_id: str) -> list[Session]:
    """Returns the imported stays, with each id or tag turned into a `Record.driver_key`."""
    stays = await imported.load(db, site_id)
    names = {stay.driver_id for stay in stays if stay.driver_id}
    keys = {name: f"/{fold(name)}" for name in names} | await drivers.named_by(db, names)
    return [replace(stay, driver_id=keys.get(stay.driver_id or "")) for stay in stays]


def _not_among(own: list[Session], stays: list[Session]) -> list[Session]:
    """Returns the stays that the site has not recorded itself, so that none counts twice."""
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
        driver_id=record.driver_key,
        stated_departure=record.stated_departure,
        stated_kwh=record.stated_kwh,
        cut_short=not record.filled,
        car_max_a=record.car_max_a,
        car_phases=record.car_phases,
        taper_kwh=record.taper_kwh,
    )
