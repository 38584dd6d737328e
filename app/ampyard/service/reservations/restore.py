"""Rebuilds a site's reservations and promises after a restart."""

from collections.abc import Iterable

from ampyard.market.offers import Offer
from ampyard.model.record import Record
from ampyard.service.reservations import promises
from ampyard.service.reservations.price_training import forgotten_before
from ampyard.service.reservations.unit_of_work import enter
from ampyard.service.site.runtime import LiveSite
from ampyard.store import reservations, sessions


async def recall(live: LiveSite) -> None:
    """Before any car is parked, since one that is superseded then needs its receipt."""
    since = forgotten_before(live, live.clock.now())
    async with live.database.transaction() as db:
        booked = await reservations.holding(db, live.site.id, since)
        served = await sessions.under_reservations(db, live.site.id)
    for reservation, schedule in booked:
        enter(live.market, reservation, Offer(reservation.charger_id, reservation.price, schedule))
        if reservation.released_at is None:
            live.reservations[reservation.id] = reservation
            live.schedules[reservation.id] = schedule
        else:
            live.market.release(reservation.id, reservation.released_at)
    link(live, (live.records.get(record.id, record) for record in served))


def link(live: LiveSite, records: Iterable[Record]) -> None:
    for record in records:
        if record.reservation_id in live.reservations:
            live.served.setdefault(record.reservation_id, {})[record.id] = record


def resume(live: LiveSite) -> None:
    """Once the cars are parked. One that left full is owed no more."""
    for reservation in live.reservations.values():
        records = live.served.get(reservation.id, {})
        left_full = bool(records) and records[max(records)].filled
        if promises.serving(live, reservation) or not left_full or reservation.status == "admitted":
            promises.hand_to_engine(live, reservation)
