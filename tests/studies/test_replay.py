from collections import defaultdict
from dataclasses import replace
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ampyard.control.policies import POLICIES
from ampyard.control.policy import PlanningError
from ampyard.model.battery import Battery
from ampyard.model.chargers.charger import Charger
from ampyard.model.sessions import Session
from ampyard.model.site import Circuit, Site
from ampyard.model.tariff import DemandRule, EnergyRule, Tariff
from ampyard.studies.replay.comparison import Study, compare
from ampyard.studies.replay.figures import figures
from ampyard.studies.replay.outcome import Draw, Outcome
from ampyard.studies.replay.quick import replay

START = datetime(2026, 3, 2, 8, tzinfo=UTC).timestamp()
TARIFF = Tariff(
    energy=(EnergyRule(hours="08:00-09:00", per_kwh=0.4), EnergyRule(per_kwh=0.1)),
    demand=(DemandRule(per_kw=2),),
)
ONE = Site(
    id="s",
    voltage_v=250,
    circuits=(Circuit(id="main", max_kw=4),),
    chargers=(Charger(id="A", circuit="main"),),
    tariff=TARIFF,
)
CONTROLLED = [name for name in POLICIES if name != "uncontrolled"]


def seeded(examples):
    return settings(derandomize=True, deadline=None, max_examples=examples, database=None)


def stay(name, start_h, hours, kwh, **more):
    arrival = START + start_h * 3600
    departure = arrival + hours * 3600
    return Session(session_id=name, arrival=arrival, departure=departure, energy_kwh=kwh, **more)


@st.composite
def sites(draw):
    chargers = tuple(
        Charger(
            id=f"C{n}",
            circuit=draw(st.sampled_from(["main", "sub"])),
            max_a=draw(st.sampled_from([16, 32])),
            phases=draw(st.sampled_from([("L1",), ("L2",), ("L2", "L3", "L1"), ("L1-L2",)])),
            cables=draw(st.integers(1, 3)),
            one_at_a_time=draw(st.booleans()),
        )
        for n in range(draw(st.integers(2, 3)))
    )
    circuits = (
        Circuit(id="main", max_kw=draw(st.sampled_from([5, 9, 20]))),
        Circuit(id="sub", parent="main", max_a=draw(st.sampled_from([10, 16, 25]))),
    )
    return Site(id="s", circuits=circuits, chargers=chargers, tariff=TARIFF)


@st.composite
def stays(draw):
    rows = st.tuples(st.integers(0, 5000), st.integers(1000, 9000), st.integers(2, 60))
    return [
        stay(f"s{n}", start / 3600, lasts / 3600, mean_kw / 10 * lasts / 3600, value=1000)
        for n, (start, lasts, mean_kw) in enumerate(draw(st.lists(rows, min_size=3, max_size=7)))
    ]


def checked_kwh(site, sessions, outcome):
    """Each car's energy, after checking the draws by arithmetic that the product has no part in."""
    got, by_id = defaultdict(float), {s.session_id: s for s in sessions}
    for draw in outcome.draws:
        session = by_id[draw.session_id]
        assert session.arrival <= draw.start < draw.end <= session.departure
        got[draw.session_id] += draw.kw * (draw.end - draw.start) / 3600
        assert got[draw.session_id] <= session.energy_kwh + 1e-3
        live = [d for d in outcome.draws if d.start <= draw.start < d.end]
        assert sum(d.kw for d in live) <= site.circuit["main"].max_kw + 1e-6
        line_a = defaultdict(float)
        for other in live:
            charger = site.charger[other.charger_id]
            amps = other.kw * 1000 / site.voltage_v / len(charger.phases)
            assert 6 - 1e-6 <= amps <= charger.max_a + 1e-6
            assert sum(d.charger_id == charger.id for d in live) <= charger.live_cables
            for line in "-".join(charger.phases).split("-"):
                line_a[line] += amps * (charger.circuit == "sub")
        assert max(line_a.values()) <= site.circuit["sub"].max_a + 1e-6
    return got


@pytest.mark.parametrize("policy", CONTROLLED)
@seeded(15)
@given(sites(), stays(), st.sampled_from(["blind", "stated", "exact"]))
def test_walk_ins_charge_within_every_limit(policy, site, sessions, knowledge):
    outcome = replay(site, sessions, policy=policy, knowledge=knowledge)
    assert checked_kwh(site, sessions, outcome).keys() <= outcome.parked_at.keys()
    assert outcome.solver_fallbacks == 0


