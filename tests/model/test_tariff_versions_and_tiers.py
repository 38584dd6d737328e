"""The live bill, a replay's bill, the planner and the optimum agree on versions and tiers."""

from datetime import datetime

import numpy as np
import pytest

from ampyard.engine.bill import Metered, bill
from ampyard.engine.planning.planner import Planner
from ampyard.model.errors import InputError
from ampyard.model.rate import Rate
from ampyard.model.sessions import Session
from ampyard.model.slots import DAY_S, HOUR_S, slot_of
from ampyard.model.tariff.tiers import tier_cost, tiers_of
from ampyard.readers.site.file import read_site
from ampyard.studies.replay.billing import Billing
from ampyard.studies.replay.comparison import Study
from ampyard.studies.replay.figures import figures

SITE = """\
id: s
timezone: Asia/Tokyo
circuits: [{id: m, max_kw: 30}]
chargers: [{id: c, circuit: m, max_a: 16}]
"""
FLAT = "energy: [{per_kwh: 0.2}]"


def june(day, hour=0):
    return datetime.fromisoformat(f"2027-06-{day:02}T{hour:02}:00+09:00").timestamp()


def stay(start, hours, kwh):
    end = start + hours * HOUR_S
    return Session(session_id=str(start), arrival=start, departure=end, energy_kwh=kwh)


@pytest.fixture
def site(tmp_path):
    def site(tariff):
        (tmp_path / "site.yaml").write_text(f"{SITE}tariff: {{{tariff}}}")
        return read_site(tmp_path / "site.yaml")

    return site


@pytest.mark.parametrize(
    ("terms", "energy_cost", "demand_cost"),
    [
        ("tiers: [{above_kwh: 30, adds_per_kwh: 0.1}]", 30 * 0.2 + 10 * 0.3, 0),
        ("tiers: [{above_kwh: 1, per_day: true, adds_per_kwh: -0.1}]", 30 * 0.2 + 10 * 0.1, 0),
        ("tiers: [{above_kwh: 30, adds_per_kwh: 1, hours: '23:00-24:00'}]", 8 + 10 / 4, 0),
        ("demand: [{per_kw: 2, tiers: [{above_kw: 100, adds_per_kw: -1}]}]", 8, 220),
        (
            "demand: [{per_kw: 3}], versions: [{since: 2027-06-11, energy: [{per_kwh: 0.5}], "
            "demand: [{per_kw: 6}, {per_kw: 9, hours: '23:00-24:00'}]}]",
            10 * 0.2 + 30 * 0.5,
            120 * 5 + 40 * 6,
        ),
        ("demand: [{per_kw: 3}], versions: [{since: 2027-06-01, demand: []}]", 8, 0),
    ],
)
def test_both_bills_match_one_worked_by_hand(site, terms, energy_cost, demand_cost):
    own = site(f"{FLAT}, {terms}")
    billing = Billing(own, [stay(june(11) - 900, 0.5, 1)], {})
    kwh, none = np.array([10.0, 30.0]), np.zeros(2)
    live = bill(
        own, Metered(billing.slots, kwh, none, none, none, billing.per_kwh, none, none), kwh
    )
    expected = pytest.approx((energy_cost, demand_cost))
    assert (billing.energy_cost(kwh), billing.demand_cost(kwh)) == expected
    assert (live.energy_cost, sum(charge.cost for charge in live.demand)) == expected


def test_a_pushed_price_outranks_tiers(site):
    own = site(f"{FLAT}, tiers: [{{above_kwh: 10, adds_per_kwh: 1}}]")
    billing = Billing(own, [stay(june(1), 0.5, 1)], {"price": {slot_of(june(1)): 0.05}})
    assert billing.energy_cost(np.array([10.0, 10.0])) == pytest.approx(0.5 + 2 + 5)


def test_the_marginal_price_is_the_slope_of_the_bill(site):
    own = site(f"{FLAT}, tiers: [{{above_kwh: 20, adds_per_kwh: 1, hours: '08:00-20:00'}}]")
    month = own.tariff, own.timezone, range(slot_of(june(1)), slot_of(june(2)))
    kwh, [tier] = np.random.default_rng(0).random(96), tiers_of(*month)
    slopes = [
        (tier_cost(*month, kwh + more) - tier_cost(*month, kwh)) / 1e-6
        for more in np.eye(96) * 1e-6
    ]
    assert tier.marginal_per_kwh(kwh) == pytest.approx(slopes, abs=1e-5)


