"""Sums over all the sessions or reservations that match a filter."""

import asyncio
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import sqlalchemy as sa

from ampyard.model.records.receipt import NOTHING
from ampyard.store.database import Db
from ampyard.store.reservations import matching as reservations_matching
from ampyard.store.sessions import TERMS, Filter, matching
from ampyard.store.tables import reservations, sessions, statement_lines

Amounts = dict[str, Decimal]
"""Money by currency, since a site file may have changed it."""


class OfSessions(NamedTuple):
    sessions: int
    open: int
    energy_kwh: float
    price: Amounts


class OfReservations(NamedTuple):
    reservations: int
    cancelled: int
    energy_kwh: float
    delivered_kwh: float
    price: Amounts
    no_show_fees: Amounts
    terms: Sequence[Sequence[Any]]
    """The stored terms, the Wh and the unpromised Wh of each of their sessions that has ended."""


async def of_sessions(db: Db, site_id: str, chosen: Filter) -> OfSessions:
    """Sums the sessions. Their prices come from statement lines, which must be up to date."""
    c, lines, query = sessions.c, statement_lines.c, matching(site_id, chosen)
    sums = query.with_only_columns(sa.func.count(), sa.func.count(c.ended_at), _sum(c.energy_wh))
    count, ended, wh = (await db.execute(sums)).one()
    theirs = lines.session_id.in_(query.with_only_columns(c.id))
    price = await _amounts(db, sa.select(statement_lines).where(theirs), lines.amount)
    return OfSessions(count, count - ended, wh / 1000, price)


async def of_reservations(
    db: Db,
    columns: Mapping[str, str],
    start: float | None,
    end: float | None,
    site_ids: Collection[str] | None,
) -> OfReservations:
    c, s, query = reservations.c, sessions.c, reservations_matching(columns, start, end, site_ids)
    count = (await db.execute(query.with_only_columns(sa.func.count(c.id)))).scalar_one()
    booked = query.where(c.status != "cancelled")
    sums = booked.with_only_columns(sa.func.count(), _sum(c.energy_kwh))
    standing, kwh = (await db.execute(sums)).one()
    theirs = s.reservation_id.in_(query.with_only_columns(c.id))
    wh = await db.scalar(sa.select(_sum(s.energy_wh - s.unpromised_wh)).where(theirs))
    ended = sa.select(sa.cast(s.terms, sa.Text), s.energy_wh, s.unpromised_wh)
    missed = query.where(c.outcome == "missed", c.no_show_fee.is_not(None))
    return OfReservations(
        reservations=count,
        cancelled=count - standing,
        energy_kwh=kwh,
        delivered_kwh=(wh or 0) / 1000,
        price=await _amounts(db, booked, c.price),
        no_show_fees=await _amounts(db, missed, c.no_show_fee),
        terms=(await db.execute(ended.where(theirs, s.ended_at.is_not(None)))).all(),
    )


async def charged(found: OfReservations) -> Amounts:
    """Returns what the reservations have cost their drivers. Receipts are made on a thread."""

    def added_up() -> Amounts:
        amounts = defaultdict(lambda: NOTHING, found.no_show_fees)
        for text, wh, unpromised_wh in found.terms:
            if text not in (None, "null"):
                receipt = TERMS.validate_json(text).receipt(wh / 1000, unpromised_wh / 1000)
                amounts[receipt.currency] += receipt.for_promise
        return dict.fromkeys(found.price, NOTHING) | amounts

    return await asyncio.to_thread(added_up)


def _sum(value: sa.ColumnElement[Any]) -> sa.ColumnElement[Any]:
    return sa.func.coalesce(sa.func.sum(value), 0.0)


async def _amounts(db: Db, query: sa.Select[Any], money: sa.Column[Any]) -> Amounts:
    currency = money.table.c.currency
    sums = query.with_only_columns(currency, sa.cast(sa.func.sum(money), money.type))
    return dict((await db.execute(sums.group_by(currency))).all())