@pytest.mark.parametrize("policy", CONTROLLED)
@seeded(30)
@given(sites(), stays(), st.sampled_from(["learned", "threshold"]))
def test_every_admitted_promise_is_kept(policy, site, sessions, admission):
    outcome = replay(site, sessions, policy=policy, admission=admission)
    got = checked_kwh(site, sessions, outcome)
    for session in sessions:
        owed = session.energy_kwh if session.session_id in outcome.parked_at else 0
        assert got[session.session_id] == pytest.approx(owed, abs=1e-3), session.session_id


@pytest.mark.parametrize("policy", CONTROLLED)
@pytest.mark.parametrize(
    ("max_kw", "phases", "rows"),
    [
        (9, ("L1", "L2", "L3"), [(1, 3747, 3.538), (152, 3617, 4.909), (183, 8824, 6.241)]),
        (3.68, ("L1",), [(6, 2891, 0.721), (619, 4294, 3.369), (1065, 7744, 2.597)]),
    ],
)
def test_promises_that_fill_a_circuit_leave_each_other_room(policy, max_kw, phases, rows):
    chargers = tuple(Charger(id=name, circuit="sub", phases=phases, cables=2) for name in "AB")
    circuits = Circuit(id="main", max_kw=max_kw), Circuit(id="sub", parent="main", max_a=32)
    site = Site(id="s", circuits=circuits, chargers=chargers, tariff=TARIFF)
    sessions = [stay(str(a), a / 3600, (b - a) / 3600, kwh, value=1000) for a, b, kwh in rows]
    got = checked_kwh(site, sessions, replay(site, sessions, policy=policy, admission="threshold"))
    assert got == pytest.approx({s.session_id: s.energy_kwh for s in sessions}, abs=1e-3)


@pytest.mark.parametrize("policy", ["mpc", "fair-share"])
@pytest.mark.parametrize(
    ("max_kw", "wired", "rows"),
    [
        (5, [("L1",), ("L1", "L2", "L3")], [(2197, 6450, 3.544), (2893, 3893, 0.5)]),
        (
            9,
            [("L1",), ("L1", "L2", "L3")],
            [(0, 5559, 5.405), (0, 1172, 1.302), (401, 7972, 9.884), (2495, 3495, 1.333)],
        ),
    ],
)
def test_moved_promises_never_rely_on_cars_that_cannot_both_be_on(policy, max_kw, wired, rows):
    chargers = tuple(
        Charger(id=str(n), circuit="sub", phases=phases, cables=1 + 2 * n, max_a=16)
        for n, phases in enumerate(wired)
    )
    circuits = Circuit(id="main", max_kw=max_kw), Circuit(id="sub", parent="main", max_a=32)
    site = Site(id="s", circuits=circuits, chargers=chargers, tariff=TARIFF)
    sessions = [stay(f"{a}-{b}", a / 3600, (b - a) / 3600, kwh, value=1000) for a, b, kwh in rows]
    outcome = replay(site, sessions, policy=policy, admission="learned")
    owed = {s.session_id: s.energy_kwh for s in sessions if s.session_id in outcome.parked_at}
    assert len(owed) > 1
    assert checked_kwh(site, sessions, outcome) == pytest.approx(owed, abs=1e-3)


def test_a_car_whose_charger_is_taken_moves_to_one_of_like_power():
    fast = [Charger(id=name, circuit="main", max_kw=50) for name in "BC"]
    site = replace(ONE, chargers=(*ONE.chargers, *fast))
    sessions = [stay("a", 0, 1, 30, charger_id="B"), stay("b", 0.9, 1, 30, charger_id="B")]
    assert replay(site, sessions, policy="uncontrolled").parked_at == {"a": "B", "b": "C"}


def test_figures_match_a_bill_worked_by_hand():
    sessions = [stay("a", 0, 3, 8), stay("no cable", 1, 1, 2)]
    _, [result] = compare(Study(site=ONE, sessions=sessions), ["fair-share"])
    held, free = result.controlled, result.uncontrolled
    assert (held.parked, held.served_90) == (1, 0.5)
    assert (held.energy_share, held.peak_kw) == pytest.approx((0.8, 4))
    assert held.bill == pytest.approx(4 * 0.4 + 4 * 0.1 + 4 * 2)
    assert free.bill == pytest.approx(8 * 0.4 + 8 * 2)


