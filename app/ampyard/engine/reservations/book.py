"""A site's reservations, kept so that no step has to look at those that are far ahead."""

import heapq
import math
from collections.abc import Iterable

from ampyard.model.reservation import Reservation
from ampyard.model.site import Site
from ampyard.model.slots import DAY_S, HOUR_S

NEAR_S = DAY_S + HOUR_S
"""A plan, and a fault on a cable, reach a day ahead."""


class Book:
    """Holds the reservations that still hold something."""

    def __init__(self, site: Site, reservations: Iterable[Reservation], now: float) -> None:
        self._site = site
        self.all: dict[str, Reservation] = {}
        self.near: dict[str, Reservation] = {}
        self.by_driver: dict[str, dict[str, Reservation]] = {}
        self.at_risk: dict[str, Reservation] = {}
        self._far: list[tuple[float, str]] = []
        for each in reservations:
            self.put(each, now)

    @property
    def next_near_at(self) -> float:
        return self._far[0][0] if self._far else math.inf

    def put(self, reservation: Reservation, now: float) -> None:
        key, before = reservation.id, self.all.get(reservation.id)
        self.all[key] = self.by_driver.setdefault(reservation.driver_id, {})[key] = reservation
        self.at_risk.pop(key, None)
        if reservation.at_risk:
            self.at_risk[key] = reservation
        is_homeless = reservation.charger_id not in self._site.charger  # so it must move now
        if key in self.near or is_homeless or reservation.booked_from <= now + NEAR_S:
            self.near[key] = reservation
        elif before is None or before.booked_from != reservation.booked_from:
            heapq.heappush(self._far, (reservation.booked_from - NEAR_S, key))

    def remove(self, reservation: Reservation) -> None:
        own = self.by_driver[reservation.driver_id]
        for index in (self.all, self.near, self.at_risk, own):
            index.pop(reservation.id, None)
        if not own:
            del self.by_driver[reservation.driver_id]

    def come_near(self, now: float) -> list[Reservation]:
        """Returns those that have come near since the last call."""
        found = []
        while self.next_near_at <= now:
            each = self.all.get(heapq.heappop(self._far)[1])
            if each and each.id not in self.near and each.booked_from <= now + NEAR_S:
                self.near[each.id] = each
                found.append(each)
        return found
