"""Where a programme's periods fall in one local day, and what that day can teach."""

import math
from collections.abc import Mapping
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

import numpy as np

from ampyard.model.programme import Programme
from ampyard.model.slots import HOUR_S, SLOT_S, calendar, slots_between
from ampyard.service.daily_prices.load import mean_kw
from ampyard.store.daily_prices import Loads, PostedDay

if TYPE_CHECKING:
    from ampyard.market.daily_prices.learner import Learner


def edges_of(programme: Programme, day: date, zone: ZoneInfo) -> list[float]:
    """A period starts when the clock first reaches it. One that a clock change skips is empty."""
    start, end = (datetime.combine(day + timedelta(n), time(), zone).timestamp() for n in (0, 1))
    slots = slots_between(start, end)
    reached = np.maximum.accumulate(programme.period_of_quarter[calendar(zone, slots).quarter])
    firsts = np.searchsorted(reached, range(len(programme.periods) + 1))
    return [float((slots.start + first) * SLOT_S) for first in firsts]


def learn_from(
    learner: "Learner", posterior: Mapping[str, float], posted: PostedDay, loads: Loads
) -> tuple[PostedDay, Mapping[str, float]]:
    """Returns the day with its load and outcome, and the posterior after it."""
    programme, spans = learner.programme, list(pairwise(posted.edges))
    load_kw = [mean_kw(loads, *span) for span in spans]
    posted = replace(posted, load_kw=load_kw)
    if tuple(posted.periods) != programme.periods:
        return replace(posted, outcome="periods_changed"), posterior
    if posted.posted_at > posted.edges[0]:  # drivers had made their plans without these prices
        return replace(posted, outcome="posted_late"), posterior
    # A period that a clock change has stretched or cut spreads its energy over other hours.
    usable = [
        kw if kw is not None and end - start == hours * HOUR_S else math.nan
        for kw, (start, end), hours in zip(load_kw, spans, programme.period_h, strict=True)
    ]
    update = learner.learn(posterior, posted.per_kwh, usable)
    return replace(posted, outcome=update.outcome), update.posterior
