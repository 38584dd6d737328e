"""Changes to one site's reservations, which are stored together or not at all."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace

from ampyard.market.market import Market
from ampyard.market.offers import Offer, Prices
from ampyard.model.events.site import ReservationsStored
from ampyard.model.reservation import Reservation
from ampyard.model.sessions import Request, Session
from ampyard.model.slots import slots_between
from ampyard.service.runtime import SiteRuntime
from ampyard.store import learning, reservations
from ampyard.store.database import Db

log = logging.getLogger(__name__)


def enter(market: Market, reservation: Reservation, offer: Offer) -> Callable[[], None]:
    """The one way into the market, so that a restart leaves it as it was."""
    request = Request(
        arrival=reservation.booked_from,
        departure=reservation.departure,
        energy_kwh=reservation.booked_kwh,
        value=0.0,
    )
    return market.book(reservation.id, request, replace(offer, start=None))


class UnitOfWork:
    """The market changes at once, so that a next quote sees it. All else waits for `apply`."""

    def __init__(self, live: SiteRuntime) -> None:
        self.live = live
        self.changed: dict[str, Reservation] = {}
        self.requests: list[tuple[Session, str]] = []
        """Each with its outcome."""
        self._booked: set[str] = set()
        self._schedules: dict[str, Mapping[int, float]] = {}
        self._undo: list[Callable[[], None]] = []

    @property
    def is_empty(self) -> bool:
        return not (self.changed or self.requests or self._has_learned)

    @property
    def _has_learned(self) -> bool:
        return self.live.market.state is not self.live.stored_state

    def note(self, reservation: Reservation) -> None:
        """A change that leaves its stay, energy and charger as they are."""
        self.changed[reservation.id] = replace(reservation, changed_at=self.live.clock.now())

    def book(self, reservation: Reservation, offer: Offer) -> None:
        self.note(reservation)
        self._undo.append(enter(self.live.market, reservation, offer))
        self._booked.add(reservation.id)
        self._schedules |= {**offer.moves, reservation.id: offer.kwh_by_slot}

    def lift(self, reservation: Reservation) -> None:
        """Take it out of the market, so that it can trade places. It must be booked again."""
        nothing = Offer(reservation.charger_id, reservation.price, {})
        self._undo.append(enter(self.live.market, reservation, nothing))
        self.live.market.release(reservation.id, 0.0)

    def undo(self) -> None:
        while self._undo:
            self._undo.pop()()

    async def write(self, db: Db) -> None:
        live = self.live
        await reservations.save(db, list(self.changed.values()), self._schedules)
        await learning.add_requests(db, live.site.id, self.requests)
        if self._has_learned:
            await learning.save_state(db, live.site.id, live.market.name, live.market.state)
        for key in self._booked:
            await reservations.save_prices(db, live.site.id, *self._prices(self.changed[key]))

    async def unwrite(self, db: Db) -> None:
        """Store again what memory holds, after a commit that failed but may have gone through."""
        live, stored = self.live, self.live.view().reservations.schedules
        await reservations.remove(db, self.changed.keys() - live.reservations.keys())
        await reservations.save(
            db,
            [live.reservations[key] for key in self.changed.keys() & live.reservations.keys()],
            {key: stored[key] for key in self._schedules.keys() & stored.keys()},
        )
        for key in self._booked:
            await reservations.save_prices(db, live.site.id, *self._prices(self.changed[key]))

    def apply(self) -> None:
        live = self.live
        self._undo.clear()
        live.stored_state = live.market.state
        if self.changed:
            changed = list(self.changed.values())
            live.handle(ReservationsStored(changed, self._schedules, frozenset(self._booked)))
        for key, reservation in self.changed.items():
            if reservation.released_at is not None:
                used = reservation.status == "completed"
                live.market.release(key, reservation.released_at if used else 0.0)
            self._announce(reservation)

    def _announce(self, reservation: Reservation) -> None:
        fields = {"site": reservation.site_id, "reservation": reservation.id}
        now_is = {"charger": reservation.charger_id, "status": reservation.status}
        log.info("reservation stored", extra=fields | now_is)
        for listener in self.live.on_reservation:
            try:
                listener(reservation)
            except Exception:
                log.exception("a listener failed", extra=fields)

    def _prices(self, reservation: Reservation) -> tuple[range, Prices]:
        slots = slots_between(reservation.booked_from, reservation.departure)
        return slots, self.live.market.prices(
            slots, self.live.clock.now(), [reservation.charger_id]
        )
