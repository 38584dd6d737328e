"""Why a car gets what it gets, in one sentence. It is worked out when asked, and moves nothing."""

from datetime import datetime

import numpy as np

from ampyard.control.leases.draws import NOTHING, larger
from ampyard.control.leases.survey import FEARED, FLOOR, Survey
from ampyard.engine.chargers.leases import Leases
from ampyard.engine.chargers.links import Links
from ampyard.engine.planning.parked import Parked
from ampyard.engine.supply.supply import Supply
from ampyard.engine.view.driver_reasons import driver_sentence
from ampyard.model.cap import Cap
from ampyard.model.chargers.charger import Cable
from ampyard.model.chargers.messages import Status
from ampyard.model.reason import OFF_PLAN, SCARCE, Code, Reason
from ampyard.model.slots import DAY_S, Period, slot_of, slots_between

NEAR = 0.95
"""Small changes are not written, so a setpoint this close to a limit is at it."""


class Reasons:
    """One site at one moment. What all of its cars share is worked out once."""

    def __init__(
        self, leases: Leases, survey: Survey, supply: Supply, links: Links, now: float
    ) -> None:
        self._links = links
        self._leases, self._planner, self._supply, self._now = leases, leases.planner, supply, now
        self._room = supply.headroom(now)
        self._caution = survey.totals[FEARED] - survey.totals[FLOOR]
        self._left, self._unused = self._room.now.copy(), self._room.now.copy()
        """What no charger counts for, and what no car is offered or draws."""
        for stage in survey.stages:
            used = stage.drawing if stage.has_car else NOTHING
            for cable in stage.cables:
                if (car := leases.car_at(cable)) and not car.full:
                    used = larger(used, stage.setpoint_draw(cable, car.offered_a))
            self._left -= stage.load_of(larger(stage.floor, used))
            if stage.has_car:
                self._unused -= stage.load_of(used)
        self._cap = supply.applied_cap("site", now)
        self._limits, grid = self._planner.wiring.limits.copy(), self._planner.wiring.grid_row
        self._limits[grid] = min(self._limits[grid], self._cap.max_kw if self._cap else np.inf)
        self._surplus_kw, cap = supply.surplus_kw(now), supply.applied_cap("chargers", now)
        binds = cap and cap.max_kw + self._surplus_kw <= self._room.now[grid]
        self._chargers_cap = cap if binds else None
        if binds:
            self._limits[grid] = self._room.now[grid]

    def of(self, car: Parked) -> Reason:
        if (found := self._of_itself(car)) is None:
            supply = self._of_supply(car)
            is_capped = supply and supply[0] == Code.EXTERNAL_CAP
            found = supply if is_capped else self._of_rest(car) or supply
        code, why = found or self._of_plan(car)
        if code == Code.CAR_TAKES_LESS and self._is_idle(car):
            return Reason(code, f"The car is offered {car.offered_a:g} A, but takes nothing.")
        if code in OFF_PLAN or code in (Code.FULL, Code.TAG_REFUSED):
            return Reason(code, f"{why}.")
        doing = f"Charging at {car.offered_a:g} A" if car.offered_a else "Waiting"
        if car.offered_a and self._leases.cable(car.place).switch.shown:
            doing += " on one phase"
        return Reason(code, f"{doing} {why}.")

    def for_driver(self, car: Parked, code: Code) -> str:
        """Returns a reason as its driver is told it."""
        if code == Code.CAR_TAKES_LESS and self._is_idle(car):
            return "Your car could charge, but is taking nothing."
        periods, owed = self._periods(car), car.owed(self._now)
        rise = self._cheaper(periods) if code == Code.CHEAPER_LATER else None
        rise = rise or next(iter(_rises(periods)), None)
        promised = (owed.energy_kwh, self._clock(owed.departure)) if owed else None
        more_from = self._clock(rise.start) if rise and code not in SCARCE else None
        return driver_sentence(code, car.offered_a > 0, more_from, promised)

    def _of_itself(self, car: Parked) -> tuple[Code, str] | None:
        charger, state = car.charger, self._leases.chargers[car.charger.id]
        if not car.allowed:
            return Code.TAG_REFUSED, "The tag was refused, so charging needs a valid one"
        if not state.ready:
            return Code.CHARGER_OFFLINE, (
                "The charger is offline, so it keeps its last limit for a while "
                "and then its fallback until it is back"
            )
        places = car.place, Cable(charger.id, 0)
        if any(self._links.live_status(place) == Status.FAULTED for place in places):
            return Code.CHARGER_FAULT, "The charger reports a fault"
        if not state.writable:
            return Code.UNCONTROLLED, "The charger takes no limits, so the car draws as it likes"
        cable = self._leases.cable(car.place)
        if state.is_masked(cable):
            return Code.UNCONTROLLED, (
                f"The charger takes no new limit, so it holds the car to {car.offered_a:g} A"
            )
        if drawn_a := cable.watch.excess_a:
            return Code.UNCONTROLLED, (
                f"The charger ignores its limit of {car.offered_a:g} A, "
                f"and the car draws {drawn_a:.0f} A"
            )
        if cable.failed_at > -np.inf or (state.is_stuck(self._now) and not state.spared(cable)):
            return Code.UNCONTROLLED, (
                "The charger has not accepted its latest limit, so the car may draw more or less"
            )
        if car.full:
            return Code.FULL, "The car has stopped drawing, and gets power again if it asks"
        if self._is_idle(car):
            return Code.CAR_TAKES_LESS, ""
        is_at_cap = not car.may_charge or (
            car.allowed_a < charger.max_a and car.offered_a >= NEAR * car.allowed_a
        )
        if car.cap and is_at_cap:
            return Code.EXTERNAL_CAP, f"because {car.cap.set_by} allows {car.allowed_a:.3g} A"
        if car.offered_a >= NEAR * charger.max_a:
            usual = Code.FULL_POWER, "with the charger's full power, until the plan changes"
            return self._of_driver(car) or usual
        if car.offered_a >= NEAR * car.usable_a:
            return Code.CAR_TAKES_LESS, "because the car takes no more; it gets more when it does"
        for cable in state.cables if charger.one_at_a_time and not car.offered_a else ():
            if (other := self._leases.car_at(cable)) and other.offered_a and not other.full:
                why = f"because this charger serves one car at a time and it is cable {other.cable}"
                return Code.OTHER_CABLE, f"{why}'s turn; {self._next(car)}"
        return None

    def _is_idle(self, car: Parked) -> bool:
        return bool(car.offered_a) and self._links.live_status(car.place) == Status.CAR_IDLE

    def _of_driver(self, car: Parked) -> tuple[Code, str] | None:
        if car.charge_now:
            return Code.CHARGE_NOW, "because the driver asked to charge now, until the car is full"
        if owed := car.owed(self._now):
            by = self._clock(owed.departure)
            return Code.PROMISE, f"to deliver the {owed.energy_kwh:.1f} kWh still promised by {by}"
        return None

    def _of_supply(self, car: Parked) -> tuple[Code, str] | None:
        wiring, now = self._planner.wiring, self._now
        per_amp = wiring.per_amp(car.charger, self._leases.cable(car.place).drawn_phases)
        more_a = max(1.0, (1 - NEAR) * car.offered_a) if car.offered_a else car.min_a
        # Whole amps, minimums and a meter's swings keep a plan somewhat below a limit that binds.
        needed, on = more_a * per_amp + (1 - NEAR) * self._limits, per_amp > 0
        full = on & (self._unused < needed)
        if (cap := self._chargers_cap) and full[wiring.grid_row]:
            sun = f" plus {self._surplus_kw:.1f} kW of solar" if self._surplus_kw >= 0.05 else ""
            why = f"because the chargers are capped at {cap.max_kw:g} kW{sun}"
            return Code.EXTERNAL_CAP, f"{why} {self._until(cap)}"
        for row in np.flatnonzero(full | (on & self._room.blind)).tolist():
            name = wiring.rows[row].circuit_id
            if (other := self._supply.others.get(name)) and other.is_stale(now):
                return Code.METER_STALE, f"until the meter on circuit {name} reports again"
        cap = self._cap
        if cap and full[wiring.grid_row] and cap.max_kw < wiring.limits[wiring.grid_row]:
            why = f"because the site is capped at {cap.max_kw:g} kW"
            return Code.EXTERNAL_CAP, f"{why} {self._until(cap)}"
        if full.any():
            name, why = wiring.rows[row := int(full.argmax())].circuit_id, "is full"
            why = "allows no more imbalance" if wiring.is_imbalance[row] else why
            return Code.CIRCUIT_FULL, f"because circuit {name} {why}; {self._next(car)}"
        if (on & (self._left - self._caution < more_a * per_amp)).any():
            why = "because room is set aside for chargers that may not heed a lower limit yet"
            return Code.SUSPECT_CHARGERS, why
        return None

    def _of_rest(self, car: Parked) -> tuple[Code, str] | None:
        """Its share goes to others meanwhile, so a full circuit is the effect, not the cause."""
        periods, settled_at = self._periods(car), car.settled_at(self._planner.site)
        wished = car.charge_now or bool(periods and periods[0].kw)
        if wished and not car.offered_a and self._now < settled_at:
            return Code.RESTING, f"until {self._clock(settled_at)}, to rest the car after a pause"
        return None

    def _of_plan(self, car: Parked) -> tuple[Code, str]:
        planned, periods = self._planner.planned, self._periods(car)
        if car.wanted_a is None or car.offered_a < NEAR * min(car.wanted_a, car.usable_a):
            return Code.ADJUSTING, "while a new setpoint is worked out and confirmed"
        if car.offered_a and (asked := self._of_driver(car)):
            return asked
        if cheaper := self._cheaper(periods):
            at = self._clock(cheaper.start)
            return Code.CHEAPER_LATER, (
                f"for now; more is planned from {at}, when the price is lower"
                if car.offered_a
                else f"for a cheaper price until {at}"
            )
        if planned and (peak_kw := planned.plan.peak_kw) is not None:
            why = f"to hold the month's peak to {peak_kw:.1f} kW"
            # The plan may keep a margin, or hold the peak of some hours only.
            if round(peak_kw, 1) < round(max(self._planner.demand.peaks_kw(self._now).values()), 1):
                why = "to keep the demand charge from rising"
            return Code.HOLDING_PEAK, f"{why}; {self._next(car)}"
        return Code.PLANNED, f"because the plan spreads its energy over the stay; {self._next(car)}"

    def _cheaper(self, periods: list[Period]) -> Period | None:
        """The first period in which the car is to get more, at a lower price than now."""
        if not periods:
            return None
        planner, slots = self._planner, slots_between(self._now, periods[-1].end)
        ahead = planner.outlook(self._now).over(planner.site, slots, self._now)
        prices = np.where(ahead.other_kw.mid < 0, ahead.export_per_kwh, ahead.per_kwh)
        rises = _rises(periods)
        return next((p for p in rises if prices[slot_of(p.start) - slots.start] < prices[0]), None)

    def _next(self, car: Parked) -> str:
        if rises := _rises(self._periods(car)):
            return f"more is planned from {self._clock(rises[0].start)}"
        return "the plan is remade each quarter hour and when cars come or go"

    def _periods(self, car: Parked) -> list[Period]:
        return self._planner.planned.of_car(car, self._now) if self._planner.planned else []

    def _until(self, cap: Cap) -> str:
        if cap.end < np.inf:
            return f"until {self._clock(cap.end)}"
        return "until that is lifted" if cap.source == "operator" else "by the grid operator"

    def _clock(self, at: float) -> str:
        local = datetime.fromtimestamp(at, self._planner.site.timezone)
        return f"{local:%H:%M}" if at < self._now + DAY_S else f"{local:%H:%M on %d %B}"


def _rises(periods: list[Period]) -> list[Period]:
    return [period for period in periods[1:] if NEAR * period.kw > periods[0].kw]
