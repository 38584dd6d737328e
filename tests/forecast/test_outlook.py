from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from ampyard.engine.demand import ANY_HOUR
from ampyard.engine.planning.planner import Planner
from ampyard.model.chargers.charger import Charger
from ampyard.model.site import Circuit, Site
from ampyard.model.slots import SLOT_H, SLOT_S, slot_of
from ampyard.model.solar import Solar
from ampyard.model.tariff import EnergyRule, Tariff

FRIDAY = datetime(2030, 5, 3, tzinfo=UTC).timestamp()
FIRST = slot_of(FRIDAY)
SITE = Site(
    id="s",
    circuits=(Circuit(id="main", max_kw=50),),
    chargers=(Charger(id="A", circuit="main"),),
    tariff=Tariff(energy=(EnergyRule(per_kwh=0.2),), export_per_kwh=0.05),
)


def observe(engine, slots, load_kw, solar_kw=lambda slot: 0):
    for slot in slots:
        energies = load_kw(slot) * SLOT_H, solar_kw(slot) * SLOT_H
        engine.observe_other(slot * SLOT_S, (slot + 1) * SLOT_S, *energies)


def ahead(engine, count, first=FIRST):
    now = first * SLOT_S
    return engine.outlook(now).over(engine.site, range(first, first + count), now)


def test_what_is_pushed_outranks_slot_by_slot_and_leaves_earlier_outlooks_alone():
    engine = Planner(SITE)
    observe(engine, range(FIRST - 96, FIRST), lambda slot: 4)
    engine.set_series("price", {FIRST: (-1, -1, -1)})
    earlier = engine.outlook(FRIDAY)
    engine.set_series("price", {FIRST + 2: (1, 1, 1)})
    engine.set_series("export_price", {FIRST + 1: (0, 0, 0)})
    engine.set_series("solar", {FIRST + 1: (1, 6, 7)})
    found = ahead(engine, 3)
    assert found.per_kwh.tolist() == [-1, 0.2, 1]
    assert found.export_per_kwh.tolist() == [0.05, 0, 0.05]
    assert np.allclose(found.other_kw, [[4, -3, 4], [4, -2, 4], [4, 3, 4]])
    assert earlier.per_kwh(SITE, range(FIRST, FIRST + 3)).tolist() == [-1, 0.2, 0.2]


def test_load_follows_like_days_and_its_interval_holds_eight_slots_in_ten():
    engine, noise = Planner(SITE), np.random.default_rng(0)

    def load_kw(slot):
        weekend = (slot - FIRST) // 96 % 7 in (1, 2)
        return (10 if weekend else 30) + noise.normal()

    observe(engine, range(FIRST - 35 * 96, FIRST), load_kw)
    low, mid, high = ahead(engine, 7 * 96).other_kw
    assert (mid[48], mid[96 + 48]) == pytest.approx((30, 10), abs=1)
    real = np.array([load_kw(slot) for slot in range(FIRST, FIRST + 7 * 96)])
    assert np.mean((low <= real) & (real <= high)) == pytest.approx(0.8, abs=0.06)


def test_an_unusual_reading_counts_now_and_fades_over_the_next_hours():
    engine = Planner(SITE)
    observe(engine, range(FIRST - 14 * 96, FIRST), lambda slot: 30 if slot == FIRST - 1 else 10)
    mid = ahead(engine, 48).other_kw.mid
    assert (mid[0] > 27, (np.diff(mid) < 0).all(), mid[-1] < 10.5) == (True, True, True)


def test_solar_comes_from_the_site_file_until_it_has_been_seen_and_clouds_scale_it():
    engine = Planner(replace(SITE, solar=Solar(peak_kw=40, latitude=50, longitude=0)))
    low, mid, high = ahead(engine, 96).other_kw
    assert mid[0] == 0
    assert low[48] < mid[48] < high[48] < 0
    noon = FIRST + 48
    observe(engine, range(FIRST - 7 * 96, noon - 1), lambda _: 0, lambda s: 8 * (24 < s % 96 < 72))
    observe(engine, [noon - 1], lambda _: 0, lambda _: 2)
    mid = ahead(engine, 96, noon).other_kw.mid
    assert (mid[0], mid[48], mid[90]) == pytest.approx((-2.4, 0, -8), abs=0.1)


@pytest.mark.parametrize("forgotten", [False, True])
def test_export_later_in_a_quarter_hour_takes_back_the_peak_that_it_set(forgotten):
    engine = Planner(SITE)
    observe(engine, [FIRST - 1], lambda slot: 6)
    if forgotten:
        engine.demand.changed_slots.clear()
        engine.demand.forget(FIRST)
    engine.observe_other(FRIDAY, FRIDAY + 300, 5, 0)
    engine.observe_other(FRIDAY + 300, FRIDAY + 600, 1, 5)
    situation = engine.situation(FRIDAY + 600, engine.wiring.limits)
    assert (situation.slot_kwh, situation.peaks_kw[ANY_HOUR.window]) == pytest.approx((1, 6))
