import numpy as np
import pytest

from ampyard.engine.planning.parked import Parked
from ampyard.engine.planning.planner import Planner
from ampyard.model.chargers.charger import Charger
from ampyard.model.reservation import EARLY_S
from ampyard.model.sessions import Promise
from ampyard.model.site import Circuit, Site

CHARGER = Charger(id="A", circuit="main", cables=3)
SITE = Site(id="s", voltage_v=250, circuits=(Circuit(id="main", max_kw=8),), chargers=(CHARGER,))
NOW = 1_800_000_000
PROMISE = Promise(
    id="p", driver_id="ada", charger_id="A", arrival=NOW, departure=NOW + 7200, energy_kwh=10
)


@pytest.fixture
def engine():
    return Planner(SITE)


def park(engine, **more):
    cable = len(engine.parked) + 1
    car = Parked(session_id=str(cable), charger=CHARGER, cable=cable, arrival=NOW, **more)
    engine.plug_in(car)
    return car


def offers(engine, now=NOW, room_kw=8.0):
    room = np.array([room_kw])
    engine.adopt(engine.situation(now, room), None)
    engine.set_points(now, room)
    return [car.offered_a for car in engine.parked.values()]


def test_a_plan_lasts_until_the_quarter_hour_or_an_event(engine):
    park(engine)
    offers(engine, NOW + 100)
    assert engine.plan_due_at == NOW + 900
    park(engine)
    assert engine.plan_due_at <= NOW


def test_a_promise_is_served_first_until_it_is_kept(engine):
    park(engine)
    car = park(engine, promise=PROMISE)
    assert offers(engine) == [0, 32]
    engine.deliver(car, NOW, NOW + 4500, 10)
    assert offers(engine, NOW + 4500) == [16, 16]


def test_a_refused_tag_gets_nothing_and_a_full_car_only_what_is_spare(engine):
    park(engine, allowed=False)
    park(engine, full=True)
    assert offers(engine) == [0, 6]
    park(engine)
    assert offers(engine) == [0, 0, 32]


def test_a_limit_overrules_the_time_on_and_the_car_then_rests(engine):
    park(engine)
    assert offers(engine) == [32]
    assert offers(engine, NOW + 10, room_kw=1.0) == [0]
    assert offers(engine, NOW + 20) == [0]
    assert engine.plan_due_at == NOW + 310
    assert offers(engine, NOW + 310) == [32]


def test_a_promise_is_for_one_driver_charger_and_stay(engine):
    engine.booked[PROMISE.id] = PROMISE
    assert engine.promise_for("ada", "A", NOW - EARLY_S) == PROMISE
    assert engine.promise_for("ada", "A", NOW - EARLY_S - 1) is None
    assert engine.promise_for("ada", "A", PROMISE.departure) is None
    assert engine.promise_for("ada", "B", NOW) is None
    assert engine.promise_for("bob", "A", NOW) is None


def test_booking_while_parked_owes_energy_from_then_on(engine):
    car = park(engine, driver_id="ada", delivered_kwh=3)
    engine.attach(car, PROMISE)
    assert car.owed(NOW).energy_kwh == 10


def test_what_is_owed_survives_unplugging(engine):
    car = park(engine, driver_id="ada", promise=PROMISE)
    engine.deliver(car, NOW, NOW + 1800, 4)
    engine.unplug(car, NOW + 1800)
    assert engine.promise_for("ada", "A", NOW + 1900).energy_kwh == 6


def test_a_plan_for_a_car_that_has_left_is_ignored(engine):
    stays, leaves = park(engine), park(engine)
    situation = engine.situation(NOW, np.array([8.0]))
    engine.unplug(leaves, NOW + 1)
    engine.adopt(situation, None)
    assert (stays.wanted_a, leaves.wanted_a) == (16, None)
    assert engine.plan_due_at <= NOW
