"""The live replay keeps every limit, sees no future, and agrees with the quick one."""

import math
import random
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ampyard.model.cap import Cap
from ampyard.model.chargers.charger import Charger
from ampyard.model.site import Circuit
from ampyard.model.slots import slot_of
from ampyard.model.tariff import EnergyRule, Tariff
from ampyard.studies.replay.live.run import replay_live
from ampyard.studies.replay.quick import replay
from tests.control.mpc.situations import DEAR_AFTERNOON, DEMAND
from tests.studies import test_battery, test_causality
from tests.studies.test_replay import ONE, START, checked_kwh, seeded, sites, stay, stays

THREE = ("L1", "L2", "L3")
GARAGE = replace(
    ONE,
    voltage_v=230,
    circuits=(Circuit(id="main", max_a=40),),
    chargers=tuple(Charger(id=f"C{n}", circuit="main", phases=THREE) for n in range(4)),
)
CARS = [(32, 1), (16, 3), (20, 2), (10, 1)]
both = pytest.mark.parametrize("run", [replay, replay_live], ids=["quick", "live"])


def mixed_cars(hours=6, kwh=8):
    return [
        stay(f"s{n}", n / 7, hours, kwh, charger_id=f"C{n}", car_max_a=amps, car_phases=phases)
        for n, (amps, phases) in enumerate(CARS)
    ]


def kwh_by_car(outcome):
    got = Counter()
    for draw in outcome.draws:
        got[draw.session_id] += draw.kw * (draw.end - draw.start) / 3600
    return got


def kw_at(outcome, at):
    return {d.session_id: d.kw for d in outcome.draws if d.start <= at < d.end}


@seeded(12)
@given(sites(), stays(), st.sampled_from(["mpc", "fair-share"]), st.sampled_from([None, "fcfs"]))
def test_cars_charge_within_every_limit(site, sessions, policy, admission):
    outcome = replay_live(site, sessions, policy=policy, admission=admission)
    assert checked_kwh(site, sessions, outcome).keys() <= outcome.parked_at.keys()
    assert outcome.solver_fallbacks == 0


@both
def test_a_car_takes_no_more_than_its_own_current_and_phases(run):
    outcome = run(GARAGE, mixed_cars(), policy="fair-share")
    for draw in outcome.draws:
        amps, phases = CARS[int(draw.session_id[1])]
        assert draw.kw <= amps * phases * 0.23 + 1e-9
        on_first_line = kw_at(outcome, draw.start).items()
        assert sum(kw / 0.23 / CARS[int(car[1])][1] for car, kw in on_first_line) <= 40 + 1e-6
    assert kwh_by_car(outcome) == pytest.approx({f"s{n}": 8 for n in range(4)}, abs=1e-3)


@both
def test_a_car_takes_no_more_than_its_own_power_on_dc(run):
    fast = Charger(id="D", circuit="main", max_kw=50)
    site = replace(ONE, circuits=(Circuit(id="main", max_kw=80),), chargers=(fast,))
    outcome = run(site, [stay("s", 0, 1, 40, car_max_kw=20)], policy="fair-share")
    assert max(draw.kw for draw in outcome.draws) == pytest.approx(20)


@pytest.mark.parametrize("policy", ["fair-share", "mpc"])
def test_the_quick_replay_is_near_the_live_one_where_power_is_short(policy):
    sessions = mixed_cars(hours=3, kwh=30)
    quick, live = (kwh_by_car(r(GARAGE, sessions, policy=policy)) for r in (replay, replay_live))
    assert quick.total() < 0.8 * 4 * 30
    assert live.total() == pytest.approx(quick.total(), rel=0.05)


def test_a_car_tapers_near_full_only_in_the_live_replay():
    car = [stay("s", 0, 4, 10, car_max_a=32, car_phases=1)]
    quick, live = (r(GARAGE, car, policy="fair-share").draws[-1] for r in (replay, replay_live))
    assert quick.kw == pytest.approx(7.36)
    assert live.kw == pytest.approx(7.36 / 4)
    assert live.end > quick.end


