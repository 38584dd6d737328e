"""A depot's plan as rows: what each bus does and when, and each bus's totals."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from itertools import groupby
from typing import Literal, TextIO
from zoneinfo import ZoneInfo

import numpy as np

from ampyard.fleet.depot.explain import busiest
from ampyard.fleet.depot.schedule import levels
from ampyard.fleet.depot.values import Day, Duty, Plan, Schedule, Trip
from ampyard.model.slots import HOUR_S, SLOT_H, SLOT_S, iso
from ampyard.readers.depot_file import DepotFile
from ampyard.readers.tables.spreadsheet import spreadsheet_text
from ampyard.readers.timetable import Timetable

COLUMNS = (
    *("bus_id", "activity", "trip_id", "route", "start", "end"),
    *("kw", "energy_kwh", "end_charge_kwh", "reason"),
)


@dataclass(frozen=True, kw_only=True)
class Activity:
    kind: Literal["trip", "empty", "charge"]
    start: float
    end: float
    energy_kwh: float
    """Used on the road, or drawn from the ports."""
    end_charge_kwh: float
    trip: Trip | None = None

    @property
    def kw(self) -> float:
        return self.energy_kwh * HOUR_S / (self.end - self.start)


@dataclass(frozen=True, kw_only=True)
class BusDay:
    duty: Duty
    activities: list[Activity]
    used_kwh: float
    charged_kwh: float
    lowest_share: float


@dataclass(frozen=True, kw_only=True)
class Outcome:
    depot: DepotFile
    timetable: Timetable
    day: Day
    plan: Plan
    baseline: Schedule

    def buses(self) -> list[BusDay]:
        return [_bus_day(self.day, duty) for duty in self.plan.duties]

    def clock(self, at: float) -> str:
        return wall_clock(at, self.timetable.day, self.depot.timezone)

    @property
    def saving_share(self) -> float | None:
        """Returns the share of the baseline's cost that the plan saves.

        It is None unless both serve every trip, as the costs are otherwise for different work.
        """
        if self.plan.unserved or self.baseline.unserved or self.baseline.cost < 0.005:
            return None
        return 1 - self.plan.cost / self.baseline.cost

    @property
    def bounded(self) -> str:
        """Returns the words for the plans that the bound on the bill holds for."""
        return f"the same trips{' with as few buses' if self.depot.cost_per_bus else ''}"

    @property
    def notes(self) -> list[str]:
        notes, trips = list(self.timetable.notes), self.day.trips
        if self.depot.location is None and any(t.origin or t.destination for t in trips):
            notes.append("The depot file has no location, so empty runs take no time or energy.")
        if not self.day.per_kwh.any() and not self.day.demand:
            notes.append("The depot file has no tariff, so energy is free.")
        if self.plan.impossible:
            notes.append("It is proven that no plan serves every trip.")
        elif self.plan.unserved:
            notes.append(
                "No plan was found for every trip, but a longer --time-limit may find one."
            )
        running, at = busiest(trips)
        if (short := running - len(self.day.depot.buses)) > 0:
            notes.append(
                f"At {self.clock(at)}, {running:,} trips run at once, so the depot needs at least "
                f"{short:,} more {'bus' if short == 1 else 'buses'}."
            )
        if any(each.trip.block for each in self.plan.unserved):
            notes.append("With keep_blocks: false, a block's trips may go to several buses.")
        return notes


def wall_clock(at: float, day: date, zone: ZoneInfo) -> str:
    """Returns a local time such as `05:40`, or `01:10+1` on the day after."""
    when = datetime.fromtimestamp(at, zone)
    days = (when.date() - day).days
    return f"{when:%H:%M}{days:+}" if days else f"{when:%H:%M}"


def write_schedule(file: TextIO, outcome: Outcome) -> None:
    writer = csv.DictWriter(file, COLUMNS)
    writer.writeheader()

    def write(start: float, end: float, trip: Trip | None, **cells: str) -> None:
        if trip:
            cells |= {"trip_id": trip.id, "route": trip.route}
        span = {"start": start, "end": end}
        writer.writerow(
            {name: spreadsheet_text(cell) for name, cell in cells.items()}
            | {name: iso(round(at), outcome.depot.timezone) for name, at in span.items()}
        )

    for bus in outcome.buses():
        for each in bus.activities:
            write(
                each.start,
                each.end,
                each.trip,
                bus_id=bus.duty.bus.id,
                activity=each.kind,
                kw=f"{each.kw:.3f}" if each.kind == "charge" else "",
                energy_kwh=f"{each.energy_kwh:.3f}",
                end_charge_kwh=f"{each.end_charge_kwh:z.3f}",
            )
    for left in outcome.plan.unserved:
        trip, kwh = left.trip, f"{left.trip.energy_kwh:.3f}"
        write(trip.start, trip.end, trip, activity="unserved", energy_kwh=kwh, reason=left.reason)


def _bus_day(day: Day, duty: Duty) -> BusDay:
    times, kwh = levels(day, duty)
    activities = [
        Activity(
            kind="trip" if leg.trip else "empty",
            start=leg.start,
            end=leg.end,
            energy_kwh=leg.energy_kwh,
            end_charge_kwh=float(np.interp(leg.end, times, kwh)),
            trip=leg.trip,
        )
        for leg in duty.legs
    ]
    activities += (
        Activity(
            kind="charge",
            start=start,
            end=end,
            energy_kwh=drawn_kwh,
            end_charge_kwh=float(np.interp(end, times, kwh)),
        )
        for start, end, drawn_kwh in _charges(day, duty)
    )
    return BusDay(
        duty=duty,
        activities=sorted(activities, key=lambda each: each.start),
        used_kwh=sum(leg.energy_kwh for leg in duty.legs),
        charged_kwh=float(duty.charge_kw.sum()) * SLOT_H,
        lowest_share=float(kwh.min()) / duty.bus.battery_kwh,
    )


def _charges(day: Day, duty: Duty) -> Iterator[tuple[float, float, float]]:
    """Yields the start, end and kWh of each span in which a bus charges at one power."""
    start = day.start
    for kw, slots in groupby(duty.charge_kw.tolist(), key=lambda kw: round(kw, 3)):
        powers = list(slots)
        end = start + len(powers) * SLOT_S
        if kw > 0:
            yield start, end, sum(powers) * SLOT_H
        start = end
