"""What flows through a site's circuits, and what limits it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from ampyard.control.leases.survey import MOST_NOW
from ampyard.engine.parts import Parts
from ampyard.model.cap import Cap, lowest
from ampyard.model.net_schedule import NetSchedule
from ampyard.model.wiring import Row


class RowLoad(NamedTuple):
    """The state of one limit: a circuit's power, or one phase's current."""

    row: Row
    limit: float
    available: float
    """What other loads and caps leave for the chargers."""
    committed: float
    """The most that the profiles installed could draw."""
    chargers: float
    measured: float
    metered: bool


class GridPower(NamedTuple):
    """The grid meter's fresh reading, and the building's and the panels' part in it."""

    net_kw: float
    load_kw: float
    solar_kw: float


class BatteryPower(NamedTuple):
    """What the battery holds and does. The first two are None without a fresh reading."""

    charge_kwh: float | None
    kw: float | None
    setpoint_kw: float
    committed_kw: float
    booked: NetSchedule | None
    """What members have booked, if it is shared."""


@dataclass(frozen=True, slots=True)
class SupplyView:
    """Reads a site's meters, caps and battery."""

    _parts: Parts
    _now: float

    @property
    def limit_kw(self) -> float:
        return self._parts.planner.wiring.limit_kw

    @property
    def connection_kw(self) -> float:
        """The most that the site may draw, on the phases that it is known to use.

        `limit_kw` counts only the chargers' phases. A building or a battery may be on the others.
        """
        wiring = self._parts.planner.wiring
        site, root = wiring.site, wiring.site.circuit[self.grid_circuit_id]
        phases = [circuit.meter.phases for circuit in site.circuits if circuit.meter]
        phases.append(len(site.battery.phases) if site.battery else 0)
        by_current = root.max_a * site.voltage_v * max(phases) / 1000 if root.max_a else math.inf
        return max(self.limit_kw, min(root.max_kw or math.inf, by_current))

    @property
    def grid_circuit_id(self) -> str:
        wiring = self._parts.planner.wiring
        return wiring.rows[wiring.grid_row].circuit_id

    @property
    def caps(self) -> tuple[Cap, ...]:
        """Those that have not ended."""
        return tuple(cap for cap in self._parts.planner.caps.values() if cap.end > self._now)

    @property
    def cap(self) -> Cap | None:
        """The lowest cap in force on the whole site."""
        return lowest(self.caps, "site", self._now)

    @property
    def chargers_cap(self) -> Cap | None:
        """The lowest cap in force on the chargers alone."""
        return lowest(self.caps, "chargers", self._now)

    @property
    def surplus_kw(self) -> float:
        """The solar power that may come on top of a cap on the chargers."""
        return self._parts.supply.surplus_kw(self._now)

    @property
    def cap_kw(self) -> float | None:
        return cap.max_kw if (cap := self.cap) else None

    @property
    def peak_kw(self) -> float:
        """The billing month's highest quarter hour."""
        return self._parts.planner.demand.highest_kw(self._now)

    def cars_kw(self) -> list[float]:
        """Returns the power of each cable that has a fresh sample."""
        return [sample.kw for sample in self._parts.metering.samples.values()]

    def chargers_kw(self) -> float:
        """Returns what the chargers' fresh samples add up to at the grid connection."""
        return float(self._parts.metering.reported()[self._parts.planner.wiring.grid_row])

    def all_cars_are_heard(self) -> bool:
        """Tells whether every car that may be drawing has a fresh sample."""
        parts = self._parts
        for place, record in parts.records.open_at.items():
            car, sample = parts.planner.parked[str(record.id)], parts.metering.samples.get(place)
            heard_at = sample.at if sample else record.start_received_at
            fresh = self._now < heard_at + car.charger.quirks.sample_stale_s
            rests = (car.full or not car.offered_a) and not (sample and sample.kw)
            if place.charger_id not in parts.links.ocpp or not (rests or fresh):
                return False
        return True

    def rows(self) -> list[RowLoad]:
        parts, wiring, battery = self._parts, self._parts.planner.wiring, self.battery()
        chargers = parts.metering.reported()
        own = chargers + ((battery and battery.kw) or 0.0) * wiring.battery_per_kw
        columns = (
            wiring.limits,
            parts.supply.headroom(self._now).now,
            parts.setpoints.survey.totals[MOST_NOW],
            chargers,
            *parts.supply.measured(own, self._now),
        )
        rows = list(map(RowLoad, wiring.rows, *(column.tolist() for column in columns)))
        first = len(rows) - int(wiring.is_imbalance.sum())
        by_circuit = groupby(rows[first:], lambda each: each.row.circuit_id)
        return rows[:first] + [_worst(list(pairs)) for _, pairs in by_circuit]

    def grid_load(self) -> RowLoad:
        """Returns the row that has the whole site's power."""
        return self.rows()[self._parts.planner.wiring.grid_row]

    def grid(self, rows: Sequence[RowLoad]) -> GridPower | None:
        """Returns what the grid meter shows among those rows, or None if it is not heard."""
        row, meter = rows[self._parts.planner.wiring.grid_row], self._parts.meters.grid
        return GridPower(row.measured, meter.load_kw, meter.solar_kw) if row.metered else None

    def battery(self) -> BatteryPower | None:
        if (battery := self._parts.battery) is None:
            return None
        ledger, members = battery.ledger, battery.own.members
        reading = ledger.fresh(self._now)
        return BatteryPower(
            charge_kwh=reading.charge_kwh if reading else None,
            kw=reading.kw if reading else None,
            setpoint_kw=ledger.sent_kw,
            committed_kw=ledger.possible(self._now).high_kw,
            booked=members.schedule if members else None,
        )

    def why_bookings_fail(self) -> str | None:
        """Returns why a shared battery is not doing what is booked, if it is not."""
        return self._parts.battery.at_risk(self._now) if self._parts.battery else None


def _worst(pairs: list[RowLoad]) -> RowLoad:
    """Returns one circuit's imbalance, from its rows for each pair of phases."""
    drawn_a = max(each.chargers for each in pairs)
    return pairs[0]._replace(
        row=Row(pairs[0].row.circuit_id, "imbalance"),
        committed=max(each.committed for each in pairs),
        chargers=drawn_a,
        measured=drawn_a,
    )
