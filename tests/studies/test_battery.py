"""A battery in replays and in the optimum."""

from dataclasses import replace

import pytest

from ampyard.model.battery import Battery
from ampyard.model.sessions import Session
from ampyard.model.settings import Control
from ampyard.model.slots import DAY_S, HOUR_S, SLOT_H, calendar, slot_of, slots_between
from ampyard.model.tariff import Tariff
from ampyard.studies.replay.billing import Billing
from ampyard.studies.replay.comparison import Study
from ampyard.studies.replay.figures import controlled_by_slot, figures
from ampyard.studies.sizing.battery_sizes import Costs, study_battery
from tests.control.mpc.situations import DEAR_AFTERNOON, DEMAND, FLAT, ZONE, at, make_site

START = at("00:00", "2025-07-01")
BATTERY = Battery(capacity_kwh=44, max_kw=20, efficiency=0.81, reserve_kwh=4, wear_per_kwh=0.02)
RUNS = [("mpc", "mpc"), ("mpc", "value-iteration"), ("fair-share", "mpc"), ("optimum", "mpc")]


def study_of(tariff, battery_policy="mpc", solar_kw=0):
    """A building with a rush from 13:00 to 15:00, known from the week before, and one car."""
    slots = slots_between(START - 7 * DAY_S, START + 2 * DAY_S)
    hours = dict(zip(slots, calendar(ZONE, slots).quarter / 4, strict=True))
    load = {slot: 30.0 if 13 <= hour < 15 else 10.0 for slot, hour in hours.items()}
    solar = {slot: solar_kw * (9 <= hour < 12) for slot, hour in hours.items()}
    car = Session(
        session_id="a", arrival=START + 17 * HOUR_S, departure=START + 23 * HOUR_S, energy_kwh=5
    )
    control = Control(battery_policy=battery_policy)
    site = replace(make_site(tariff, 40), battery=BATTERY, control=control)
    series = {"load": load, "solar": solar}
    return Study(site=site, sessions=[car], series=series, knowledge="exact")


def run(study, policy):
    outcome = study.run(policy)
    return outcome, figures(study.site, study.sessions, outcome, study.series)


@pytest.mark.parametrize(("policy", "battery_policy"), RUNS)
def test_it_shaves_the_rush_with_energy_that_was_paid_for(policy, battery_policy):
    study = replace(study_of(Tariff(energy=DEAR_AFTERNOON, demand=DEMAND), battery_policy), worth=9)
    outcome, got = run(study, policy)
    # From full it gives 36 kWh, so the least peak is 12.9 kW. A car planned apart takes 7.36 kW.
    together = policy != "fair-share" and battery_policy == "mpc"
    assert got.peak_kw < (15 if together else 18)
    assert got.energy_share == pytest.approx(1, abs=1e-3)
    assert got.wear_cost == pytest.approx(0.02 * got.battery_kwh)
    billing, charge_kwh = Billing(study.site, study.sessions, study.series), 4
    for slot in billing.slots:
        charge_kwh += 0.9 * outcome.battery_in_kwh.get(slot, 0)
        charge_kwh -= outcome.battery_out_kwh.get(slot, 0) / 0.9
        assert 4 - 1e-6 <= charge_kwh <= 44 + 1e-6
    metered_kwh = billing.other_kwh + controlled_by_slot(study.site, outcome, billing.slots)
    assert -1e-6 <= metered_kwh.min() <= metered_kwh.max() <= 40 * SLOT_H


@pytest.mark.parametrize(("policy", "battery_policy"), RUNS)
def test_surplus_sun_is_kept_for_later(policy, battery_policy):
    study = study_of(Tariff(energy=DEAR_AFTERNOON[1:]), battery_policy, solar_kw=20)
    _, got = run(study, policy)
    _, free = run(study, "uncontrolled")
    assert free.battery_kwh == 0
    # Of 30 kWh of surplus, 81% comes back. No more can be saved, and none is free.
    assert 0.75 * 2.43 <= free.bill - got.bill <= 2.43 + 1e-6


@pytest.mark.parametrize(("policy", "battery_policy"), RUNS[:2])
def test_load_that_is_still_to_come_changes_nothing(policy, battery_policy):
    study = study_of(Tariff(energy=DEAR_AFTERNOON, demand=DEMAND), battery_policy)
    noon = slot_of(START + 12 * HOUR_S)
    load = {slot: kw + 9 * (slot >= noon) for slot, kw in study.series["load"].items()}
    usual, busy = (
        study.run(policy),
        replace(study, series=study.series | {"load": load}).run(policy),
    )
    morning = [{s: kwh for s, kwh in of.battery_in_kwh.items() if s < noon} for of in (usual, busy)]
    assert morning[0] == morning[1] != {}
    assert usual.battery_out_kwh != busy.battery_out_kwh


def test_the_charge_left_at_the_end_is_not_paid_for_again_each_day():
    """At one price and with no losses, a battery neither saves nor costs anything on energy."""
    study = study_of(Tariff(energy=FLAT, demand=DEMAND))
    study = replace(study, site=replace(study.site, battery=replace(BATTERY, efficiency=1)))
    _, size = study_battery(study, "mpc", Costs(0, 0, 0, 10), sizes_kwh=[44]).tried
    assert size.on_demand > 0
    assert size.figures.energy_share == pytest.approx(1, abs=1e-3)
    assert size.on_energy == pytest.approx(0, abs=5)
