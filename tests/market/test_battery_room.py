"""The same circuit room is never promised to a battery booking and to a reservation."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from ampyard.market.market import Market
from ampyard.model.battery import Battery
from ampyard.model.cap import Cap
from ampyard.model.net_schedule import NetSchedule
from ampyard.model.options.admission import Admission
from ampyard.model.options.sharing import Shared
from ampyard.model.slots import SLOT_S, slot_of
from ampyard.model.solar import Solar
from tests.market.sites import MIDNIGHT, admit, at, charger, request, site

BATTERY = Battery(capacity_kwh=100, max_kw=30, timeout_s=60, shared=Shared(members=("ada",)))
FIRST = slot_of(MIDNIGHT)
HOUR = range(FIRST, FIRST + 4)


def market_with(battery=BATTERY, pricing="learned", **keys):
    admission = Admission(pricing=pricing)
    chargers = charger("A"), charger("B")
    return Market(site(*chargers, max_kw=20, battery=battery, admission=admission, **keys))


@pytest.mark.parametrize("pricing", ["learned", "threshold", "fcfs"])
def test_cars_are_sold_only_what_a_booked_charge_leaves(pricing):
    market = market_with(pricing=pricing)
    market.book_battery(NetSchedule(BATTERY, [(FIRST + 2, [20, 20, -18, -18])]))
    assert market.quote(request(0, 1, 5), MIDNIGHT).reason == "no_energy"
    assert set(admit(market, "r", request(0, 1, 4)).kwh_by_slot) == {FIRST, FIRST + 1}


def test_reservations_are_moved_around_a_booked_charge():
    market = market_with()
    market.book_battery(NetSchedule(BATTERY, [(FIRST, [10] * 3 + [20] + [10] * 4)]))
    admit(market, "long", request(0, 2, 6))
    offer = admit(market, "short", request(1, 2, 7))
    assert "long" in offer.moves
    assert (market.battery_room(range(FIRST, FIRST + 8)).charge_kw >= 10).all()
    assert market.battery_room(HOUR).charge_kw[3] == 20


def test_members_are_offered_only_what_reservations_and_caps_leave():
    market = market_with()
    admit(market, "r", request(0.25, 0.5, 2))
    cap = Cap(id="c", start=at(0.8), end=at(0.9), max_kw=7)
    assert market.battery_room(HOUR, [cap]).charge_kw == pytest.approx([20, 12, 20, 7])


def test_a_setpoint_that_never_lapses_must_fit_beside_every_fallback():
    room = market_with(replace(BATTERY, timeout_s=None)).battery_room(HOUR)
    assert room.charge_kw == pytest.approx([20 - 2 * 1.5] * 4)


def test_a_return_must_fit_the_circuits_backwards_in_full_sun():
    room = market_with(solar=Solar(peak_kw=15, latitude=0, longitude=0)).battery_room(HOUR)
    assert room.discharge_kw == pytest.approx([5] * 4)


def test_a_span_is_charged_for_every_slot_that_it_touches():
    kw = np.array([3, 9, -4, 1, 7, 0])
    schedule, rng = NetSchedule(BATTERY, [(FIRST, kw)]), np.random.default_rng(0)
    for _ in range(50):
        edges = np.sort(rng.choice(25, 5, replace=False)) / 4
        touched = [kw[int(a) : int(np.ceil(b))].max(initial=0) for a, b in pairwise(edges)]
        assert schedule.most_charge_kw(MIDNIGHT + edges * SLOT_S).tolist() == touched
