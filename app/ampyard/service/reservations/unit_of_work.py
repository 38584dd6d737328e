"""Takes a draft of one site's reservations to the database, and then makes it the real thing."""

import logging

from ampyard.market.market import Market
from ampyard.market.reservations.draft import Draft
from ampyard.model.reservation import Reservation
from ampyard.model.sessions import Session
from ampyard.model.slots import slots_between
from ampyard.service.feature import Companion
from ampyard.service.runtime import SiteRuntime
from ampyard.store import learning, reservations
from ampyard.store.database import Db

log = logging.getLogger(__name__)


class UnitOfWork:
    """Nothing of it shows until `apply`. The site's booking lock must be held throughout."""

    def __init__(self, live: SiteRuntime) -> None:
        self.live = live
        self.draft = Draft(live.market, live.view().reservations.snapshot())
        self.requests: list[tuple[Session, str]] = []
        """Each with its outcome."""
        self._companions: list[Companion] = []

    @property
    def is_empty(self) -> bool:
        return not (self.draft.changed or self.requests or self._has_learned)

    @property
    def _has_learned(self) -> bool:
        return self.draft.market.state is not self.live.market.state

    async def write(self, db: Db) -> None:
        site_id, draft = self.live.site.id, self.draft
        await reservations.save(db, list(draft.changed.values()), draft.schedules)
        await learning.add_requests(db, site_id, self.requests)
        if self._has_learned:
            await learning.save_state(db, site_id, draft.market.name, draft.market.state)
        await self._write_prices(db, draft.market)
        changes = [(draft.snapshot.reservations.get(key), to) for key, to in draft.changed.items()]
        offered = (feature.with_reservations(changes) for feature in self.live.features.values())
        self._companions = list(filter(None, offered))
        for companion in self._companions:
            await companion.write(db)

    async def unwrite(self, db: Db) -> None:
        """Stores again what memory holds, after a commit that failed but may have gone through."""
        live, draft, stored = self.live, self.draft, self.live.view().reservations.schedules
        await reservations.remove(db, [key for key in draft.changed if key not in stored])
        await reservations.save(
            db,
            [live.reservations[key] for key in draft.changed if key in stored],
            {key: stored[key] for key in draft.schedules if key in stored},
        )
        await self._write_prices(db, live.market)
        for companion in self._companions:
            await companion.unwrite(db)

    def apply(self) -> None:
        live, draft = self.live, self.draft
        draft.market.pushed_prices, live.market = live.market.pushed_prices, draft.market
        if draft.changed:
            live.handle(draft.stored())
        for reservation in draft.changed.values():
            self._announce(reservation)
        for companion in self._companions:
            companion.apply()

    def _announce(self, reservation: Reservation) -> None:
        fields = {"site": reservation.site_id, "reservation": reservation.id}
        now_is = {"charger": reservation.charger_id, "status": reservation.status}
        log.info("reservation stored", extra=fields | now_is)
        before = self.draft.snapshot.reservations.get(reservation.id)
        if reservation.outcome and not (before and before.outcome):
            self.live.metrics.count_outcome(reservation)
        for listener in self.live.on_reservation:
            try:
                listener(reservation)
            except Exception:
                log.exception("a listener failed", extra=fields)

    async def _write_prices(self, db: Db, market: Market) -> None:
        for key in self.draft.placed:
            placed = self.draft.changed[key]
            slots = slots_between(placed.booked_from, placed.departure)
            prices = market.prices(slots, self.draft.now, [placed.charger_id])
            await reservations.save_prices(db, placed.site_id, slots, prices)
