"""What the engine keeps about one parked car."""

import math
from dataclasses import dataclass, replace

from ampyard.control.policy import Car
from ampyard.model.chargers.charger import Cable, Charger
from ampyard.model.sessions import Promise, Session
from ampyard.model.site import Site

KEPT_WITHIN_KWH = 1e-4


@dataclass(slots=True, kw_only=True)
class Parked:
    session_id: str
    charger: Charger
    cable: int
    arrival: float
    driver_id: str | None = None
    stated_departure: float | None = None
    stated_kwh: float | None = None
    exact: bool = False
    priority: float = 1.0
    charge_now: bool = False
    allowed: bool = True
    """False for a session that began with a refused tag. It is offered nothing."""
    promise: Promise | None = None
    """Its reservation, with what was owed when it plugged in."""

    delivered_kwh: float = 0.0
    sampled_kwh: float = 0.0
    """The least that its power samples add up to, as a check on its register."""
    full: bool = False
    phases: int | None = None
    usable_a: float = math.inf
    """Set while the car leaves part of its offer unused."""
    least_a: float = 0.0
    """The least current that the car has said it can charge at."""
    needs_a: float = 0.0
    """Set when the car has taken nothing of a lower offer."""

    wanted_a: float | None = None
    """What the latest plan gives it. None until a plan has seen it."""
    offered_a: float = 0.0
    switched_at: float = -math.inf
    raised_at: float = -math.inf
    pauses: int = 0

    @property
    def place(self) -> Cable:
        return Cable(self.charger.id, self.cable)

    @property
    def stage(self) -> Cable:
        return self.charger.stage(self.cable)

    @property
    def min_a(self) -> float:
        """The lowest offer that is of any use, in whole amps where the car has set it."""
        own_a = min(math.ceil(max(self.least_a, self.needs_a)), math.floor(self.charger.max_a))
        return max(self.charger.min_a, own_a)

    @property
    def max_a(self) -> float:
        """The highest offer that is of any use."""
        return max(self.min_a, min(self.charger.max_a, self.usable_a))

    def is_owed(self, now: float) -> bool:
        """Tells whether some of its promise is left, and can still be kept."""
        promise = self.promise
        return (
            promise is not None
            and now < promise.departure
            and promise.energy_kwh - self.delivered_kwh > KEPT_WITHIN_KWH
        )

    def owed(self, now: float) -> Promise | None:
        """Returns what is left of its promise, while it can still be kept."""
        if self.promise is None or not self.is_owed(now):
            return None
        return replace(self.promise, energy_kwh=self.promise.energy_kwh - self.delivered_kwh)

    def settled_at(self, site: Site) -> float:
        """When its minimum time on, or off, is over."""
        control = site.control
        return self.switched_at + (control.min_on_s if self.offered_a else control.min_off_s)

    def offer(self, amps: float, now: float) -> None:
        if (amps > 0) != (self.offered_a > 0):
            self.switched_at = now
            self.pauses += amps == 0
        self.offered_a = amps

    def view(self, site: Site, now: float) -> Car:
        kw_per_a = site.kw_per_a(self.charger, self.phases)
        charging, settled = self.offered_a > 0, now >= self.settled_at(site)
        return Car(
            session_id=self.session_id,
            charger=self.charger,
            cable=self.cable,
            driver_id=self.driver_id,
            arrival=self.arrival,
            delivered_kwh=self.delivered_kwh,
            min_kw=self.min_a * kw_per_a,
            max_kw=self.max_a * kw_per_a,
            phases=self.phases,
            stated_departure=self.stated_departure,
            stated_kwh=self.stated_kwh,
            exact=self.exact,
            promise=self.owed(now),
            priority=self.priority,
            charge_now=self.charge_now,
            charging=charging,
            may_pause=not charging or (settled and self.pauses < site.control.max_pauses),
            may_resume=charging or settled,
        )

    def ended(self, departure: float) -> Session:
        return Session(
            session_id=self.session_id,
            arrival=self.arrival,
            departure=departure,
            energy_kwh=self.delivered_kwh,
            charger_id=self.charger.id,
            driver_id=self.driver_id,
            stated_departure=self.stated_departure,
            stated_kwh=self.stated_kwh,
            cut_short=not self.full,
        )
