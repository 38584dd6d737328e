"""What a driver asks of one site, what that is worth, and whether they may ask for more."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

from ampyard.market.offers import Refusal
from ampyard.market.threshold import tariff_level
from ampyard.model.car import IDEAL_CAR, CarProfile
from ampyard.model.reservation import Reservation
from ampyard.model.sessions import Request
from ampyard.model.site import Site
from ampyard.model.slots import DAY_S
from ampyard.model.tag import shut_out
from ampyard.service.runtime import SiteRuntime
from ampyard.store import drivers, reservations

USUAL_VALUE_OF_TARIFF = 2.0
"""A kWh's worth to a driver who names none. The price paid would teach ever lower prices."""
LEAST_OPEN, LEAST_OVERLAPPING = 100, 20
NO_SHOW_DAYS = 30


@dataclass(frozen=True, slots=True, kw_only=True)
class Ask:
    driver_id: str
    group: str | None = None
    arrival: float
    departure: float
    energy_kwh: float
    value: float | None = None
    max_price: float | None = None
    """A limit, as `value` is, but no evidence of what the stay is worth."""
    preferred_chargers: tuple[str, ...] = ()
    car: CarProfile = IDEAL_CAR

    def limit(self, site: Site) -> float:
        """The highest price at which it is booked."""
        if site.admission.shadow:
            return self.worth(site)
        return min(math.inf if each is None else each for each in (self.value, self.max_price))

    def worth(self, site: Site, price: float = 0.0) -> float:
        """What prices learn from. `price` is one that the driver has accepted."""
        usual_per_kwh = USUAL_VALUE_OF_TARIFF * tariff_level(site)
        if shadow := site.admission.shadow:
            return self.energy_kwh * (shadow.value_of(self.group) or usual_per_kwh)
        if self.value is not None:
            return self.value
        return max(price, self.energy_kwh * usual_per_kwh)

    def request(self, site: Site) -> Request:
        return Request(
            arrival=self.arrival,
            departure=self.departure,
            energy_kwh=self.energy_kwh,
            value=self.limit(site),
            car=self.car,
        )


def over_limit(
    site: Site, held: Iterable[Reservation], ask: Ask, but: str | None
) -> Refusal | None:
    """Refuses a driver who has too many stays. `but` is one that the ask would replace."""
    admission, cables = site.admission, sum(c.cables for c in site.chargers)
    most_open = admission.max_open_per_driver or max(LEAST_OPEN, cables)
    most_at_once = admission.max_overlapping_per_driver or max(LEAST_OVERLAPPING, cables // 2)
    own = [r for r in held if r.id != but]
    if but is None and len(own) >= most_open:
        detail = f"Open reservations are limited to {most_open} a driver here."
        return Refusal("too_many_open", detail)
    own = [r for r in own if r.arrival < ask.departure and ask.arrival < r.departure]
    for at in {max(r.arrival, ask.arrival) for r in own}:
        if sum(r.arrival <= at < r.departure for r in own) >= most_at_once:
            detail = f"Stays at the same time are limited to {most_at_once} a driver here."
            return Refusal("too_many_overlapping", detail)
    return None


async def barred(live: SiteRuntime, driver_id: str) -> Refusal | None:
    """Refuses a driver who has lately not come for too many reservations."""
    if (most := live.site.admission.max_no_shows) is None:
        return None
    async with live.database.transaction() as db:
        since = live.clock.now() - NO_SHOW_DAYS * DAY_S
        count = await reservations.no_shows(db, live.site.id, driver_id, since)
    detail = (
        f"Booking here is closed to drivers with {most} or more no-shows in {NO_SHOW_DAYS} days."
    )
    return Refusal("too_many_no_shows", detail) if count >= most else None


async def without_a_tag(live: SiteRuntime, ask: Ask) -> Refusal | None:
    """Refuses a driver whose tags are all blocked or expired, or will be when they arrive."""
    async with live.database.transaction() as db:
        tags = await drivers.find_tags(db, driver_id=ask.driver_id)
    if why := shut_out(tags, live.clock.now()):
        return Refusal("no_usable_tag", why)
    if shut_out(tags, ask.arrival):
        return Refusal("no_usable_tag", "Your tag expires before then. Ask the site's operator.")
    return None


def car_of(
    live: SiteRuntime, driver_id: str, max_a: float | None, phases: int | None
) -> CarProfile:
    """Returns the car that a driver has stated, or else the one that the site expects of them."""
    usual = live.view().reservations.usual_car(driver_id)
    return replace(usual, max_a=max_a or usual.max_a, phases=phases or usual.phases)