@pytest.mark.parametrize(("daily_kwh", "per_kwh"), [(30, 0.2), (40, 0.5)])
def test_plans_use_the_tier_that_the_month_is_heading_for(site, daily_kwh, per_kwh):
    own = site(f"{FLAT}, tiers: [{{above_kwh: 1000, adds_per_kwh: 0.3}}]")
    planner, now = Planner(own), june(4)
    planner.observe_other(now - 3 * DAY_S, now, 3 * daily_kwh, 0)
    ahead = planner.outlook(now).per_kwh(own, range(slot_of(now), slot_of(now) + 4))
    assert ahead == pytest.approx(per_kwh)


@pytest.mark.parametrize(
    ("terms", "kwh"),
    [
        ("energy: [{per_kwh: 0.2}], tiers: [{above_kwh: 6, adds_per_kwh: 1}]", 6),
        ("energy: [{per_kwh: 1.2}], tiers: [{above_kwh: 4, adds_per_kwh: -1}]", 10),
        ("energy: [{per_kwh: 1.2}], tiers: [{above_kwh: 9, adds_per_kwh: -1}]", 0),
        ("demand: [{per_kw: 1, tiers: [{above_kw: 2, adds_per_kw: 9}]}]", 8),
        ("demand: [{per_kw: 5, tiers: [{above_kw: 1, adds_per_kw: -5}]}]", 10),
        ("demand: [{per_kw: 5, tiers: [{above_kw: 2.2, adds_per_kw: -5}]}]", 0),
        ("demand: [{per_kw: 1}], versions: [{since: 2027-06-02, demand: [{per_kw: 5}]}]", 0),
    ],
)
def test_the_optimum_buys_only_what_is_worth_its_price(site, terms, kwh):
    study = Study(site=site(terms), sessions=[stay(june(1, 8), 4, 10)], worth=1.0)
    got = figures(study.site, study.sessions, study.run("optimum"))
    assert got.energy_kwh == pytest.approx(kwh, abs=1e-4)


@pytest.mark.parametrize("policy", ["optimum", "mpc"])
@pytest.mark.parametrize(
    "terms",
    [
        "energy: [{per_kwh: 0.5}], versions: [{since: 2027-06-11, energy: [{per_kwh: 0.2}]}]",
        FLAT + ", tiers: [{above_kwh: 1, adds_per_kwh: 0.5, hours: '12:00-24:00'}]",
        FLAT + ", demand: [{per_kw: 0.01}], versions: [{since: 2027-06-01, "
        "demand: [{hours: '12:00-24:00', tiers: [{above_kw: 0.01, adds_per_kw: 50}]}]}]",
    ],
)
def test_a_car_waits_for_midnight_where_that_is_cheaper(site, policy, terms):
    load = dict.fromkeys(range(slot_of(june(10, 10)), slot_of(june(10, 11))), 4.0)
    stays = [stay(june(10, 23), 3, 6)]
    study = Study(site=site(terms), sessions=stays, knowledge="exact", series={"load": load})
    draws = study.run(policy).draws
    late_kwh = sum(d.kw * (d.end - d.start) / HOUR_S for d in draws if d.start >= june(11))
    assert late_kwh == pytest.approx(6, abs=0.1)


def test_a_driver_gets_the_version_in_force(site):
    own = site(f"{FLAT}, versions: [{{since: 2027-06-11, energy: [{{per_kwh: 0.5}}]}}]")
    assert [Rate.of(own, at=june(11) + s).energy[0].per_kwh for s in (-1, 0)] == [0.2, 0.5]


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ("versions: [{since: 2027-02-01}, {since: 2027-01-01}]", "a later since"),
        ("versions: [{since: 2027-02-01, energy: [{days: mon, per_kwh: 1}]}]", "02-01, energy has"),
        ("versions: [{since: 2027-02-01, demand: [{per_kw: 9, period: year}]}]", "cannot change"),
        ("demand: [{per_kw: 1, tiers: [{above_kw: 5, adds_per_kw: -2}]}]", "below zero"),
    ],
)
def test_a_fault_is_named(site, terms, cause):
    with pytest.raises(InputError, match=cause):
        site(terms)
