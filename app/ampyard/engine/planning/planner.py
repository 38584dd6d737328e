"""One site's cars, promises and peaks. The live service and a replay both drive this."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np

from ampyard.control.envelope import Claim, Rank, clamp, first_that_fit, round_down
from ampyard.control.fair_share import FairShare, schedule_kw
from ampyard.control.policy import Plan, Situation
from ampyard.control.rounding import promises_fit, whole_setpoints
from ampyard.engine.demand import Demand
from ampyard.engine.planning import handing_on
from ampyard.engine.planning.battery import SiteBattery
from ampyard.engine.planning.parked import Parked
from ampyard.engine.planning.peak_guard import GuardedDay
from ampyard.engine.planning.planned import Planned
from ampyard.forecast.history import History
from ampyard.forecast.outlook import SERIES_NAMES, Outlook, Series
from ampyard.forecast.tiers import TierPrices, tier_prices
from ampyard.forecast.usual import Observed
from ampyard.model.cap import CableCap, Cap
from ampyard.model.chargers.charger import Cable
from ampyard.model.errors import InputError
from ampyard.model.net_schedule import NetSchedule
from ampyard.model.reservation import EARLY_S
from ampyard.model.sessions import Promise, Session
from ampyard.model.site import Site
from ampyard.model.slots import HOUR_S, SLOT_S, Floats, slot_of
from ampyard.model.wiring import Wiring

BATCH_S_PER_CAR, LONGEST_BATCH_S = 8.0, 300.0
"""What is learned of one car matters less the more there are, while a plan rewrites them all."""
OVER_SHARE, UNDER_SHARE, NOTICED_KW = 0.003, 0.03, 0.1
"""How far above or below its level a quarter hour may be heading before the plan is remade."""
READING_HOLDS_S = 300.0
OVER_S, UNDER_S = 20.0, 120.0
"""The least time from one plan to the next for either cause, so that cars follow no kettle."""


class Planner:
    """Knows the parked cars and what is promised, and turns a policy's plan into claims."""

    def __init__(self, site: Site, history: Iterable[Session] = ()) -> None:
        self.site = site
        self.wiring = Wiring(site)
        self.history = History(history)
        self.demand = Demand(site)
        self.battery = SiteBattery(site.battery, self.wiring, self.demand) if site.battery else None
        self.observed = Observed(site.timezone)
        self.peak_guard: GuardedDay | None = None
        self.series: dict[str, Series] = {}
        """Replaced and never changed, since outlooks share it."""
        self.caps: dict[str, Cap] = {}
        self.cable_caps: dict[Cable, CableCap | None] = {}
        self.parked: dict[str, Parked] = {}
        self.booked: dict[str, Promise] = {}
        """Promises whose cars are not plugged in, and that begin within a day or so."""
        self.pace_changed = False
        """A car with a promise has shown another current. Whoever acts on that clears it."""
        self.planned: Planned | None = None
        self.changed: set[str] = set()
        """The chargers at which a car's claim may have changed. Whoever acts on that clears it."""
        self.plan_due_at = -math.inf
        """When the plan stops being good: at the quarter hour, or sooner after an event."""
        self._batch_until, self._may_have_spare = -math.inf, False
        self._other_at, self._other_kw = -math.inf, 0.0
        self._tiers: tuple[int, TierPrices] | None = None

    def guard_the_peak(self) -> None:
        """For a policy that has the peak guard around it."""
        self.peak_guard = GuardedDay(self.site, self.demand, self.observed)

    def outdate(self, car: Parked | None = None) -> None:
        """Has the plan remade. `car` is the one that has changed, if that is the cause."""
        self.plan_due_at = -math.inf
        if car:
            self.changed.add(car.charger.id)

    def learned(self, car: Parked) -> None:
        """Has the plan remade for what a car's meter has shown, together with other such changes.

        A promise cannot wait for that, nor can the cars that share this one's power stage.
        """
        urgent = car.promise or car.charger.shares_a_stage
        self.plan_due_at = min(self.plan_due_at, -math.inf if urgent else self._batch_until)
        self.changed.add(car.charger.id)
        self._may_have_spare = True

    def hand_on(self, now: float) -> None:
        """Gives what cars have turned out not to take to others, until the next plan."""
        if self._may_have_spare and self.planned and now < self.plan_due_at:
            for car, amps in handing_on.raises(self.planned, self.parked, now):
                car.wanted_a = amps
                self.changed.add(car.charger.id)
        self._may_have_spare = False

    def set_series(self, name: str, values: Series) -> None:
        """Merge pushed prices or forecasts into those already held."""
        if name not in SERIES_NAMES:
            raise InputError(f"unknown series {name!r}; there are {', '.join(SERIES_NAMES)}")
        self.series = {**self.series, name: {**self.series.get(name, {}), **values}}
        self.outdate()

    def forget_series(self, before_slot: int) -> None:
        self.series = {
            name: {slot: band for slot, band in values.items() if slot >= before_slot}
            for name, values in self.series.items()
        }

    def observe_other(self, start: float, end: float, load_kwh: float, solar_kwh: float) -> None:
        """Count, and learn from, what the building used and the panels made between two times."""
        self.observed.add(start, end, load_kwh, solar_kwh)
        self.demand.add(start, end, load_kwh - solar_kwh)

    def other_read(self, kw: float, now: float) -> None:
        """Takes the building's present load less the solar power.

        The plan is remade if this quarter hour would otherwise end off the level that it holds.
        """
        self._other_at, self._other_kw, planned = now, kw, self.planned
        if planned is None or (spare_kw := planned.plan.spare_kw) is None:
            return
        before = planned.situation
        miss_kw = (kw - (before.other_kw or 0.0)) * (1 - now % SLOT_S / SLOT_S)
        level_kw = max(before.peaks_kw.values(), default=0.0)
        is_over = miss_kw > spare_kw + OVER_SHARE * level_kw + NOTICED_KW
        is_under = not spare_kw and -miss_kw > UNDER_SHARE * level_kw + NOTICED_KW
        if is_over or is_under:
            self.plan_due_at = min(self.plan_due_at, before.now + (OVER_S if is_over else UNDER_S))

    def outlook(self, now: float) -> Outlook:
        caps = tuple(cap for cap in self.caps.values() if cap.end > now)
        usual = self.observed.usual(now)
        return Outlook(caps=caps, series=self.series, usual=usual, tiers=self._tier_prices(now))

    def _tier_prices(self, now: float) -> TierPrices | None:
        """Returns what tiers add to the price of energy, which is worked out once a slot."""
        if not self.site.tariff.has_tiers:
            return None
        slot = slot_of(now)
        if self._tiers is None or self._tiers[0] != slot:
            self._tiers = slot, tier_prices(self.site, self.demand.slot_kwh, slot)
        return self._tiers[1]

    def book_battery(self, schedule: NetSchedule) -> None:
        """Replace what members have booked of the battery."""
        if not (self.battery and self.battery.members):
            raise InputError(f"site {self.site.id} does not share a battery")
        self.battery.members.schedule = schedule
        self.outdate()

    def attach(self, car: Parked, promise: Promise) -> None:
        """The promise's energy is owed on top of what the car has had."""
        self.booked.pop(promise.id, None)
        car.promise = replace(promise, energy_kwh=promise.energy_kwh + car.delivered_kwh)
        car.full = False
        self.outdate(car)

    def owed_kwh(self, now: float) -> dict[str, float]:
        """Returns what each promise still holds. An idle car may be on a timer, so its stands."""
        chargers = self.site.charger
        owed = {key: each.held_kwh(chargers[each.charger_id]) for key, each in self.booked.items()}
        for car in self.parked.values():
            if car.promise:
                left = car.owed(now)
                owed[car.promise.id] = left.held_kwh(car.charger) if left else 0.0
        return owed

    def reschedule(self, schedules: Mapping[str, Mapping[int, float]]) -> None:
        """Admitting one promise has moved these others between slots."""
        for key in schedules.keys() & self.booked.keys():
            self.booked[key] = replace(self.booked[key], kwh_by_slot=schedules[key])
        for car in self.parked.values():
            if car.promise and car.promise.id in schedules:
                car.promise = replace(car.promise, kwh_by_slot=schedules[car.promise.id])

    def promise_for(self, driver_id: str | None, charger_id: str, at: float) -> Promise | None:
        matches = (p for p in self.booked.values() if _is_for(p, driver_id, charger_id, at))
        return min(matches, key=lambda promise: promise.arrival, default=None)

    def plug_in(self, car: Parked) -> None:
        if car.promise:
            self.booked.pop(car.promise.id, None)
        self.parked[car.session_id], car.kw_per_a = car, self.site.kw_per_a(car.charger)
        car.cap = self.cable_caps.get(car.place)
        self.outdate(car)

    def deliver(self, car: Parked, start: float, end: float, kwh: float) -> None:
        was_owed = car.promise and car.is_owed(start)
        car.delivered_kwh += kwh
        self.demand.add(start, end, kwh * car.charger.grid_per_kwh)
        if was_owed and not car.is_owed(end):
            self.outdate(car)

    def unplug(self, car: Parked, at: float) -> None:
        del self.parked[car.session_id]
        if not car.full:
            self.outdate()
            if owed := car.owed(at):  # the promise stands if the car is plugged in again
                self.booked[owed.id] = owed
        if car.allowed and car.delivered_kwh > 0 and at > car.arrival:
            self.history = self.history.add(car.ended(at))

    def situation(
        self, now: float, room: Floats, out_of_reach: Collection[Cable] = ()
    ) -> Situation:
        """What to plan for. Events from here on outdate the plan that is made from it.

        `out_of_reach` names the cables that take no setpoints; `room` has allowed for them.
        """
        self.plan_due_at = (slot_of(now) + 1) * SLOT_S
        self.booked = {key: p for key, p in self.booked.items() if p.departure > now}
        cars = (
            car.view(self.site, now)
            for car in self.parked.values()
            if car.may_charge and not car.full and car.place not in out_of_reach
        )
        unplanned = (
            car.view(self.site, now)
            for car in self.parked.values()
            if car.full or car.place in out_of_reach
        )
        members = self.battery.members if self.battery else None
        other_kw = self._other_kw if now < self._other_at + READING_HOLDS_S else None
        # The building drew power while its meter was not heard too, as before a restart.
        heard_h = self.observed.slots.get(slot_of(now), (0.0,))[0]
        unread_kwh = (other_kw or 0.0) * max(now % SLOT_S / HOUR_S - heard_h, 0.0)
        situation = Situation(
            site=self.site,
            wiring=self.wiring,
            now=now,
            cars=tuple(cars),
            booked=tuple(self.booked.values()),
            room=room,
            slot_kwh=self.demand.slot_kwh.get(slot_of(now), 0.0) + unread_kwh,
            peaks_kw=self.demand.peaks_kw(now),
            commitments=self.demand.commitments(now),
            history=self.history,
            outlook=self.outlook(now),
            battery=self.battery.state(now) if self.battery else None,
            other_kw=other_kw,
            today=self.peak_guard.today(now, unplanned, members) if self.peak_guard else None,
        )
        self._batch_until = now + min(BATCH_S_PER_CAR * (len(situation.cars) - 1), LONGEST_BATCH_S)
        return self.battery.beside_members(situation) if self.battery else situation

    def adopt(self, situation: Situation, plan: Plan | None) -> None:
        """Act on a policy's plan, or on a fair share if the policy gave none."""
        if self.battery:
            self.battery.adopt(situation, plan)
        if self.peak_guard:
            self.peak_guard.adopt(situation.now, plan)
        if not situation.cars:
            self.planned = None
            return
        self.planned = Planned(situation, plan or FairShare().plan(situation))
        planned_kw = self.planned.plan.kw[:, 0]
        # A promise may run ahead of its admitted schedule but never behind it, since later
        # bookings are sold the room that the schedule leaves.
        planned_kw = np.maximum(planned_kw, schedule_kw(situation))
        setpoints = whole_setpoints(situation, planned_kw)
        if plan and not promises_fit(situation, setpoints):
            # Raised to their minimums they overfill a circuit. The envelope would pause one and
            # waste its room, whereas a fair share knows the minimums.
            self.planned = Planned(situation, FairShare().plan(situation), overruled=plan)
            planned_kw = self.planned.plan.kw[:, 0]
            setpoints = whole_setpoints(situation, planned_kw)
        setpoints = self._with_headroom(situation, setpoints)
        for view, kw, amps in zip(situation.cars, planned_kw, setpoints, strict=True):
            if (car := self.parked.get(view.session_id)) is None:
                continue
            if car.wanted_a != amps:
                car.wanted_a = amps
                self.changed.add(car.charger.id)
            overruled = (amps > 0) != (kw > 0)
            if overruled and (settled_at := car.settled_at(self.site)) > situation.now:
                self.plan_due_at = min(self.plan_due_at, settled_at)

    def _with_headroom(self, situation: Situation, setpoints: list[float]) -> list[float]:
        """Offers a little more to each car that gets all it takes, where nobody needs that room."""
        cars = [self.parked.get(view.session_id) for view in situation.cars]
        per_amp = np.array([self.wiring.per_amp(v.charger, v.phases) for v in situation.cars])
        more_a = np.array(
            [
                car.max_a - amps if car and car.headroom_a and amps > car.takes_a - 0.15 else 0.0
                for car, amps in zip(cars, setpoints, strict=True)
            ]
        )
        room = situation.room - np.array(setpoints) @ per_amp
        more_a *= first_that_fit(more_a[:, None] * per_amp, room)
        return [
            round_down(amps + more, 0.1) if more > 0 else amps
            for amps, more in zip(setpoints, more_a.tolist(), strict=True)
        ]

    def claims(self, now: float) -> list[tuple[Parked, Claim]]:
        """Returns at most one claim for each power stage, the most deserving first."""
        asked = [(car, self.claim_of(car, now)) for car in self.parked.values()]
        asked.sort(key=lambda each: precedence(*each))
        stages: dict[Cable, tuple[Parked, Claim]] = {}
        for car, claim in asked:
            if claim.wanted_a > 0:
                stages.setdefault(car.stage, (car, claim))
        return list(stages.values())

    def set_points(self, now: float, room: Floats) -> None:
        """Update every car's `offered_a`, for chargers that obey at once."""
        claims = self.claims(now)
        if self.battery:
            room = self.battery.room_for_cars(now, room)
        amps = clamp([claim for _, claim in claims], room)
        granted = {car.session_id: value for (car, _), value in zip(claims, amps, strict=True)}
        for car in self.parked.values():
            car.offer(granted.get(car.session_id, 0.0), now)

    def claim_of(self, car: Parked, now: float) -> Claim:
        """Returns the current that one car asks for, by the latest plan and by what it takes."""
        charger = car.charger
        rank = Rank.SPARE if car.full else Rank.PROMISED if car.is_owed(now) else Rank.WALK_IN
        resting = car.offered_a == 0 and now < car.settled_at(self.site)
        if not car.may_charge or (resting and rank != Rank.PROMISED):
            wanted_a = 0.0
        elif car.full:
            wanted_a = car.min_a
        else:
            wanted_a = car.offered_a if car.wanted_a is None else car.wanted_a
            wanted_a = wanted_a and max(wanted_a, car.min_a)  # it may have risen since the plan
        return Claim(
            wanted_a=min(wanted_a, car.max_a),
            min_a=car.min_a,
            step_a=charger.step_a,
            per_amp=self.wiring.per_amp(charger, car.phases),
            rank=rank,
        )


def _is_for(promise: Promise, driver_id: str | None, charger_id: str, at: float) -> bool:
    return (
        driver_id is not None
        and (promise.driver_id, promise.charger_id) == (driver_id, charger_id)
        and promise.arrival - EARLY_S <= at < promise.departure
    )


def precedence(car: Parked, claim: Claim) -> tuple[Rank, float, bool, float]:
    """Returns the key by which claims are sorted, the most deserving first."""
    due = car.promise.departure if car.promise and claim.rank == Rank.PROMISED else 0.0
    return claim.rank, due, car.offered_a == 0, car.arrival
