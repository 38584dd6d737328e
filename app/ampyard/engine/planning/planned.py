"""The latest plan, read for one car or for the whole site."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ampyard.control.policy import Plan, Situation
from ampyard.control.turns import take_turns, turns_ahead
from ampyard.engine.planning.parked import Parked
from ampyard.model.slots import Floats, Period

DUST_KW = 0.05


@dataclass(frozen=True)
class Planned:
    situation: Situation
    plan: Plan
    overruled: Plan | None = None
    """The policy's own plan, if `plan` stands in for its first period. The rest of it holds."""

    @cached_property
    def _whole(self) -> Plan:
        if (own := self.overruled) is None:
            return self.plan
        kw, drawn_kw = own.kw.copy(), None if own.drawn_kw is None else own.drawn_kw.copy()
        kw[:, 0] = self.plan.kw[:, 0]
        if drawn_kw is not None:
            drawn_kw[0] = kw[:, 0].sum()
        return replace(own, kw=kw, drawn_kw=drawn_kw)

    def of_car(self, car: Parked, now: float, if_it_stays: bool = False) -> list[Period]:
        """Empty for a car that the plan has not seen, or that has since filled."""
        kw, staying_kw = self._whole.kw, self._whole.staying_kw
        if if_it_stays and staying_kw is not None and staying_kw.shape == kw.shape:
            kw = np.column_stack([kw[:, 0], staying_kw[:, 1:]])
        cars, made_at = self.situation.cars, self.situation.now
        members = [i for i, view in enumerate(cars) if view.charger.id == car.charger.id]
        members = [i for i in members if car.charger.stage(cars[i].cable) == car.stage]
        names = [cars[i].session_id for i in members]
        if car.full or car.session_id not in names:
            return []
        position = names.index(car.session_id)
        if not take_turns(own := [cars[i] for i in members]):
            return self._periods(kw[members[position]], now)
        stage = self._periods(kw[members].sum(axis=0), made_at)
        turns = turns_ahead(own, stage, made_at)[position]
        return [each._replace(start=max(each.start, now)) for each in turns if each.end > now]

    def of_site(self, now: float) -> list[Period]:
        drawn_kw = self._whole.drawn_kw
        return self._periods(self._whole.kw.sum(axis=0) if drawn_kw is None else drawn_kw, now)

    def _periods(self, kw: Floats, now: float) -> list[Period]:
        edges = self._whole.edges.tolist()
        return [
            Period(max(start, now), end, power if power > DUST_KW else 0.0)
            for start, end, power in zip(edges[:-1], edges[1:], kw.tolist(), strict=True)
            if end > now
        ]
