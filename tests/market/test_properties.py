import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ampyard.market.market import Market
from ampyard.market.offers import Offer
from ampyard.market.pricings import PRICINGS
from ampyard.model.site import Circuit
from ampyard.model.slots import SLOT_S, slot_of, slots_between
from ampyard.model.solar import Solar
from ampyard.model.wiring import Wiring
from tests.market.sites import MIDNIGHT, at, charger, request, site

SLOTS = slots_between(at(8), at(13))
quick = settings(max_examples=60, derandomize=True, deadline=None, database=None)


@st.composite
def sites(draw):
    circuits = (
        Circuit(id="main", max_kw=draw(st.floats(4, 30))),
        Circuit(id="row", parent="main", max_a=draw(st.floats(5, 40))),
    )
    chargers = [
        charger(
            f"C{number}",
            circuit=draw(st.sampled_from(["main", "row"])),
            max_a=draw(st.sampled_from([10.05, 16, 32])),
            phases=draw(st.sampled_from([("L1",), ("L2",), ("L1-L2",), ("L2", "L3", "L1")])),
            cables=draw(st.integers(1, 4)),
            one_at_a_time=draw(st.booleans()),
        )
        for number in range(draw(st.integers(1, 4)))
    ]
    solar = draw(st.sampled_from([None, Solar(peak_kw=20, latitude=45, longitude=0)]))
    per_kwh = draw(st.sampled_from([-0.1, 0, 0.2]))
    return site(*chargers, circuits=circuits, solar=solar, per_kwh=per_kwh)


@st.composite
def requests(draw):
    arrival_h, stay_h = 8 + draw(st.integers(0, 90)) / 60, draw(st.integers(1, 150)) / 60
    value = draw(st.one_of(st.just(1e9), st.floats(0, 5)))
    return request(arrival_h, arrival_h + stay_h, stay_h * draw(st.floats(0.1, 6)), value)


days = st.lists(requests(), min_size=8, max_size=20)
pricings = st.sampled_from(list(PRICINGS))


def admitted(market, day):
    for number, wanted in enumerate(day):
        if isinstance(offer := market.quote(wanted, MIDNIGHT), Offer):
            market.book(str(number), wanted, offer)
            yield str(number), wanted, offer


def every_price(market):
    prices = market.prices(SLOTS, MIDNIGHT)
    by_charger = [*prices.cable_per_slot.values(), *prices.energy_per_kwh.values()]
    return np.array([prices.grid_per_kwh, *by_charger])


def kw_at(instant, wanted, offer):
    slot = slot_of(instant)
    parked_s = min(wanted.departure, (slot + 1) * SLOT_S) - max(wanted.arrival, slot * SLOT_S)
    return offer.kwh_by_slot.get(slot, 0) * 3600 / parked_s


@quick
@given(sites(), days)
def test_real_setpoints_can_deliver_every_promise_at_every_instant(place, day):
    booked = [(wanted, offer) for _, wanted, offer in admitted(Market(place), day)]
    wiring = Wiring(place)
    for wanted, offer in booked:
        assert sum(offer.kwh_by_slot.values()) == pytest.approx(wanted.energy_kwh, abs=2e-6)
        assert set(offer.kwh_by_slot) <= set(slots_between(wanted.arrival, wanted.departure))
    for instant in {slot * SLOT_S for slot in SLOTS} | {wanted.arrival for wanted in day}:
        load = np.zeros(len(wiring.rows))
        for unit in place.chargers:
            amps = [
                kw_at(instant, wanted, offer) / place.kw_per_a(unit)
                for wanted, offer in booked
                if offer.charger_id == unit.id and wanted.arrival <= instant < wanted.departure
            ]
            assert len(amps) <= unit.cables
            for mean_a in filter(None, [sum(amps)] if unit.one_at_a_time else amps):
                setpoint_a = max(6, math.ceil(mean_a * 10 - 1e-6) / 10)
                assert setpoint_a <= unit.max_a
                load += setpoint_a * wiring.per_amp(unit)
        assert (load <= wiring.limits + 1e-6).all()


@quick
@given(sites(), days, pricings)
def test_no_promise_is_revoked_by_a_later_one_and_all_still_fit(place, day, pricing):
    booked = {}
    for key, wanted, offer in admitted(Market(place, pricing), day):
        booked[key] = wanted, offer
        for moved, schedule in offer.moves.items():
            booked[moved] = booked[moved][0], replace(booked[moved][1], kwh_by_slot=schedule)
    for wanted, offer in booked.values():
        assert sum(offer.kwh_by_slot.values()) == pytest.approx(wanted.energy_kwh, abs=1e-5)
        assert set(offer.kwh_by_slot) <= set(slots_between(wanted.arrival, wanted.departure))
    wiring = Wiring(place)
    load = np.zeros((len(SLOTS), len(wiring.rows)))
    for unit in place.chargers:
        own = [pair for pair in booked.values() if pair[1].charger_id == unit.id]
        for first, _ in own:
            assert sum(r.arrival <= first.arrival < r.departure for r, _ in own) <= unit.cables
        kwh = np.array([sum(o.kwh_by_slot.get(slot, 0) for _, o in own) for slot in SLOTS])
        mean_a = kwh * 4 / place.kw_per_a(unit)
        assert (mean_a <= unit.max_a * unit.live_cables + 1e-5).all()
        load += np.outer(mean_a, wiring.per_amp(unit))
    assert (load <= wiring.limits + 1e-5).all()


@quick
@given(sites(), days, pricings)
def test_nobody_pays_above_their_value(place, day, pricing):
    for _, wanted, offer in admitted(Market(place, pricing), day):
        assert 0 <= float(offer.price) <= wanted.value


@quick
@given(sites(), days)
def test_prices_never_fall_as_bookings_rise(place, day):
    market = Market(place)
    seen = [every_price(market), *(every_price(market) for _ in admitted(market, day))]
    assert all((after >= before).all() for before, after in pairwise(seen))


@quick
@given(sites(), days, pricings)
def test_a_quote_changes_nothing_and_a_booking_can_be_undone(place, day, pricing):
    market = Market(place, pricing)
    list(admitted(market, day[1:]))
    prices, offer = every_price(market), market.quote(day[0], MIDNIGHT)
    if isinstance(offer, Offer):
        market.book("undone", day[0], offer)()
    assert np.array_equal(every_price(market), prices)
    assert market.quote(day[0], MIDNIGHT) == offer


@quick
@given(sites(), days)
def test_a_rebuild_in_another_order_gives_equal_prices(place, day):
    market, rebuilt = Market(place), Market(place)
    for booking in reversed(list(admitted(market, day))):
        rebuilt.book(*booking)
    assert np.array_equal(every_price(rebuilt), every_price(market))
