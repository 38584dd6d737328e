"""The adversary offers small requests, cheap ones first, and stops when it suits it."""

import numpy as np
import pytest

from ampyard.market.shared_battery import Award, Bounds, Schedule, SharedBattery
from ampyard.market.shared_battery.pricing import worst_ratio

BOUNDS = Bounds(1, 100)
CAPACITY_KWH, SMALL_KWH = 100, 2
FILL = CAPACITY_KWH // SMALL_KWH


def ratios(pricing, requests):
    """The optimum over the welfare, wherever the adversary may stop.

    Each request is a value per kWh and the slots held. All hold the same first slot, and power
    does not bind, so the optimum takes the best that fill the battery once.
    """
    market = SharedBattery(CAPACITY_KWH, 4 * CAPACITY_KWH, BOUNDS, pricing=pricing)
    welfare, offered = 0, []
    for per_kwh, slots in requests:
        kw = [4 * SMALL_KWH, *[0] * (slots - 1), -4 * SMALL_KWH]
        asked = Schedule(900, kw, per_kwh * SMALL_KWH)
        if isinstance(market.quote([asked], 0), Award):
            market.book(asked)
            welfare += asked.value
        offered.append(asked.value)
        yield sum(sorted(offered)[-FILL:]) / welfare if welfare else np.inf


def rising(levels, slots):
    return [(value, slots) for value in np.geomspace(1, 100, levels) for _ in range(FILL)]


ORDERS = {
    "cheapest, then dearest": rising(2, 1),
    "rising slowly": rising(12, 1),
    "rising slowly, held for a day": rising(12, 96),
    "held for a week": rising(4, 660),
    "short and cheap, then long and dear": [(1, 1)] * FILL + [(100, 660)] * FILL,
    "long and cheap, then short and dear": [(1, 660)] * FILL + [(100, 1)] * FILL,
}


@pytest.mark.parametrize("order", ORDERS)
def test_threshold_stays_within_its_bound(order):
    assert max(ratios("threshold", ORDERS[order])) <= worst_ratio(BOUNDS)


@pytest.mark.parametrize("seed", range(3))
def test_and_with_lengths_at_random(seed):
    rng = np.random.default_rng(seed)
    requests = [(value, int(rng.integers(1, 660))) for value, _ in rising(6, 1)]
    assert max(ratios("threshold", requests)) <= worst_ratio(BOUNDS)


def test_first_come_first_served_breaks_that_bound():
    assert max(ratios("fcfs", rising(2, 1))) == pytest.approx(100)
    assert worst_ratio(BOUNDS) < 30
