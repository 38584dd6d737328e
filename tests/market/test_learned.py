import json
import random
from dataclasses import replace

import numpy as np
import pytest

from ampyard.market.alternatives import alternatives
from ampyard.market.market import Market
from ampyard.market.offers import Offer
from ampyard.market.offline import hindsight
from ampyard.market.trial import welfare
from ampyard.model.cap import Cap
from ampyard.model.options.admission import Admission
from ampyard.model.sessions import Session
from ampyard.model.slots import slot_of, slots_between
from ampyard.model.tariff import DemandRule, EnergyRule, Tariff
from tests.market.sites import MIDNIGHT, admit, at, charger, request, site

SHARED = charger(cables=4, one_at_a_time=True)
LOT = site(SHARED, replace(SHARED, id="B"))


def stay(arrival_h, departure_h, kwh, value):
    return Session(
        session_id=f"{arrival_h}-{departure_h}-{kwh}",
        arrival=at(arrival_h),
        departure=at(departure_h),
        energy_kwh=kwh,
        value=value,
    )


def days(numbers, cars_a_day):
    found = []
    for day in numbers:
        rng = random.Random(day)
        for _ in range(cars_a_day):
            arrival, kwh = 24 * day + rng.uniform(7, 10), rng.uniform(5, 25)
            found.append(
                stay(arrival, arrival + rng.uniform(5, 9), kwh, kwh * rng.uniform(0.25, 1))
            )
    return found


def taught(pricing, history):
    market = Market(LOT, pricing, history)
    if train := market.price_training(MIDNIGHT):
        market.learn(train())
    return market


@pytest.fixture(scope="module")
def crowded():
    return days(range(-14, 0), 24)


@pytest.mark.parametrize("pricing", ["learned", "fcfs"])
def test_an_earlier_promise_moves_to_make_room_at_its_charger(pricing):
    market = Market(site(SHARED), pricing)
    first = admit(market, "first", request(8, 12, 16))
    assert min(first.kwh_by_slot) == slot_of(at(10))
    moved = admit(market, "second", request(10.5, 12, 12)).moves["first"]
    assert sum(moved.values()) == pytest.approx(16)
    assert max(moved) < slot_of(at(10.5))
    assert market.quote(request(8, 12, 4.1), MIDNIGHT).reason == "no_energy"


def test_an_earlier_promise_moves_to_make_room_on_a_circuit():
    market = Market(site(charger("A"), charger("B"), max_kw=8), "learned")
    admit(market, "first", request(8, 12, 14))
    moved = admit(market, "second", request(10, 12, 15)).moves["first"]
    assert sum(kwh for slot, kwh in moved.items() if slot < slot_of(at(10))) > 13


def test_energy_that_has_been_delivered_is_room_for_the_next_request():
    market = Market(site(SHARED), "learned")
    admit(market, "first", request(8, 12, 16))
    wanted = request(10, 12, 15)
    assert market.quote(wanted, at(10)).reason == "no_energy"
    assert isinstance(market.quote(wanted, at(10), owed_kwh={"first": 0}), Offer)


def test_nothing_is_sold_under_a_cap_that_leaves_no_room():
    cap = Cap(id="c", start=at(8), end=at(11), max_kw=0)
    market = Market(site(), "learned")
    assert market.quote(request(8, 12, 9), MIDNIGHT, caps=[cap]).reason == "no_energy"
    assert min(market.quote(request(8, 12, 7), MIDNIGHT, caps=[cap]).kwh_by_slot) >= slot_of(at(11))


@pytest.mark.parametrize("pricing", ["learned", "threshold"])
def test_a_departure_buffer_keeps_the_cable_from_the_next_booking(pricing):
    market = Market(site(admission=Admission(pricing=pricing, departure_buffer_s=1800)))
    admit(market, "first", request(8, 10, 1))
    for stay_h in ((10.4, 12), (6, 7.6)):
        assert market.quote(request(*stay_h, 1), MIDNIGHT).reason == "no_cable"
    admit(market, "later", request(10.5, 12, 1))


@pytest.mark.parametrize("history", [[], days(range(-14, 0), 3)], ids=["new", "quiet"])
@pytest.mark.parametrize("pricing", ["learned", "cec"])
def test_a_lot_that_is_not_congested_turns_nobody_away(pricing, history):
    thrifty = [replace(s, value=0.21 * s.energy_kwh) for s in days(range(5), 3)]
    assert not np.isnan(welfare(LOT, taught(pricing, history), thrifty)).any()


def test_learned_prices_beat_first_come_first_served_and_stay_below_the_bound(crowded):
    coming = days(range(10), 24)
    learned, first_come = (
        np.nansum(welfare(LOT, taught(name, crowded), coming)) for name in ("learned", "fcfs")
    )
    assert 1.15 * first_come < learned < hindsight(LOT, coming).welfare


def test_prices_rise_as_the_day_fills_and_fall_if_it_stays_empty(crowded):
    market, wanted = taught("learned", crowded), request(10, 16, 10)
    early, late = (market.quote(wanted, at(hour)).price for hour in (5, 10))
    for name in "vwxyz":
        admit(market, name, request(7, 16, 15))
    assert late < early < market.quote(wanted, at(5)).price


def test_the_certainty_equivalent_keeps_room_only_while_cars_are_still_expected(crowded):
    market = taught("cec", crowded)
    assert market.quote(request(6, 15, 10, 3), at(6)).reason == "price"
    assert float(market.quote(request(12, 15, 10, 3), at(12)).price) == 2


@pytest.mark.parametrize("pricing", ["learned", "cec"])
def test_what_was_learned_comes_back_from_json_and_is_not_learned_again(pricing, crowded):
    market = taught(pricing, crowded)
    again = Market(LOT, pricing, crowded, json.loads(json.dumps(market.state)))
    slots = slots_between(at(0), at(24))
    before, after = (m.prices(slots, MIDNIGHT).cable_per_slot["A"] for m in (market, again))
    assert before.any() and np.array_equal(before, after)
    assert again.price_training(at(1)) is None


@pytest.mark.parametrize("pricing", ["learned", "cec"])
def test_stays_that_have_not_ended_teach_nothing(pricing, crowded):
    assert taught(pricing, crowded + days(range(3), 60)).state == taught(pricing, crowded).state


def test_the_bound_serves_the_dearest_energy_and_pays_each_months_demand_charge():
    tariff = Tariff(energy=(EnergyRule(per_kwh=0.2),), demand=(DemandRule(per_kw=0.5),))
    requests = [stay(8, 9, 8, 16), stay(8, 9, 8, 10), stay(24 * 20, 24 * 20 + 2, 4, 8)]
    best = hindsight(site(SHARED, tariff=tariff), requests)
    assert best.served == pytest.approx([1, 0, 1])
    assert best.welfare == pytest.approx(16 + 8 - 12 * 0.2 - (8 + 2) * 0.5)


@pytest.mark.parametrize(
    ("chargers", "wanted", "fitting"),
    [
        ([charger()], request(11, 14, 5), [request(12, 14, 5), request(12, 15, 5)]),
        ([SHARED], request(8, 12, 12), [request(8, 12, 7.9), request(8, 13, 12)]),
    ],
)
def test_a_refusal_comes_with_the_nearest_requests_that_fit(chargers, wanted, fitting):
    market = Market(site(*chargers), "learned")
    admit(market, "first", request(8, 12, 24))
    refusal = market.quote(wanted, MIDNIGHT)
    found = alternatives(wanted, refusal, lambda each: market.quote(each, MIDNIGHT))
    assert [replace(each, value=1e9) for each, _ in found] == fitting
