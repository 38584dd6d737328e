"""The latest plan, read for one car or for the whole site."""

from dataclasses import dataclass

from ampyard.control.policy import Plan, Situation
from ampyard.control.turns import take_turns, turns_ahead
from ampyard.engine.planning.parked import Parked
from ampyard.model.slots import HOUR_S, Floats, Period

DUST_KW = 0.05


@dataclass(frozen=True, slots=True)
class Planned:
    situation: Situation
    plan: Plan

    def of_car(self, car: Parked, now: float) -> list[Period]:
        """Empty for a car that the plan has not seen, or that has since filled."""
        cars, made_at = self.situation.cars, self.situation.now
        members = [i for i, view in enumerate(cars) if view.charger.id == car.charger.id]
        members = [i for i in members if car.charger.stage(cars[i].cable) == car.stage]
        names = [cars[i].session_id for i in members]
        if car.full or car.session_id not in names:
            return []
        position = names.index(car.session_id)
        if not take_turns(own := [cars[i] for i in members]):
            return self._periods(self.plan.kw[members[position]], now)
        stage = self._periods(self.plan.kw[members].sum(axis=0), made_at)
        turns = turns_ahead(own, stage, made_at)[position]
        return [each._replace(start=max(each.start, now)) for each in turns if each.end > now]

    def of_site(self, now: float) -> list[Period]:
        drawn_kw = self.plan.drawn_kw
        return self._periods(self.plan.kw.sum(axis=0) if drawn_kw is None else drawn_kw, now)

    def _periods(self, kw: Floats, now: float) -> list[Period]:
        edges = self.plan.edges.tolist()
        return [
            Period(max(start, now), end, power if power > DUST_KW else 0.0)
            for start, end, power in zip(edges[:-1], edges[1:], kw.tolist(), strict=True)
            if end > now
        ]


def expected_finish(car: Parked, periods: list[Period], now: float) -> float | None:
    """When it has what was stated or promised, or else when the plan stops charging it."""
    owed = car.owed(now)
    left_kwh = max((car.stated_kwh or 0.0) - car.delivered_kwh, owed.energy_kwh if owed else 0.0)
    charging = [period for period in periods if period.kw]
    if not charging:
        return None
    open_ended = charging[-1] is periods[-1]
    if left_kwh > 0:
        for period in charging:
            finish = period.start + left_kwh / period.kw * HOUR_S
            if finish <= period.end or period is periods[-1]:
                return finish
            left_kwh -= period.kw * (period.end - period.start) / HOUR_S
    return None if open_ended else charging[-1].end
