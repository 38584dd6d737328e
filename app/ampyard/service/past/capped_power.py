"""Notes the power that a site draws while a cap is in force."""

import asyncio
import contextlib
import math
from collections.abc import Sequence

from ampyard.engine.view.supply import SupplyView
from ampyard.model.cap import Cap
from ampyard.model.records.record import Record
from ampyard.service.clock import wait_for
from ampyard.service.feature import Feature, Writer
from ampyard.service.runtime import TIMER_SLACK_S, SiteRuntime
from ampyard.store import reductions
from ampyard.store.reductions import Minute

NAME = "capped_power"
SAMPLE_S = 10.0
MINUTE_S = 60.0
MAX_UNSTORED = 20_000
"""Beyond this, minutes that pass while the database is out of reach are not noted."""


class CappedPower(Feature):
    """A sample holds until the next. A row ends on the minute, and where a cap begins or ends."""

    def __init__(self, live: SiteRuntime) -> None:
        self._live = live
        self._caps: tuple[Cap, ...] = ()
        self._caps_changed = asyncio.Event()
        self._unstored: dict[float, Minute] = {}

    async def run(self) -> None:
        clock, row, row_key = self._live.clock, None, None
        while True:
            view = self._live.view()
            now, self._caps = view.now, view.supply.caps
            in_force = {cap.id for cap in self._caps if cap.start <= now}
            edges = [cap.end if cap.id in in_force else cap.start for cap in self._caps]
            if not in_force:
                row_key = None
                await self._wait_until(min(edges, default=math.inf))
                continue
            if (key := (in_force, now // MINUTE_S)) != row_key:
                row, row_key = None, key
            sample = _sample(view.supply, now)
            try:
                await self._wait_until(min(*edges, (now // SAMPLE_S + 1) * SAMPLE_S))
            finally:
                if (seconds := clock.now() - now) > 0:
                    row = _joined(row, sample._replace(seconds=seconds))
                    self._note(row)

    def stepped(self) -> None:
        if self._live.view().supply.caps != self._caps:
            self._caps_changed.set()

    def has_unstored(self) -> bool:
        return bool(self._unstored)

    def take_unstored(self, records: Sequence[Record], undo: contextlib.ExitStack) -> Writer | None:
        taken, self._unstored = self._unstored, {}
        undo.callback(lambda: self._unstored.update(taken | self._unstored))
        return (
            (lambda db: reductions.save(db, self._live.site.id, taken.values())) if taken else None
        )

    def _note(self, row: Minute) -> None:
        if len(self._unstored) < MAX_UNSTORED:
            self._unstored[row.start] = row
            self._live.journal.review()

    async def _wait_until(self, at: float) -> None:
        clock = self._live.clock
        if math.isinf(at):
            await self._caps_changed.wait()
            self._caps_changed.clear()
        else:
            await wait_for(self._caps_changed, clock.real_s(at - clock.now()) + TIMER_SLACK_S)


def _sample(supply: SupplyView, now: float) -> Minute:
    row, battery = supply.grid_load(), supply.battery()
    return Minute(
        start=now,
        seconds=0.0,
        chargers_kw=row.chargers,
        chargers_max_kw=row.chargers,
        committed_kw=row.committed,
        surplus_kw=supply.surplus_kw,
        battery_kw=battery.kw if battery else None,
        grid_kw=row.measured if row.metered else None,
        all_cars_heard=supply.all_cars_are_heard(),
    )


def _joined(old: Minute | None, new: Minute) -> Minute:
    if old is None:
        return new
    share = new.seconds / (old.seconds + new.seconds)

    def mean(a: float, b: float) -> float:
        return a + (b - a) * share

    def mean_if_known(a: float | None, b: float | None) -> float | None:
        return None if a is None or b is None else mean(a, b)

    return Minute(
        start=old.start,
        seconds=old.seconds + new.seconds,
        chargers_kw=mean(old.chargers_kw, new.chargers_kw),
        chargers_max_kw=max(old.chargers_max_kw, new.chargers_max_kw),
        committed_kw=max(old.committed_kw, new.committed_kw),
        surplus_kw=mean(old.surplus_kw, new.surplus_kw),
        battery_kw=mean_if_known(old.battery_kw, new.battery_kw),
        grid_kw=mean_if_known(old.grid_kw, new.grid_kw),
        all_cars_heard=old.all_cars_heard and new.all_cars_heard,
    )


async def set_up(live: SiteRuntime) -> CappedPower:
    return CappedPower(live)
