"""An operator's own buildings, from a meter export each."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from ampyard.model.errors import InputError
from ampyard.model.slots import SLOT_S, SLOTS_PER_DAY, Floats, slot_of
from ampyard.readers.series.power import Power
from ampyard.readers.series.power_columns import Kind
from ampyard.readers.series.power_file import read_power
from ampyard.readers.series.power_rows import PowerHints
from ampyard.studies.shared_battery.buildings import START, made_up_sun
from ampyard.studies.shared_battery.compare import HOUR_SLOTS


def midnight(day: date, zone: ZoneInfo) -> float:
    return datetime.combine(day, time(), zone).timestamp()


@dataclass(frozen=True)
class Meters:
    loads: Sequence[tuple[Path, Power]]
    solar: tuple[Path, Power] | None
    """Only its shape counts."""
    zone: ZoneInfo

    @classmethod
    def read(cls, loads: Sequence[Path], solar: Path | None, zone: ZoneInfo) -> "Meters":
        def read(path: Path, kind: Kind) -> tuple[Path, Power]:
            return path, read_power(path, zone, PowerHints(kind=kind))

        sun = read(solar, "solar") if solar else None
        return cls([read(path, "load") for path in loads], sun, zone)

    @property
    def _files(self) -> list[tuple[Path, Power]]:
        return [*self.loads, *filter(None, [self.solar])]

    def first_day(self) -> date:
        """Returns the first day that every file has from its midnight. A typical year has all."""
        firsts = [power.first_slot for _, power in self._files if not power.typical]
        if not firsts:
            return START
        first = datetime.fromtimestamp(max(firsts) * SLOT_S, self.zone)
        return first.date() + timedelta(first.time() != time())

    def days_from(self, day: date, most: int) -> int:
        """Counts the days that every file has, but at least one, so that a short file is named."""
        first = slot_of(midnight(day, self.zone))
        ends = [power.slots.stop for _, power in self._files if not power.typical]
        return max(min([most, *((end - first) // SLOTS_PER_DAY for end in ends)]), 1)

    def net_loads(
        self, day: date, days: int, solar_share: float, seed: int
    ) -> tuple[Floats, list[str]]:
        """Returns load less solar by building and hour, and what was assumed."""
        notes = [f"{path.name}: {note}" for path, power in self._files for note in power.notes]
        if any("--" in note for note in notes):
            notes.append("Those options go to `ampyard series FILE --out CLEAN.csv`.")
        if self.solar:
            sun = self._hourly(*self.solar, day, days) / (self.solar[1].kw.max() or 1)
        else:
            sun = made_up_sun(days, np.random.default_rng(seed))
        rows = []
        for path, power in self.loads:
            rows.append(self._hourly(path, power, day, days))
            if power.kw.min() < 0:
                notes.append(f"{path.name}: It exports, so it is taken as net of its own solar.")
            elif array_kw := solar_share * power.kw.max():
                rows[-1] -= array_kw * sun
                source = self.solar[0].name if self.solar else "a made-up sun; --solar gives yours"
                notes.append(f"{path.name}: It is given {array_kw:,.0f} kW of solar, by {source}.")
        return np.array(rows), notes

    def _hourly(self, path: Path, power: Power, day: date, days: int) -> Floats:
        first = slot_of(midnight(day, self.zone))
        kw = power.on(range(first, first + days * SLOTS_PER_DAY), self.zone)
        if len(kw) < days * SLOTS_PER_DAY:
            own = f"from {power.time_of(power.slots.start)} to {power.time_of(power.slots.stop)}"
            last = day + timedelta(days - 1)
            raise InputError(
                f"{path}: it runs {own}, which does not cover {day} to {last}; "
                "give --start and --days that every file covers, "
                f"or move it with `ampyard series {path.name} --year`"
            )
        return np.asarray(np.reshape(list(kw.values()), (-1, HOUR_SLOTS)).mean(axis=1))
