"""Deletes what a site no longer needs. Each step does a little, and says whether there is more."""

from collections.abc import Awaitable, Callable
from typing import Any

import sqlalchemy as sa

from ampyard.market.market import KEPT_REQUESTS
from ampyard.model.site import Site
from ampyard.model.slots import DAY_S, slot_of
from ampyard.store import push
from ampyard.store.database import Db, upsert
from ampyard.store.notices import IS_CURRENT
from ampyard.store.tables import (
    actions,
    alarms,
    allocations,
    battery_prices,
    capped_power,
    caps,
    dispatches,
    dual_prices,
    metered_loads,
    notices,
    one_time_tags,
    push_subscriptions,
    requests,
    reservations,
    samples,
    series,
    sessions,
    stretches,
    thinning,
)

ROWS_AT_ONCE = 500
SESSIONS_AT_ONCE = 10
WORKINGS_KEPT_S = 14 * DAY_S
"""Of schedules, prices, metered loads and forecasts. A restart reads back a week at most."""
CAPS_KEPT_S = 800 * DAY_S
"""A site must be able to show for two years that it obeyed a grid operator."""
ALARMS_KEPT_S = 400 * DAY_S
KEPT_ALARMS = 50_000
DISPATCHES_KEPT_S = 90 * DAY_S
NOTICES_KEPT_S = 30 * DAY_S
KEPT_ACTIONS = 1000
"""For each charger: as many as the API lists."""

Step = Callable[[Db, Site, float], Awaitable[bool]]


async def _samples_of_ended(db: Db, site: Site, now: float) -> bool:
    """Thins some old sessions' samples, deletes their stretches, and marks how far it has come."""
    ended_at = sessions.c.ended_at
    due = sa.select(sessions.c.id, ended_at).filter_by(site_id=site.id)
    due = due.where(ended_at < _samples_since(site, now))
    if mark := await db.scalar(sa.select(thinning.c.ended_at).filter_by(site_id=site.id)):
        due = due.where(ended_at > mark)
    if not (first := (await db.execute(due.order_by(ended_at).limit(SESSIONS_AT_ONCE))).all()):
        return False
    mark = first[-1].ended_at
    ids = list(await db.scalars(due.where(ended_at <= mark)))
    if not (await _thin(db, ids) or await _delete(db, stretches, stretches.c.session_id.in_(ids))):
        await upsert(db, thinning, [{"site_id": site.id, "ended_at": mark}])
    return True


async def _samples_of_open(db: Db, site: Site, now: float) -> bool:
    since = _samples_since(site, now)
    long = sa.select(sessions.c.id).filter_by(site_id=site.id, ended_at=None)
    for session_id in (await db.scalars(long.where(sessions.c.started_at < since))).all():
        if await _thin(db, [session_id], samples.c.received_at < since):
            return True
    return False


async def _samples_between_sessions(db: Db, site: Site, now: float) -> bool:
    c = samples.c
    old = c.charger_id.in_(site.charger), c.received_at < _samples_since(site, now)
    return await _delete(db, samples, c.session_id.is_(None), c.signed.is_(None), *old)


async def _requests(db: Db, site: Site, now: float) -> bool:
    latest = sa.select(requests.c.id).filter_by(site_id=site.id).order_by(requests.c.id.desc())
    last = await db.scalar(latest.offset(KEPT_REQUESTS).limit(1))
    own = requests.c.site_id == site.id
    return last is not None and await _delete(db, requests, own, requests.c.id <= last)


async def _allocations(db: Db, site: Site, now: float) -> bool:
    c, since = reservations.c, now - WORKINGS_KEPT_S
    # As a value and not a join, so that the few allocations are read and not every reservation.
    released_at = sa.select(c.released_at).filter_by(site_id=site.id)
    released_at = released_at.where(c.id == allocations.c.reservation_id)
    old = allocations.c.slot < slot_of(since), released_at.scalar_subquery() < since
    return await _delete(db, allocations, *old)


async def _by_slot(db: Db, site: Site, now: float) -> bool:
    since = slot_of(now - WORKINGS_KEPT_S)
    for table in (dual_prices, battery_prices, metered_loads):
        if await _delete(db, table, table.c.site_id == site.id, table.c.slot < since):
            return True
    return False


