"""Passes on what a car says that it needs, as if its driver had stated it."""

from ampyard.gateway.listener import NotStored
from ampyard.model.charger import Cable
from ampyard.model.events.messages import CarNeeds, NeedsStatus
from ampyard.model.record import Record
from ampyard.model.slots import DAY_S
from ampyard.service.site import wishes
from ampyard.service.site.runtime import LiveSite
from ampyard.store.database import StoreError

MAX_STAY_S = 30 * DAY_S
MAX_KWH = 2000.0
SESSION_WAIT_S = 300.0
"""A car may speak this long before its session begins."""


class StatedNeeds:
    """What the cars at one charger have said."""

    def __init__(self, live: LiveSite, charger_id: str) -> None:
        self._live, self._charger_id = live, charger_id
        self._early: dict[Cable, tuple[CarNeeds, float]] = {}

    async def take(self, needs: CarNeeds) -> NeedsStatus:
        live = self._live
        if (place := live.place(self._charger_id, needs.cable)) is None:
            return NeedsStatus.REJECTED
        if record := live.open_at.get(place):
            await self._apply(record, needs)
            return NeedsStatus.ACCEPTED
        if needs.departure or needs.energy_kwh or place not in self._early:
            self._early[place] = (needs, live.clock.now())
        return NeedsStatus.PROCESSING

    async def catch_up(self) -> None:
        """Gives each session that has just begun what its car said before that."""
        for place in self._early.keys() & self._live.open_at.keys():
            needs, at = self._early.pop(place, (None, 0.0))
            record = self._live.open_at.get(place)
            if needs and record and self._live.clock.now() < at + SESSION_WAIT_S:
                await self._apply(record, needs)

    def car_left(self, place: Cable) -> None:
        self._early.pop(place, None)

    async def _apply(self, record: Record, needs: CarNeeds) -> None:
        """Uses each figure that can be true. The energy is what the car needs from now on."""
        live, now, fields = self._live, self._live.clock.now(), {}
        if car := live.engine.parked.get(str(record.id)):
            kw_per_a = live.site.kw_per_a(car.charger, car.phases)
            least_a = needs.least_a or (needs.least_kw or 0.0) / kw_per_a
            if 0 < least_a <= car.charger.max_a and least_a != car.least_a:
                car.least_a = least_a
                live.engine.outdate()
                live.news.set()
        if needs.departure and now < needs.departure <= now + MAX_STAY_S:
            fields["stated_departure"] = needs.departure
        if needs.energy_kwh and 0 < needs.energy_kwh <= MAX_KWH:
            fields["stated_kwh"] = record.energy_kwh + needs.energy_kwh
        if fields:
            try:
                await wishes.change(live, record, fields)
            except StoreError:
                raise NotStored from None
