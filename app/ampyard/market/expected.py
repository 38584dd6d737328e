"""The thesis's baseline, a certainty-equivalent controller: the future is taken to be its mean."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from ampyard.market.learned import FirstCome
from ampyard.market.pricing import Posted, State, Trial
from ampyard.market.slot_kinds import kind_of_slot
from ampyard.market.usage import Usage
from ampyard.model.sessions import Session
from ampyard.model.slots import DAY_S, HOUR_S, SLOT_H, SLOT_S, SLOTS_PER_DAY, slot_of, slots_between

SLOTS_PER_HOUR = 4
KEPT_FIRST = 2.0
"""A booked kWh counts as this many times the dearest one expected, so it is never displaced."""


class CertaintyEquivalent(FirstCome):
    """Solves the coming day at each request, and charges what that request would displace."""

    def post(self, usage: Usage, now: float) -> Posted:
        from ampyard.market.offline import QUICK_SLOTS, hindsight

        posted = super().post(usage, now)
        day = range(slot_of(now) + 1, slot_of(now) + 1 + SLOTS_PER_DAY)
        expected = self._expected(day)
        if not expected:
            return posted
        dearest = max((stay.value or 0) / max(stay.energy_kwh, 0.1) for stay, _ in expected)
        booked = usage.between(slots_between(now, now + DAY_S)).stays
        for start, end, whole_kwh in np.column_stack(booked[2:]).tolist():
            if end > (begins := max(start, now)):
                kwh = whole_kwh * (end - begins) / (end - start)
                expected.append((_stay(begins, end, kwh, KEPT_FIRST * dearest * (kwh + 1)), 1.0))
        stays, counts = zip(*expected, strict=True)
        best = hindsight(self._site, stays, counts=counts, quick=True)
        period = (np.array(usage.slots) - slot_of(best.edges[0])) // QUICK_SLOTS
        period[(period < 0) | (period >= len(best.cable_per_h))] = -1
        return posted._replace(
            cable_per_slot=np.append(best.cable_per_h, 0)[None, period] * SLOT_H,
            energy_per_kwh=np.append(best.energy_per_kwh, 0)[None, period],
        )

    def price_training(
        self, requests: Sequence[Session], now: float, trial: Trial
    ) -> Callable[[], State] | None:
        if now < self.state.get("learned_at", 0) + DAY_S:
            return None
        from ampyard.market.training import recent

        past = recent(requests, now)
        return (lambda: {"hours": self._mean_hours(past), "learned_at": now}) if past else None

    def _mean_hours(self, past: Sequence[Session]) -> dict[str, list[float]]:
        """Returns, by kind of hour, how many arrive, and their mean stay, energy and value."""
        slots = slots_between(past[0].arrival, past[-1].arrival + 1)
        hour = kind_of_slot(self._site, slots) // SLOTS_PER_HOUR
        rows = defaultdict(list)
        for r in past:
            figures = r.departure - r.arrival, r.energy_kwh, r.value or 0.0
            rows[int(hour[slot_of(r.arrival) - slots.start])].append(figures)
        seen = np.maximum(np.bincount(hour) / SLOTS_PER_HOUR, 1)
        return {
            str(kind): [float(len(own) / seen[kind]), *np.mean(own, axis=0).tolist()]
            for kind, own in rows.items()
        }

    def _expected(self, day: range) -> list[tuple[Session, float]]:
        """Returns the day's expected stays and their counts.

        Each hour's cars come in its middle.
        """
        hours, found = self.state.get("hours", {}), []
        for slot, kind in zip(day, kind_of_slot(self._site, day).tolist(), strict=True):
            hour, quarter = divmod(kind, SLOTS_PER_HOUR)
            if quarter * SLOT_S == HOUR_S // 2 and str(hour) in hours:
                count, stay_s, kwh, value = hours[str(hour)]
                found.append((_stay(slot * SLOT_S, slot * SLOT_S + stay_s, kwh, value), count))
        return found


def _stay(arrival: float, departure: float, kwh: float, value: float) -> Session:
    return Session(session_id="", arrival=arrival, departure=departure, energy_kwh=kwh, value=value)
