"""Members' bookings of a shared battery, and the prices that they left behind."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import TYPE_CHECKING, Any, Literal

import sqlalchemy as sa

from ampyard.store.database import Db, columns_of, upsert
from ampyard.store.decisions import newest_first
from ampyard.store.tables import battery_bookings, battery_prices

if TYPE_CHECKING:
    from ampyard.market.shared_battery import BatteryPrices

Status = Literal["admitted", "active", "completed", "cancelled"]
NOBODYS: dict[str, Any] = {"driver_id": None, "idempotency_key": None, "request_digest": None}
"""What erasing its member leaves of a booking."""


@dataclass(frozen=True, slots=True, kw_only=True)
class BatteryBooking:
    id: str
    site_id: str
    driver_id: str | None
    """None once its member has been erased."""
    start: float
    end: float
    kw: Sequence[float]
    value: float
    price: Decimal
    refund: Decimal | None = None
    currency: str
    created_at: float
    cancelled_at: float | None = None
    idempotency_key: str | None = None
    request_digest: str | None = None

    def status(self, now: float) -> Status:
        if self.cancelled_at is not None:
            return "cancelled"
        return "admitted" if now < self.start else "active" if now < self.end else "completed"


async def save(db: Db, booking: BatteryBooking) -> None:
    await upsert(db, battery_bookings, [columns_of(booking)])


async def remove(db: Db, booking_id: str) -> None:
    await db.execute(battery_bookings.delete().filter_by(id=booking_id))


async def save_prices(db: Db, site_id: str, slots: range, prices: "BatteryPrices") -> None:
    names = "capacity_per_kwh", "charge_per_kwh", "discharge_per_kwh"
    rows = [
        {"site_id": site_id, "slot": slot, **{n: float(getattr(prices, n)[i]) for n in names}}
        for i, slot in enumerate(slots)
    ]
    await upsert(db, battery_prices, rows)


async def find(db: Db, **columns: str) -> BatteryBooking | None:
    return next(iter(await _read(db, battery_bookings.select().filter_by(**columns))), None)


async def ending_after(db: Db, at: float, **columns: str) -> list[BatteryBooking]:
    """Returns the matching bookings that end later and are not cancelled, in order of booking."""
    c, query = battery_bookings.c, battery_bookings.select().filter_by(cancelled_at=None, **columns)
    return await _read(db, query.where(c.end > at).order_by(c.created_at, c.id))


async def page(
    db: Db,
    columns: Mapping[str, str],
    *,
    start: float | None,
    end: float | None,
    before: BatteryBooking | None,
    limit: int,
) -> list[BatteryBooking]:
    """Returns a page of the matching bookings that overlap the span, newest first."""
    c, query = battery_bookings.c, battery_bookings.select().filter_by(**columns)
    if start is not None:
        query = query.where(c.end > start)
    if end is not None:
        query = query.where(c.start < end)
    return await _read(db, newest_first(query, before).limit(limit))


async def _read(db: Db, query: sa.Select[Any]) -> list[BatteryBooking]:
    return [BatteryBooking(**row) for row in (await db.execute(query)).mappings()]
