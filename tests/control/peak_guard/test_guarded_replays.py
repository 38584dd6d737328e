"""The guard over whole days, with real chargers."""

from dataclasses import replace

import numpy as np
import pytest

from ampyard.model.battery import Battery
from ampyard.model.sessions import Session
from ampyard.model.settings import Control
from ampyard.model.site import Circuit
from ampyard.model.slots import DAY_S, HOUR_S, slot_of
from ampyard.model.tariff import Tariff
from ampyard.studies.replay.comparison import Study, compare
from ampyard.studies.replay.figures import figures
from ampyard.studies.replay.quick import replay
from ampyard.studies.reports.replay_json import notes_of, report_of
from tests.control.mpc.situations import DEAR_AFTERNOON, TARIFFS, at, make_site

MORNING = at("08:00")
SITE = make_site(TARIFFS[1])


def stay(name, after_h, for_h, kwh, days_ago=0):
    arrival = MORNING + after_h * HOUR_S - days_ago * DAY_S
    return Session(
        session_id=f"{name}", arrival=arrival, departure=arrival + for_h * HOUR_S, energy_kwh=kwh
    )


def day(scale=1.0, days_ago=0):
    """Four cars for the day, and three for the afternoon."""
    stays = [(0, 8, 20)] * 4 + [(4, 4, 10)] * 3
    return [
        stay((days_ago, i), after_h, for_h, kwh * scale, days_ago)
        for i, (after_h, for_h, kwh) in enumerate(stays)
    ]


HISTORY = [s for ago in range(1, 15) for s in day((0.7, 1.0, 1.3)[ago % 3], ago)]


def run(sessions, policy="robust-peak", site=SITE, **options):
    study = Study(
        site=site, sessions=sessions, **{"history": HISTORY, "knowledge": "exact"} | options
    )
    outcome, comparisons = compare(study, [policy])
    return report_of(study, comparisons), outcome, notes_of(study, comparisons)


@pytest.mark.parametrize("seed", range(2))
def test_a_day_within_its_intervals_fills_every_car_within_the_ratio(seed):
    scales = np.random.default_rng(seed).uniform(0.7, 1.3, 7)
    sessions = [replace(s, energy_kwh=s.energy_kwh * x) for s, x in zip(day(), scales, strict=True)]
    report, _, notes = run(sessions)
    (today,) = report["peak_guard"]
    assert report["energy_share"] == pytest.approx(1, abs=1e-4)
    assert today["best_kw"] == pytest.approx(sum(s.energy_kwh for s in sessions) / 8)
    assert today["peak_kw"] == pytest.approx(report["peak_kw"])
    assert today["peak_kw"] <= 1.005 * today["ratio"] * today["best_kw"]
    # Cars are due a quarter hour early, and eight hours less that is 3% shorter.
    assert today["ratio"] <= 1.035 * today["optimal_ratio"] < 1.3
    assert f"within {today['optimal_ratio'] - 1:.0%} of the best possible" in notes[-1]


def test_cars_that_nobody_expected_are_filled_and_the_claim_stays_true():
    report, _, notes = run(day() + [stay(i, 6, 2, 12) for i in range(5)])
    (today,) = report["peak_guard"]
    assert report["energy_share"] == pytest.approx(1, abs=1e-4)
    assert today["optimal_ratio"] < today["peak_kw"] / today["best_kw"] <= 1.01 * today["ratio"]
    assert today["raised_by"] == "forecast"
    assert "1 by a wrong forecast" in notes[-1]


def test_the_battery_does_not_charge_above_the_band():
    site = replace(
        make_site(Tariff(energy=DEAR_AFTERNOON)), battery=Battery(capacity_kwh=40, max_kw=20)
    )
    report, _, _ = run([stay("early", -7, 2, 1), *day()], site=site)
    (today,) = report["peak_guard"]
    assert report["battery_kwh"] > 5
    assert today["peak_kw"] <= 1.04 * today["optimal_ratio"] * today["best_kw"]


def test_the_switch_holds_mpc_to_the_band():
    free = make_site(TARIFFS[0])
    loose, _, _ = run(day(), "mpc", free)
    held, _, _ = run(day(), "mpc", replace(free, control=Control(peak_guard=True)))
    (today,) = held["peak_guard"]
    assert loose["peak_guard"] is None
    assert held["peak_kw"] <= 1.01 * today["optimal_ratio"] * today["best_kw"] < loose["peak_kw"]
    assert held["energy_share"] == pytest.approx(1, abs=1e-4)


def test_without_history_it_fills_the_cars_and_claims_nothing():
    report, _, notes = run(day(), history=())
    assert report["energy_share"] == pytest.approx(1, abs=1e-4)
    assert report["peak_kw"] < 0.7 * report["uncontrolled"]["peak_kw"]
    assert report["peak_guard"] == []
    assert "too little history" in notes[-1]


def test_the_band_does_not_see_the_future():
    noon = slot_of(MORNING + 4 * HOUR_S)
    bands = [run(sessions)[1].peak_bands for sessions in (day(), day()[:4])]
    before, after = (
        [{s: b for s, b in each.items() if side(s)} for each in bands]
        for side in (noon.__gt__, noon.__le__)
    )
    assert before[0] == before[1] != {}
    assert after[0] != after[1]


def test_a_narrow_circuit_does_not_wait_for_the_peak():

    thin = Circuit(id="thin", parent="main", max_kw=7.4)
    chargers = [replace(c, circuit="thin") if i < 2 else c for i, c in enumerate(SITE.chargers)]
    site = replace(SITE, circuits=(*SITE.circuits, thin), chargers=tuple(chargers))
    behind = [replace(stay(i, 0, 8, 26), charger_id=f"C{i}") for i in range(2)]
    others = [replace(stay(i, 0, 4, 20), charger_id=f"C{i}") for i in range(2, 6)]
    assert run(behind + others, site=site)[0]["energy_share"] == pytest.approx(1, abs=1e-4)


def test_promises_are_kept():
    requests = [replace(s, value=100) for s in day()]
    outcome = replay(SITE, requests, history=HISTORY, policy="robust-peak", admission="fcfs")
    got = figures(SITE, requests, outcome)
    assert got.energy_share == pytest.approx(1, abs=1e-4)
