"""How a site's promises stand at one moment: all that the market needs of the controller."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ampyard.model.cap import Cap
from ampyard.model.car import CarProfile
from ampyard.model.chargers.charger import Cable
from ampyard.model.reservation import Cause, Reservation
from ampyard.model.sessions import Request


class Standing(NamedTuple):
    """How far one reservation has got."""

    reservation: Reservation
    car: CarProfile
    """As it was booked, or as its meter has shown it, with the taper that is still to come."""
    delivered_kwh: float = 0.0
    plugged_at: Cable | None = None
    waiting_at: Cable | None = None
    """Where its driver has a car that is not under this reservation, but could be."""
    fault: Cause | None = None
    """How its driver has not kept their side."""
    is_waiting: bool = False
    """Its car has had some energy, and is paused."""

    def rest(self, chargers: tuple[str, ...] = ()) -> Request:
        """Returns what is left of it, as a request at any price."""
        booked = self.reservation
        return Request(
            arrival=booked.booked_from,
            departure=booked.departure,
            energy_kwh=max(0.0, booked.energy_kwh - self.delivered_kwh),
            value=math.inf,
            chargers=chargers,
            car=self.car,
        )


class Closed(NamedTuple):
    """A cable that no reservation holds, and yet is likely to be closed for a while."""

    place: Cable
    until: float
    has_car: bool = False
    driver_id: str | None = None
    reservation_id: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Snapshot:
    """Nothing in it changes, so a quote may read it on any thread."""

    now: float
    caps: Collection[Cap]
    reservations: Mapping[str, Reservation]
    """All that still hold something."""
    begun: Mapping[str, Standing]
    """Those for which a car could be here by now."""
    owed_kwh: Mapping[str, float]
    """What each of those must still be given, in the market's terms."""
    watched: Collection[str]
    """Those, and the ones that are at risk and begin within a day."""
    closed: Sequence[Closed]

    def standing(self, reservation: Reservation) -> Standing:
        known = self.begun.get(reservation.id)
        if known is None:
            return Standing(reservation, reservation.car)
        return known._replace(reservation=reservation)

    def taken(
        self, driver_id: str, instead_of: str | None = None, counted: Collection[Cable] = ()
    ) -> dict[str, list[float]]:
        """Returns, by charger, until when each such cable is likely to be closed to this driver.

        `counted` are cables whose cars the market already knows of.
        """
        until: dict[Cable, float] = {}
        for each in self.closed:
            own = each.driver_id == driver_id and each.reservation_id in (None, instead_of)
            if not (each.has_car and (own or each.place in counted)):
                until[each.place] = max(each.until, until.get(each.place, 0.0))
        by_charger = defaultdict(list)
        for place, end in until.items():
            by_charger[place.charger_id].append(end)
        return by_charger
