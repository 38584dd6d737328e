"""What charger prices remember: the days still being booked, and what past days have taught."""

from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from ampyard.market.chargers.updates import after_day
from ampyard.market.pricing import State
from ampyard.model.slots import Floats

MEMORY_DAYS = 5
"""The step falls as 1/k and then stays at one over this, so that prices follow the seasons."""


class Usual(NamedTuple):
    """What a working day, or a day of the weekend, usually brings."""

    days: int
    cars: float
    prices: Floats


class Day(NamedTuple):
    cars: int
    levels: Floats
    prices: Floats | None = None
    """Its own, in place of the usual ones."""
    sample: tuple[tuple[float, tuple[str, ...]], ...] = ()
    """The energy and preferred spots of its first cars."""


def date_of(at: float, zone: ZoneInfo) -> date:
    return datetime.fromtimestamp(at, zone).date()


def kind_of(day: date) -> str:
    return "weekend" if day.weekday() >= 5 else "workday"


@dataclass(frozen=True, slots=True)
class Daybook:
    usual: dict[str, Usual] = field(default_factory=dict)
    days: dict[date, Day] = field(default_factory=dict)

    def as_of(self, today: date, slope: Floats) -> "Daybook":
        """Returns the book with the days before `today` closed.

        Closing waits for nothing, so no job has to run at midnight.
        """
        usual, days = dict(self.usual), dict(self.days)
        for past in sorted(each for each in days if each < today):
            day = days.pop(past)
            count, cars, prices = usual.get(kind_of(past), Usual(0, 0, np.zeros(len(slope))))
            step = 1 / min(count + 1, MEMORY_DAYS)
            usual[kind_of(past)] = Usual(
                days=count + 1,
                cars=cars + step * (day.cars - cars),
                prices=after_day(prices, day.levels, slope, step),
            )
        return Daybook(usual, days)

    def to_state(self, charger_ids: list[str]) -> State:
        """Returns the book as JSON holds it, by charger id, to outlast changes to the site file."""

        def plain(record: Usual | Day) -> dict[str, Any]:
            return {
                key: dict(zip(charger_ids, value.tolist(), strict=True))
                if isinstance(value, np.ndarray)
                else value
                for key, value in record._asdict().items()
            }

        return {
            "usual_days": {kind: plain(usual) for kind, usual in self.usual.items()},
            "open_days": {
                when.isoformat(): plain(day) | {"sample": [[e, list(c)] for e, c in day.sample]}
                for when, day in self.days.items()
            },
        }

    @classmethod
    def from_state(cls, state: State, charger_ids: list[str]) -> "Daybook":
        def array(by_id: dict[str, float]) -> Floats:
            return np.array([by_id.get(name, 0.0) for name in charger_ids])

        usual = {
            kind: Usual(each["days"], each["cars"], array(each["prices"]))
            for kind, each in state.get("usual_days", {}).items()
        }
        days = {
            date.fromisoformat(when): Day(
                cars=each["cars"],
                levels=array(each["levels"]),
                prices=each["prices"] and array(each["prices"]),
                sample=tuple((kwh, tuple(spots)) for kwh, spots in each["sample"]),
            )
            for when, each in state.get("open_days", {}).items()
        }
        return cls(usual, days)
