"""Picks the reservations that a look must see, so that those at rest cost nothing."""

import math
from collections.abc import Iterable

from ampyard.model.reservation import Reservation
from ampyard.service.runtime import SiteRuntime

MOST_REFRESHED = 10
"""How many reservations a look remakes although nothing says that they have changed."""


class DueReservations:
    """Follows a site's reservations from one look to the next."""

    def __init__(self, live: SiteRuntime) -> None:
        self._live = live
        self._changed: set[str] = set()
        self._ended: dict[str, Reservation] = {}
        self._joined: set[str | None] = set()
        self._to_refresh: list[str] = []

    def note_join(self, driver_id: str | None) -> None:
        """Makes all of a new listener's reservations due. An operator has no `driver_id`."""
        self._joined.add(driver_id)

    def note_change(self, reservation: Reservation) -> None:
        if reservation.id in self._live.reservations:
            self._changed.add(reservation.id)
        else:
            self._ended[reservation.id] = reservation

    def take_ended(self) -> Iterable[Reservation]:
        ended, self._ended = self._ended, {}
        return ended.values()

    def take_due(self) -> set[str]:
        """Returns the ids of those that have changed, or that a new listener may not have."""
        due, self._changed = self._changed, set()
        joined, self._joined = self._joined, set()
        if None in joined:
            due.update(self._live.reservations)
        elif joined:
            due.update(r.id for r in self._live.reservations.values() if r.driver_id in joined)
        return due

    def take_refreshed(self, looks: int) -> set[str]:
        """Returns the next few ids in turn, so that a small book is gone through in `looks`."""
        held = self._live.reservations
        self._to_refresh = self._to_refresh or list(held)
        count = min(math.ceil(len(held) / looks), MOST_REFRESHED, len(self._to_refresh))
        return {self._to_refresh.pop() for _ in range(count)}
