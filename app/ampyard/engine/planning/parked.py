"""What the engine keeps about one parked car."""

import math
from dataclasses import dataclass, field, replace

from ampyard.control.policy import Car
from ampyard.engine.planning.intake import Intake
from ampyard.model.cap import CableCap
from ampyard.model.car import IDEAL_CAR, TAPERS_WITHIN_KWH, CarProfile
from ampyard.model.chargers.charger import Cable, Charger
from ampyard.model.sessions import Promise, Session
from ampyard.model.site import Site

KEPT_WITHIN_KWH = 9e-4
"""A meter counts whole Wh."""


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
    """Its reservation. The energy counts from the start of this session."""
    kw_per_a: float = 1.0
    """The power in one amp on all of its charger's phases."""

    delivered_kwh: float = 0.0
    sampled_kwh: float = 0.0
    """The least that its power samples add up to, as a check on its register."""
    full: bool = False
    phases: int | None = None
    drops_phases: bool = False
    """It has gone to fewer phases by itself, so their number counts as unknown."""
    one_phase: bool = False
    """It has three phases, and its charger is asked to give it only the first."""
    usable_a: float = math.inf
    """Set while the car leaves part of its offer unused."""
    headroom_a: float = 0.0
    """The part of that which it does not draw, and which shows when it wants more."""
    least_a: float = 0.0
    """The least current that the car has said it can charge at."""
    needs_a: float = 0.0
    """Set when the car has taken nothing of a lower offer."""
    cap: CableCap | None = None

    intake: Intake = field(default_factory=Intake)

    wanted_a: float | None = None
    """What the latest plan gives it. None until a plan has seen it."""
    offered_a: float = 0.0
    offered_one: bool = False
    """The lease that its charger last accepted asks for one phase."""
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
    def planned_phases(self) -> int | None:
        """How many phases it is to draw on."""
        return 1 if self.one_phase else self.phases

    @property
    def min_a(self) -> float:
        """The lowest offer that is of any use, in whole amps where the car has set it."""
        own_a = min(math.ceil(max(self.least_a, self.needs_a)), math.floor(self.charger.max_a))
        return max(self.charger.min_a, own_a)

    @property
    def allowed_a(self) -> float:
        """The most that its charger's rating and its cable's cap allow."""
        if (cap := self.cap) is None:
            return self.charger.max_a
        phases = self.charger.phases
        # A charger may ignore a switch to one phase, so that gives no more amps.
        kw_per_a = self.kw_per_a * len(phases[: self.phases]) / len(phases)
        return min(self.charger.max_a, cap.max_a, cap.max_kw / kw_per_a)

    @property
    def may_charge(self) -> bool:
        """Tells whether its tag was accepted, and any cap leaves it its least current."""
        return self.allowed and (self.cap is None or self.allowed_a >= self.min_a)

    @property
    def max_a(self) -> float:
        """The highest offer that is of any use."""
        return max(self.min_a, min(self.allowed_a, self.usable_a))

    @property
    def takes_a(self) -> float:
        """The most that it is expected to draw."""
        return max(self.min_a, min(self.allowed_a, self.usable_a - self.headroom_a))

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
        left_kwh = self.promise.energy_kwh - self.delivered_kwh
        return replace(self.promise, energy_kwh=left_kwh, car=self.as_seen(self.promise))

    def unkept_kwh(self) -> float:
        """Returns what it lacks of all that it was promised."""
        if self.promise is None:
            return 0.0
        return max(0.0, self.promise.energy_kwh + self.promise.unsure_kwh - self.delivered_kwh)

    def as_seen(self, promise: Promise) -> CarProfile:
        """Returns the car that was booked, as far as its meter bears that out.

        Its taper is the one that is still to come.
        """
        booked, intake, charger = promise.car, self.intake, self.charger
        if booked is IDEAL_CAR or not (left_kwh := self.unkept_kwh()):
            return booked
        most_a = min(booked.amps_at(charger, self.kw_per_a), intake.rated_a)
        tapering_kwh = left_kwh * (most_a / intake.own_a - 1) if intake.own_a else 0.0
        taper_kwh = max(self.taper_left_kwh(promise), tapering_kwh)
        return CarProfile(
            max_a=most_a,
            phases=self.phases or booked.phases,
            max_kw=most_a * self.kw_per_a,
            taper_share=taper_kwh / min(left_kwh, TAPERS_WITHIN_KWH),
        )

    def taper_left_kwh(self, promise: Promise) -> float:
        """Returns what is left of the allowance for its taper."""
        allowed_kwh = promise.car.taper_kwh(promise.energy_kwh + promise.unsure_kwh)
        return max(0.0, allowed_kwh - self.intake.tapered_kwh)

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
        kw_per_a = site.kw_per_a(self.charger, self.planned_phases)
        charging, settled = self.offered_a > 0, now >= self.settled_at(site)
        is_switching = self.one_phase != self.offered_one  # it starts anew from its minimum
        offered_a = min(self.offered_a, self.min_a) if is_switching else self.offered_a
        # On a shared stage, a car that stayed on for good would shut the others out.
        most_pauses = math.inf if self.charger.shares_a_stage else site.control.max_pauses
        return Car(
            session_id=self.session_id,
            charger=self.charger,
            cable=self.cable,
            driver_id=self.driver_id,
            arrival=self.arrival,
            delivered_kwh=self.delivered_kwh,
            min_kw=self.min_a * kw_per_a,
            max_kw=self.takes_a * kw_per_a,
            offered_kw=offered_a * kw_per_a,
            phases=self.planned_phases,
            stated_departure=self.stated_departure,
            stated_kwh=self.stated_kwh,
            exact=self.exact,
            promise=self.owed(now),
            priority=self.priority,
            charge_now=self.charge_now,
            charging=charging,
            may_pause=not charging or (settled and self.pauses < most_pauses),
            may_resume=charging or settled,
        )

    def seen(self) -> tuple[float | None, int | None, float | None]:
        """Returns its own current and phases, and its taper in kWh, as far as each has shown."""
        has_ended = self.full or (self.promise and not self.unkept_kwh())
        return (
            None if self.charger.dc else self.intake.proven_a,
            self.phases,
            round(self.intake.tapered_kwh, 3) if has_ended and self.intake.highest_a else None,
        )

    def ended(self, departure: float) -> Session:
        max_a, phases, taper_kwh = self.seen()
        return Session(
            car_max_a=max_a,
            car_phases=phases,
            taper_kwh=taper_kwh,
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