def test_cars_leave_room_for_the_building_and_for_a_cap():
    slots = range(slot_of(START) - 4, slot_of(START) + 30)
    site = replace(GARAGE, circuits=(Circuit(id="main", max_kw=20),))
    cap = Cap(id="cap", start=START + 3600, end=START + 7200, max_kw=12)
    how = {"policy": "fair-share", "series": {"load": dict.fromkeys(slots, 6.0)}, "caps": [cap]}
    outcome = replay_live(site, mixed_cars(hours=3, kwh=40), **how)
    changes = [cap.start, *(draw.start for draw in outcome.draws)]
    totals = {at: sum(kw_at(outcome, at).values()) for at in changes}
    assert 12 < max(totals.values()) <= 14 + 1e-6
    assert 4 < max(kw for at, kw in totals.items() if cap.start <= at < cap.end) <= 6 + 1e-6


def test_a_battery_shaves_the_rush():
    study = test_battery.study_of(Tariff(energy=DEAR_AFTERNOON, demand=DEMAND))
    # One that never goes idle by itself could charge only beside all the chargers' fallbacks.
    site = replace(study.site, battery=replace(test_battery.BATTERY, timeout_s=60))
    _, got = test_battery.run(replace(study, site=site, live=True), "mpc")
    assert got.peak_kw < 20


@pytest.mark.parametrize("admission", [None, "threshold"])
def test_the_future_changes_no_earlier_draw(admission):
    rng, made_up = random.Random(0), test_causality.stays
    history, early = made_up(rng, "h", 9, -25, -22), made_up(rng, "e", 4, 0, 1)
    tops = {"load": 4, "solar": 3, "price": 0.3}
    series = {k: {s: rng.uniform(0, top) for s in test_causality.SLOTS} for k, top in tops.items()}

    def draws(sessions, history, series):
        how = {"history": history, "series": series, "admission": admission}
        return replay_live(test_causality.SITE, sessions, knowledge="blind", **how).draws

    first = draws(early + made_up(rng, "l", 1, 1.31, 1.5), history, series)
    longer = early if admission else [replace(s, departure=s.departure + 999) for s in early]
    second = draws(
        longer + made_up(rng, "m", 2, 1.31, 1.5),
        history + made_up(rng, "f", 5, 0, 3),
        test_causality.redrawn(rng, series),
    )
    assert test_causality.before(first) == test_causality.before(second) != []
    assert first != second


def on_a_dull_day(switches_phases, peak_kw=4.0, kwh=18):
    """Returns the solar kWh that one car takes, all of its kWh, and when it is switched."""
    charger = replace(GARAGE.chargers[0], max_a=16, switches_phases=switches_phases)
    tariff = Tariff(energy=(EnergyRule(per_kwh=0.3),), export_per_kwh=0.05)
    solar = {
        slot_of(START) + n: max(0.0, peak_kw * math.sin(math.pi * (n % 96 - 31.5) / 32))
        * (32 <= n % 96 < 64)
        for n in range(-7 * 96, 96)
    }
    writes = []
    outcome = replay_live(
        replace(GARAGE, chargers=(charger,), tariff=tariff),
        [stay("s", 8, 8, kwh, charger_id="C0")],
        knowledge="exact",
        series={"solar": solar},
        on_write=lambda at, write: writes.append((at, write.grant)),
    )
    solar_kwh = sum(
        min(draw.kw, solar[slot]) * (min(draw.end, (slot + 1) * 900) - max(draw.start, slot * 900))
        for draw in outcome.draws
        for slot in range(slot_of(draw.start), slot_of(draw.end) + 1)
    )
    leases = [(at, grant.one_phase) for at, grant in writes if grant.session_id]
    switched_at = [at for (_, before), (at, after) in pairwise(leases) if before != after]
    return solar_kwh / 3600, kwh_by_car(outcome)["s"], switched_at


def test_a_charger_that_switches_phases_uses_more_of_a_weak_sun():
    solar_kwh, kwh, switched_at = on_a_dull_day(switches_phases=False)
    more_solar_kwh, same_kwh, now_switched_at = on_a_dull_day(switches_phases=True)
    assert more_solar_kwh > solar_kwh + 2 and same_kwh > kwh - 0.2
    assert not switched_at and 0 < len(now_switched_at) <= 4
    assert all(later - earlier >= 900 for earlier, later in pairwise(now_switched_at))