def test_a_pause_is_a_stop_that_charging_follows():
    sessions = [stay("a", 0, 3, 8), stay("b", 4, 3, 8)]
    spans = [("a", 1, 2, 2), ("a", 2, 3, 4), ("a", 4, 5, 4), ("a", 7, 8, 2), ("b", 20, 21, 4)]
    draws = [Draw(name, "A", START + a * 900, START + b * 900, kw) for name, a, b, kw in spans]
    got = figures(ONE, sessions, Outcome(draws, {"a": "A", "b": "A"}))
    assert (got.mean_pauses, got.most_pauses) == (1, 2)


def test_sessions_with_more_than_three_pauses_are_counted():
    sessions = [stay("a", 0, 3, 8), stay("b", 4, 3, 8)]
    starts = [("a", n) for n in range(0, 8, 2)] + [("b", n) for n in range(16, 26, 2)]
    draws = [Draw(name, "A", START + n * 900, START + (n + 1) * 900, 4) for name, n in starts]
    got = figures(ONE, sessions, Outcome(draws, {"a": "A", "b": "A"}))
    assert (got.most_pauses, got.paused_3_or_fewer) == (4, 0.5)


def test_a_renewed_lease_is_a_write_but_no_change_of_limit():
    site = replace(ONE, chargers=(Charger(id="A", circuit="main", cables=2),))

    def live(*sessions):
        _, [result] = compare(Study(site=site, sessions=sessions, live=True), ["fair-share"])
        return result.controlled

    alone, shared = live(stay("a", 0, 4, 50)), live(stay("a", 0, 4, 50), stay("b", 1, 1, 50))
    assert alone.writes_per_session > 4
    assert alone.limit_changes_per_hour == 0
    # The first car goes down when the second comes, and up when it leaves, in five hours in all.
    assert shared.limit_changes_per_hour == pytest.approx(2 / 5)


def test_equal_shares_from_another_process_are_the_same(monkeypatch):
    study = Study(site=ONE, sessions=[stay("a", 0, 3, 8), stay("no cable", 1, 1, 2)])
    _, here = compare(study, ["edf"])
    monkeypatch.setattr("ampyard.studies.replay.comparison.WORTH_A_PROCESS", 1)
    assert compare(study, ["edf"])[1] == here


def test_equal_shares_do_without_the_sites_battery():
    site = replace(ONE, battery=Battery(capacity_kwh=10, max_kw=4))
    sessions = [stay("a", 0, 3, 8), stay("b", 24, 3, 8)]
    _, [result] = compare(Study(site=site, sessions=sessions), ["fair-share"])
    _, [without] = compare(Study(site=ONE, sessions=sessions), ["fair-share"])
    assert result.equal_shares == without.controlled != result.controlled


def test_each_month_with_arrivals_has_its_own_demand_charge():
    sessions = [stay("march", 0, 2, 4), stay("april", 31 * 24, 2, 4)]
    outcome = replay(ONE, sessions, policy="fair-share")
    assert figures(ONE, sessions, outcome).demand_cost == pytest.approx(2 * 4 * 2)


def test_a_blind_controller_cannot_see_the_future():
    short = stay("a", 0, 2, 30, stated_kwh=30)
    long = replace(short, departure=short.departure + 20_000, energy_kwh=50, stated_kwh=1)
    future = [stay(f"h{n}", n, 9, 1) for n in range(20)]

    def first_hours(session, history):
        draws = replay(ONE, [session], history=history, knowledge="blind").draws
        return [(d.start, d.kw) for d in draws if d.start < short.departure]

    assert first_hours(short, []) == first_hours(long, future) != []


def test_a_failed_solve_falls_back_to_a_fair_share(monkeypatch):
    class Broken:
        def plan(self, situation):
            raise PlanningError

    monkeypatch.setitem(POLICIES, "broken", Broken)
    sessions = [stay("a", 0, 3, 8)]
    outcome = replay(ONE, sessions, policy="broken")
    assert outcome.solver_fallbacks > 0
    assert outcome.draws == replay(ONE, sessions, policy="fair-share").draws
