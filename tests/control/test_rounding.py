import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ampyard.control.rounding import whole_setpoints
from ampyard.engine.planning.parked import Parked
from ampyard.engine.planning.planner import Planner
from ampyard.model.chargers.charger import Charger
from ampyard.model.sessions import Promise
from ampyard.model.site import Circuit, Site

SHARED = Charger(id="M", circuit="main", cables=3, one_at_a_time=True)
OWN = Charger(id="A", circuit="main", cables=4)
SITE = Site(
    id="s", voltage_v=250, circuits=(Circuit(id="main", max_kw=99),), chargers=(SHARED, OWN)
)
HELD_ON = {"charging": True, "may_pause": False}
RESTING = {"may_resume": False}


def promised(departure=9000):
    keys = {"id": "p", "driver_id": "d", "charger_id": "M", "arrival": 0, "energy_kwh": 5}
    return {"promise": Promise(departure=departure, **keys)}


def setpoints(*rows):
    """Each row is a charger, the planned kW and the car's state. One amp is 0.25 kW."""
    cars = tuple(
        replace(Parked(session_id=str(n), charger=at, cable=n, arrival=0).view(SITE, 0), **state)
        for n, (at, _, state) in enumerate(rows, 1)
    )
    situation = replace(Planner(SITE).situation(0, np.array([99.0])), cars=cars)
    return whole_setpoints(situation, np.array([kw for _, kw, _ in rows], dtype=float))


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(
    st.lists(
        st.tuples(
            st.sampled_from([SHARED, OWN]),
            st.floats(0, 9) | st.sampled_from([0, -1, math.nan, math.inf]),
            st.sampled_from([{}, {"charging": True}, HELD_ON, RESTING, promised()]),
        ),
        min_size=1,
        max_size=7,
    )
)
def test_any_plan_becomes_setpoints_that_chargers_and_timers_allow(rows):
    amps = setpoints(*rows)
    assert Counter(row[0].id for row, a in zip(rows, amps, strict=True) if a)["M"] <= 1
    for (charger, _, state), value in zip(rows, amps, strict=True):
        assert value == 0 or (6 <= value <= 32 and value == round(value, 1))
        if state is RESTING:
            assert value == 0
        if state is HELD_ON and charger is OWN:
            assert value >= 6
    states = [state for charger, _, state in rows if charger is SHARED]
    if HELD_ON in states:
        live = [row[2] for row, a in zip(rows, amps, strict=True) if a and row[0] is SHARED]
        assert live in ([HELD_ON], [promised()])


def test_trickles_are_pooled_and_the_total_is_kept():
    assert sorted(setpoints(*[(OWN, 0.75, {})] * 4)) == [0, 0, 6, 6]


def test_a_walk_in_is_rounded_down_and_a_promise_up():
    assert setpoints((OWN, 2.51, {})) == [10]
    assert setpoints((OWN, 2.51, promised())) == [10.1]


def test_a_shared_stage_goes_to_the_earliest_deadline():
    rows = (SHARED, 3, promised(9000)), (SHARED, 1, promised(5000)), (SHARED, 2, HELD_ON)
    assert setpoints(*rows) == pytest.approx([0, 24, 0])


def test_equal_plans_leave_a_shared_stage_with_the_car_that_is_charging():
    assert setpoints((SHARED, 1 + 1e-9, {}), (SHARED, 1, {"charging": True})) == [0, 8]


def test_a_promise_that_is_planned_nothing_does_not_cut_a_car_short():
    assert setpoints((SHARED, 0, promised()), (SHARED, 0, HELD_ON)) == [0, 6]


@pytest.mark.parametrize(("other_kw", "amps"), [(None, 6), (-0.5, 0)])
def test_a_lone_trickle_charges_unless_it_is_a_weak_sun(other_kw, amps):
    car = Parked(session_id="1", charger=OWN, cable=1, arrival=0).view(SITE, 0)
    situation = Planner(SITE).situation(0, np.array([99.0]))
    situation = replace(situation, cars=(car,), other_kw=other_kw)
    assert whole_setpoints(situation, np.array([0.5])) == [amps]
