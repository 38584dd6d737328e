"""The classic baselines: full power to the most urgent cars, whatever the price."""

from collections.abc import Callable

from ampyard.control.beliefs import Belief, Beliefs
from ampyard.control.fair_share import Allotment
from ampyard.control.policy import Car, Plan, Situation
from ampyard.model.slots import HOUR_S

Slack = Callable[[float, float], float]
"""Hours to spare, from the hours until a car leaves and the hours of charging that it needs."""


def time_left(stay_h: float, charge_h: float) -> float:
    return stay_h


def laxity(stay_h: float, charge_h: float) -> float:
    return stay_h - charge_h


class MostUrgentFirst:
    """Serves the earliest deadline first with `time_left`, or the least laxity with `laxity`."""

    def __init__(self, slack: Slack) -> None:
        self._slack = slack
        self._beliefs = Beliefs()

    def plan(self, situation: Situation) -> Plan:
        cars = situation.cars
        pairs = zip(cars, self._beliefs.of(situation), strict=True)
        allotment = Allotment(situation, [self._rank(*pair, situation.now) for pair in pairs])
        # The allotment's own order puts cars that may not pause first, but they have their minimum.
        for i in sorted(allotment.walk_ins, key=lambda i: allotment.ranks[i]):
            if cars[i].may_resume:
                allotment.raise_to(i, allotment.max_a[i])
        return allotment.plan()

    def _rank(self, car: Car, belief: Belief, now: float) -> float:
        """Returns a car's place in the queue, lowest first.

        A statement is taken at its word until the car outlives it.
        """
        departure, need_kwh = belief.departure, belief.need_kwh
        if car.stated_departure is not None and car.stated_departure > now:
            departure = car.stated_departure
        if car.stated_kwh is not None and car.stated_kwh > car.delivered_kwh:
            need_kwh = car.stated_kwh - car.delivered_kwh
        slack_h = self._slack((departure - now) / HOUR_S, need_kwh / max(car.max_kw, car.min_kw))
        return slack_h / car.priority if slack_h > 0 else slack_h * car.priority
