"""Keeps a misread or miswired meter from making its circuit look emptier than it is."""

import math
from collections.abc import Mapping

from ampyard.engine.supply import meter_faults
from ampyard.engine.supply.meter_faults import NOISE_W
from ampyard.engine.supply.meter_reading import LOW_POWER_FACTOR
from ampyard.model.meter import Measured, Meter
from ampyard.model.site import Circuit, Site
from ampyard.model.wiring import LINES

ALARM_AFTER = 3
"""So many troubled readings in a row raise an alarm. One may have caught the load as it changed."""
LEAST_DRAW_A = 5.0
SEEN_SHARE = 0.6
"""A meter that shows less than this share of what the chargers draw is missing some of it."""
UNSEEN_S = 150.0
"""A meter sees a car stop before its charger says so, so a shorter shortfall means nothing."""


class CrossCheck:
    """Follows one meter.

    A clamp that is on backwards reads like export. The two can be told apart only while a power
    is more than the site can generate, so what was learned then holds until the next such time.
    """

    def __init__(self, site: Site, circuit: Circuit, meter: Meter) -> None:
        self._site, self._circuit, self._meter = site, circuit, meter
        self._backwards: set[str] = set()
        self._short_since: dict[str, float] = {}
        self._unseen: set[str] = set()
        self._troubled = 0

    def read(
        self, measured: Measured, drawn: Mapping[str, float], now: float
    ) -> tuple[float | None, list[float], str | None]:
        """Returns the power and the currents to believe, and an alarm's message if one is due.

        `drawn` is the least that the chargers draw, in `kW` and in amps on each phase. A reading
        with a fault gets a NaN, so that it can lower the cars but does not keep the meter fresh.
        """
        site, meter = self._site, self._meter
        measured = meter_faults.inverted(measured) if meter.invert else measured
        most_w = meter_faults.generation_w(site, now)
        faults = meter_faults.faults(site, meter.phases, measured, most_w > 0)
        whole = not any(map(math.isnan, measured.numbers))
        if whole and not faults:
            self._learn_directions(measured, most_w)
            power_w, currents_a = self._directed(measured, most_w)
            faults = self._unseen_chargers(power_w, currents_a, drawn, most_w, now)
        if faults or not whole:
            power_w, currents_a = self._partial(measured)
        if self._backwards:
            faults.append(
                f"Power on {' and '.join(sorted(self._backwards))} has shown more export than the "
                "site can generate, so it counts as load. A clamp may be on backwards, or the site "
                "file may lack invert or solar."
            )
        self._troubled = self._troubled + 1 if faults else 0
        return power_w, currents_a, " ".join(faults) if self._troubled >= ALARM_AFTER else None

    def _learn_directions(self, measured: Measured, most_w: float) -> None:
        for name, watts in meter_faults.powers_of(measured).items():
            if watts < -most_w - NOISE_W:
                self._backwards.add(name)
            elif watts > most_w + NOISE_W:
                self._backwards.discard(name)

    def _directed(self, measured: Measured, most_w: float) -> tuple[float | None, list[float]]:
        """Gives each current its phase's sign, unless it is mostly reactive or cannot be export."""
        shown = meter_faults.powers_of(measured)
        believed = {
            name: abs(watts) if name in self._backwards or not most_w else watts
            for name, watts in shown.items()
        }
        currents_a = [abs(amps) for amps in measured.currents_a]
        for index, carried_w in enumerate(meter_faults.apparent_w(self._site, measured)):
            if believed.get(LINES[index], 0.0) < -LOW_POWER_FACTOR * carried_w:
                currents_a[index] *= -1
        if measured.power_w is None:
            return None, currents_a
        return measured.power_w + sum(believed.values()) - sum(shown.values()), currents_a

    def _unseen_chargers(
        self,
        power_w: float | None,
        currents_a: list[float],
        drawn: Mapping[str, float],
        most_w: float,
        now: float,
    ) -> list[str]:
        """Finds a meter that shows less than the chargers alone draw, until it is seen not to."""
        if not self._meter.includes_chargers:
            return []
        volts = self._site.voltage_v
        pairs_w = {
            line: (amps * volts, drawn.get(line, 0.0) * volts)
            for line, amps in zip(LINES, currents_a, strict=False)
        }
        if power_w is not None:
            pairs_w["the circuit"] = (power_w, 1000 * drawn.get("kW", 0.0))
        for name, (shown_w, drawn_w) in pairs_w.items():
            if drawn_w <= LEAST_DRAW_A * volts:
                self._short_since.pop(name, None)
            elif shown_w + most_w >= SEEN_SHARE * drawn_w:
                self._short_since.pop(name, None)
                if shown_w >= SEEN_SHARE * drawn_w:
                    self._unseen.discard(name)
            elif now >= self._short_since.setdefault(name, now) + UNSEEN_S:
                self._unseen.add(name)
        if not self._unseen:
            return []
        return [
            f"It shows much less on {' and '.join(sorted(self._unseen))} than the chargers alone "
            "draw. Check its clamps, their ratio and phases, and includes_chargers."
        ]

    def _partial(self, measured: Measured) -> tuple[float | None, list[float]]:
        """Keeps the sizes of the numbers that guard the circuit's limit, and spoils another."""
        sizes_a = [abs(amps) for amps in measured.currents_a]
        if self._circuit.max_a or measured.power_w is None or not sizes_a:
            return math.nan, sizes_a
        return abs(measured.power_w), [math.nan] * len(sizes_a)