async def _forecasts(db: Db, site: Site, now: float) -> bool:
    """Deletes old forecasts. Pushed prices stay, since any past day can be shown with them."""
    old = series.c.name.in_(("load", "solar")), series.c.slot < slot_of(now - WORKINGS_KEPT_S)
    return await _delete(db, series, series.c.site_id == site.id, *old)


async def _caps(db: Db, site: Site, now: float) -> bool:
    """Deletes old caps, and then the power from before the first one that is left."""
    since = now - CAPS_KEPT_S
    if await _delete(db, caps, caps.c.site_id == site.id, caps.c.end < since):
        return True
    first = await db.scalar(sa.select(sa.func.min(caps.c.start)).filter_by(site_id=site.id))
    c = capped_power.c
    old = c.start < min(first or since, since)
    return await _delete(db, capped_power, c.site_id == site.id, old)


async def _alarms(db: Db, site: Site, now: float) -> bool:
    c = alarms.c
    latest = sa.select(c.ended_at).filter_by(site_id=site.id).where(c.ended_at.is_not(None))
    last = await db.scalar(latest.order_by(c.ended_at.desc()).offset(KEPT_ALARMS).limit(1))
    old = c.ended_at <= max(last or 0, now - ALARMS_KEPT_S)
    return await _delete(db, alarms, c.site_id == site.id, old)


async def _dispatches(db: Db, site: Site, now: float) -> bool:
    """Deletes old dispatches. They belong to no site, so any site's turn takes them."""
    return await _delete(db, dispatches, dispatches.c.ends_at < now - DISPATCHES_KEPT_S)


async def _one_time_tags(db: Db, site: Site, now: float) -> bool:
    """Deletes old one-time tags of any site. A charger may report a start days after it began."""
    return await _delete(db, one_time_tags, one_time_tags.c.expires_at < now - WORKINGS_KEPT_S)


async def _actions(db: Db, site: Site, now: float) -> bool:
    c = actions.c
    busy = sa.select(c.charger_id).where(c.charger_id.in_(site.charger)).group_by(c.charger_id)
    if (name := await db.scalar(busy.having(sa.func.count() > KEPT_ACTIONS).limit(1))) is None:
        return False
    latest = sa.select(c.id).filter_by(charger_id=name).order_by(c.asked_at.desc())
    await db.execute(
        actions.delete().where(c.id.in_(latest.offset(KEPT_ACTIONS).limit(ROWS_AT_ONCE)))
    )
    return True


async def _notices(db: Db, site: Site, now: float) -> bool:
    """Deletes old notices. One about something that goes on stays, or it would be given again."""
    old = notices.c.created_at < now - NOTICES_KEPT_S
    return await _delete(db, notices, notices.c.site_id == site.id, old, ~IS_CURRENT)


async def _subscriptions(db: Db, site: Site, now: float) -> bool:
    """Deletes the push subscriptions whose sign-in or token has expired or been revoked."""
    return await _delete(db, push_subscriptions, ~push.stands(now))


STEPS: tuple[Step, ...] = (
    _samples_of_ended,
    _samples_of_open,
    _samples_between_sessions,
    _requests,
    _allocations,
    _by_slot,
    _forecasts,
    _caps,
    _alarms,
    _dispatches,
    _one_time_tags,
    _actions,
    _notices,
    _subscriptions,
)


def _samples_since(site: Site, now: float) -> float:
    return now - site.retention.samples_days * DAY_S


async def _thin(db: Db, session_ids: list[int], *only: sa.ColumnElement[bool]) -> bool:
    """Deletes these sessions' samples, but for the first, the last and every signed one."""
    c, own = samples.c, samples.c.session_id.in_(session_ids)
    ends = sa.select(sa.func.min(c.id), sa.func.max(c.id)).where(own).group_by(c.session_id)
    kept = [sample_id for pair in await db.execute(ends) for sample_id in pair]
    return await _delete(db, samples, own, c.signed.is_(None), c.id.not_in(kept), *only)


async def _delete(db: Db, table: sa.Table, *chosen: sa.ColumnElement[bool]) -> bool:
    key: list[sa.Column[Any]] = list(table.primary_key)
    some = sa.select(*key).where(*chosen).limit(ROWS_AT_ONCE).correlate(None)
    deleted = await db.execute(table.delete().where(sa.tuple_(*key).in_(some)))
    return deleted.rowcount == ROWS_AT_ONCE
