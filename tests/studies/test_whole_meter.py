from dataclasses import replace

import pytest

from ampyard.control.fair_share import FairShare
from ampyard.control.policies import POLICIES
from ampyard.model.chargers.charger import Charger
from ampyard.model.site import Circuit
from ampyard.model.slots import slot_of
from ampyard.model.tariff import DemandRule, EnergyRule, Tariff
from ampyard.studies.replay.comparison import Study
from ampyard.studies.replay.figures import figures
from ampyard.studies.replay.quick import replay
from tests.studies.test_replay import ONE, START, stay


def hourly(*values):
    return {slot_of(START) + i: values[i // 4] for i in range(4 * len(values))}


def best(site, sessions, worth, **series):
    study = Study(site=site, sessions=sessions, series=series, worth=worth)
    return figures(site, sessions, study.run("optimum"), series)


def test_the_bill_covers_imports_exports_and_the_buildings_peak():
    sessions = [stay("a", 0, 3, 2)]
    series = {"load": hourly(2, 1, 5), "solar": hourly(0, 4, 0), "export_price": hourly(0, 0.05)}
    outcome = replay(ONE, sessions, policy="fair-share", series=series)
    assert [draw.kw for draw in outcome.draws] == pytest.approx([2])
    got = figures(ONE, sessions, outcome, series)
    assert got.energy_cost == pytest.approx(4 * 0.4 - 3 * 0.05 + 5 * 0.1)
    assert (got.peak_kw, got.demand_cost) == pytest.approx((5, 10))


def test_prices_are_shown_a_day_ahead_and_load_is_never_pushed(monkeypatch):
    seen = []

    class Watching(FairShare):
        def plan(self, situation):
            pushed = situation.outlook.series
            seen.append((*pushed, max(pushed["price"]) - slot_of(situation.now)))
            return super().plan(situation)

    monkeypatch.setitem(POLICIES, "watching", Watching)
    series = {"price": hourly(*range(48)), "load": hourly(*[1] * 48)}
    replay(ONE, [stay("a", 0, 3, 8)], policy="watching", series=series)
    assert set(seen) == {("price", 95)}


@pytest.mark.parametrize(("worth", "kwh", "bill"), [(1, 6, 2 * 0.4 + 4 * 0.1 + 2 * 2), (0.5, 0, 0)])
def test_the_optimum_buys_a_peak_only_if_the_energy_is_worth_it(worth, kwh, bill):
    got = best(ONE, [stay("a", 0, 3, 6)], worth)
    assert (got.energy_kwh, got.bill) == pytest.approx((kwh, bill))


def test_the_optimum_avoids_a_demand_window_and_pays_each_month():
    site = replace(ONE, tariff=Tariff(demand=(DemandRule(hours="08:00-09:00", per_kw=2),)))
    got = best(site, [stay("march", 0, 2, 5), stay("april", 31 * 24, 2, 6)], 10)
    assert (got.energy_kwh, got.bill) == pytest.approx((11, (1 + 2) * 2))


@pytest.mark.parametrize(("export", "cost"), [(0.05, 0), (0.15, 3 * 0.1 - 3 * 0.15)])
def test_the_optimum_takes_solar_unless_exporting_it_pays_more(export, cost):
    site = replace(ONE, tariff=Tariff(energy=(EnergyRule(per_kwh=0.1),), export_per_kwh=export))
    assert best(site, [stay("a", 0, 2, 3)], 1, solar=hourly(0, 3)).bill == pytest.approx(cost)


def test_the_optimum_keeps_to_branches_shared_chargers_and_the_room_beside_the_building():
    site = replace(
        ONE,
        tariff=Tariff(),
        circuits=(Circuit(id="main", max_kw=20), Circuit(id="sub", parent="main", max_a=10)),
        chargers=(
            Charger(id="A", circuit="sub"),
            Charger(id="B", circuit="main", cables=2, one_at_a_time=True),
        ),
    )
    sessions = [stay(str(n), 0, 2, 50, charger_id=name) for n, name in enumerate("ABB")]
    assert best(site, sessions, 1, load=hourly(0, 17)).energy_kwh == pytest.approx(2.5 + 8 + 3)
