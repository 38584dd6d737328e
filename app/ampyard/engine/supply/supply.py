"""What the circuits leave for the chargers, after the building's load and any external cap."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ampyard.engine.supply.other_load import OtherLoad
from ampyard.engine.supply.surplus import Surplus
from ampyard.model.cap import Cap, Scope, lowest
from ampyard.model.errors import InputError
from ampyard.model.site import Site
from ampyard.model.slots import Bools, Floats
from ampyard.model.wiring import LINES, Wiring

CAP_LEAD_S = 30.0
"""A cap is applied this early, so that the cars have followed by its start."""


class Headroom(NamedTuple):
    """What each row of the wiring leaves for the chargers."""

    now: Floats
    """This holds for as long as the controller is watching."""
    after_expiry: Floats
    """This holds for ever, should the controller stop and all leases lapse."""
    blind: Bools
    """Rows whose other load is unknown. Nothing on them is granted more than its fallback."""


class InReadings(NamedTuple):
    """A battery's part of a meter's reading, on each row."""

    least: Floats
    most: Floats
    hidden: Floats
    """What it may be giving, beyond what it has reported."""


class Supply:
    """Works out the headroom from the circuits' meters and the caps."""

    def __init__(self, wiring: Wiring, caps: Mapping[str, Cap]) -> None:
        self._wiring = wiring
        self._own = {
            circuit.id: np.array([row.circuit_id == circuit.id for row in wiring.rows])
            & ~wiring.is_imbalance
            for circuit in wiring.site.circuits
        }
        self.others = {
            circuit.id: OtherLoad(
                circuit.meter,
                np.where(self._own[circuit.id], wiring.declared, 0),
                _slowest_samples_s(wiring.site, circuit.id),
            )
            for circuit in wiring.site.circuits
            if circuit.meter
        }
        site, self._root_id = wiring.site, wiring.rows[wiring.grid_row].circuit_id
        self._surplus: Surplus | None = None
        if site.solar and (meter := site.circuit[self._root_id].meter):
            slowest_s = _slowest_samples_s(site, self._root_id)
            self._surplus = Surplus(meter, site.solar.peak_kw, slowest_s)
        self.caps = caps
        self._unlimited = Headroom(wiring.limits, wiring.limits, wiring.limits < 0)

    def read(
        self,
        circuit_id: str,
        power_w: float | None,
        currents_a: Sequence[float],
        chargers: tuple[Floats, Floats],
        at: float,
        battery: InReadings | None = None,
    ) -> None:
        """Takes a meter's reading, in which export is negative and NaN is a missing number.

        `chargers` is the least and the most that they may be drawing on each row.
        """
        site, own = self._wiring.site, self._own[circuit_id]
        if missing := site.unmetered_lines(
            site.circuit[circuit_id], len(currents_a), power_w is not None
        ):
            raise InputError(f"currents_a needs a value for {missing}, which chargers load")
        totals = dict(zip(LINES, currents_a, strict=False))
        totals["kW"] = (sum(currents_a) * site.voltage_v if power_w is None else power_w) / 1000
        total = np.array([totals.get(row.quantity, 0.0) for row in self._wiring.rows])
        least, most, hidden = (*chargers, 0 * total)
        if battery:
            least, most, hidden = least + battery.least, most + battery.most, battery.hidden
        other = self.others[circuit_id]
        is_partial = any(map(math.isnan, totals.values()))
        if self._surplus and circuit_id == self._root_id:
            # Currents alone do not show export for certain, since a clamp may be on backwards.
            if is_partial or power_w is None:
                self._surplus.forget()
            else:
                grid = self._wiring.grid_row
                cars_kw = chargers[0][grid], chargers[1][grid]
                self._surplus.read(totals["kW"], cars_kw, _on_row(battery, grid), at)
        if is_partial:
            other.read_part(total * own, most * own, at)
        else:
            other.read(total * own, least * own, most * own, at, hidden * own)

    def headroom(self, now: float) -> Headroom:
        if not (self.caps or self.others):
            return self._unlimited
        wiring = self._wiring
        limits = wiring.limits.copy()
        grid = wiring.grid_row
        if cap := self.applied_cap("site", now):
            limits[grid] = min(limits[grid], cap.max_kw)
        present = {name: other.present(now) for name, other in self.others.items()}
        worst = {name: other.worst() for name, other in self.others.items()}
        blind = [self._own[name] for name, other in self.others.items() if other.is_blind(now)]
        left = limits - wiring.with_feeders(sum(present.values(), 0 * limits))
        at_worst = limits - wiring.with_feeders(sum(worst.values(), 0 * limits))
        if cap := self.applied_cap("chargers", now):
            left[grid] = min(left[grid], cap.max_kw + self.surplus_kw(now))
            at_worst[grid] = min(at_worst[grid], cap.max_kw)
        return Headroom(left, np.minimum(left, at_worst), np.any([limits < 0, *blind], axis=0))

    def applied_cap(self, scope: Scope, now: float) -> Cap | None:
        """Returns the lowest cap of a scope that the headroom allows for."""
        return lowest(self.caps.values(), scope, now, CAP_LEAD_S)

    def surplus_kw(self, now: float) -> float:
        """Returns the solar power that the building leaves over, by a fresh reading."""
        return self._surplus.kw(now) if self._surplus else 0.0

    def measured(self, chargers: Floats, now: float) -> tuple[Floats, Bools]:
        """Returns the load on each row, given the chargers' own, and whether it is metered."""
        other, metered = 0 * chargers, np.zeros(len(chargers), dtype=bool)
        for name, load in self.others.items():
            if not load.is_stale(now):
                other += load.total - chargers * self._own[name] * load.meter.includes_chargers
                metered |= self._own[name]
        below = self._wiring.with_feeders(np.maximum(other, 0))
        return chargers + np.where(metered, other, below), metered

    def next_change(self, now: float) -> float:
        """Returns when the headroom next changes, if no event comes."""
        edges = [at for cap in self.caps.values() for at in (cap.start - CAP_LEAD_S, cap.end)]
        edges += [other.next_change(now) for other in self.others.values()]
        if self._surplus and self.applied_cap("chargers", now):
            edges.append(self._surplus.next_change(now))
        return min((at for at in edges if at > now), default=math.inf)


def _on_row(battery: InReadings | None, row: int) -> tuple[float, float, float]:
    return (battery.least[row], battery.most[row], battery.hidden[row]) if battery else (0, 0, 0)


def _slowest_samples_s(site: Site, circuit_id: str) -> float:
    below = (charger for charger in site.chargers if circuit_id in site.feeders(charger.circuit))
    return max((charger.quirks.meter_interval_s for charger in below), default=0)
