import json
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from ampyard.market.chargers.mechanisms import ChargerOneShot
from ampyard.market.market import Market
from ampyard.market.offers import Offer
from ampyard.model.sessions import Session
from ampyard.model.slots import slots_between
from tests.market.sites import at, charger, request, site

NAMES = "charger-online", "charger-daily", "charger-one-shot"
each_mechanism = pytest.mark.parametrize("name", NAMES)


def lot(names="ABCD", per_kwh=0.2):
    return site(*(charger(n, cables=4, one_at_a_time=True) for n in names), per_kwh=per_kwh)


def morning(day, cars=24, per_kwh=2.0):
    """By default, half as many cars again as there are cables."""
    random = np.random.default_rng(day)
    return [
        Session(
            session_id=f"{day}-{car}",
            arrival=at(24 * day + 7 + car / 20),
            departure=at(24 * day + 19),
            energy_kwh=(kwh := float(random.integers(10, 30))),
            value=kwh * per_kwh,
        )
        for car in range(cars)
    ]


def ask(market, session, now=None):
    now = now or session.arrival
    market.forget(now)
    answer = market.quote(session.request(), now)
    if isinstance(answer, Offer):
        market.book(session.session_id, session.request(), answer)
    market.observe(session, getattr(answer, "charger_id", None), now)
    return answer


def congested(name, place=None, **keys):
    market = Market(place or lot(), name)
    for session in [*morning(0, **keys), *morning(1, **keys)]:
        ask(market, session)
    return market


def margins(market, day, now=None):
    slots = slots_between(at(24 * day + 9), at(24 * day + 10))
    by_charger = market.prices(slots, now or at(24 * day + 9)).energy_per_kwh
    return np.array([row[0] for row in by_charger.values()])


@each_mechanism
def test_a_quote_changes_nothing_and_can_be_booked_later_at_its_price(name):
    market = congested(name)
    for session in morning(2, cars=10):
        state, text = market.state, json.dumps(market.state)
        quoted = market.quote(session.request(), session.arrival - 600)
        assert market.state is state
        refused = ask(market, replace(session, value=0.01), session.arrival - 300)
        booked = ask(market, replace(session, value=float(quoted.price)))
        assert (booked.charger_id, booked.price) == (quoted.charger_id, refused.price)
        assert market.state is not state
        assert json.dumps(state) == text


@each_mechanism
def test_a_market_rebuilt_from_its_state_goes_on_alike(name):
    market, booked = congested(name), []
    for session in morning(2, cars=12):
        stored = json.loads(json.dumps(market.state, allow_nan=False))
        rebuilt = Market(lot(), name, [*morning(0), *morning(1)], stored)
        for booking in booked:
            rebuilt.book(*booking)
        assert rebuilt.price_training(session.arrival) is None
        assert np.array_equal(margins(rebuilt, 2), margins(market, 2))
        offer, again = ask(market, session), ask(rebuilt, session)
        assert (again.charger_id, again.price) == (offer.charger_id, offer.price)
        assert rebuilt.state == market.state
        booked.append((session.session_id, session.request(), offer))
    assert margins(market, 3).all()


@each_mechanism
def test_prices_stay_with_their_chargers_when_the_site_file_changes(name):
    market = congested(name)
    reordered, grown = (Market(lot(ids), name, state=market.state) for ids in ("DCBA", "ABCDE"))
    assert margins(reordered, 2)[::-1] == pytest.approx(margins(market, 2))
    assert ask(grown, morning(2)[0]).charger_id == "E"


@each_mechanism
def test_a_site_with_room_for_everybody_sells_at_cost_however_busy(name):
    market = Market(site(charger("A"), charger("B")), name)
    for day in range(4):
        market.observe(replace(morning(day)[0], energy_kwh=1e6, value=1e9), None, at(24 * day))
        for session in morning(day, cars=2):
            assert ask(market, replace(session, energy_kwh=90, value=18)).price == 18


@each_mechanism
def test_margins_scale_with_the_tariff_and_end_with_the_shortage(name):
    dollars, yen = congested(name), congested(name, lot(per_kwh=30), per_kwh=300)
    assert margins(dollars, 2).all()
    assert margins(yen, 2) == pytest.approx(150 * margins(dollars, 2))
    assert not margins(dollars, 5).any(), "a weekend is priced apart"
    assert not margins(dollars, 9).any()


@each_mechanism
def test_prices_at_which_nobody_books_fall(name):
    market = congested(name)
    answers = [ask(market, morning(day, per_kwh=0.21)[0]) for day in (2, 3, 4)]
    assert answers[0].reason == "price"
    assert isinstance(answers[-1], Offer)


@each_mechanism
def test_history_gives_the_first_prices(name):
    market = Market(lot(), name, [*morning(0), *morning(1)])
    assert not margins(market, 2).any()
    market.learn(market.price_training(at(48))())
    assert margins(market, 2).all()
    assert market.price_training(at(48)) is None


@pytest.mark.parametrize(("name", "changes"), [*zip(NAMES, (8, 0, 1), strict=True)])
def test_how_often_prices_change_in_a_day_and_only_for_the_day_of_the_stay(name, changes):
    market, now = congested(name), at(48)
    today, seen = margins(market, 2, now), {tuple(margins(market, 3, now))}
    for session in morning(3, cars=8):
        ask(market, replace(session, energy_kwh=session.energy_kwh / 4 + 15), now)
        seen.add(tuple(margins(market, 3, now)))
    assert len(seen) == 1 + changes
    assert np.array_equal(margins(market, 2, now), today)


@each_mechanism
def test_draws_spread_over_the_preferred_spots_alone(name):
    market = Market(lot(), name)
    wanted = (replace(request(8, 18, 5 + n / 10), chargers=("B", "D")) for n in range(60))
    drawn = Counter(market.quote(each, at(0)).charger_id for each in wanted)
    assert set(drawn) == {"B", "D"}
    assert min(drawn.values()) > 18


def test_one_shot_prices_are_highest_where_the_first_cars_want_to_park():
    pricing = ChargerOneShot(lot())
    for number in range(2):
        pricing.observe(replace(request(8, 18, 10), chargers=("A", "B")), number, at(0))
    (day,) = pricing.state["open_days"].values()
    # 16 cables of 10 kWh each, on two chargers that give 96 kWh a day.
    assert day["prices"] == pytest.approx({"A": 80 / 96, "B": 80 / 96, "C": 0, "D": 0}, abs=1e-4)


@each_mechanism
def test_requests_for_no_energy_and_a_charger_without_power_break_nothing(name):
    market = Market(site(charger("A", cables=4), max_kw=0.5), name)
    for day in range(2):
        for session in morning(day, cars=2):
            assert ask(market, replace(session, energy_kwh=0)).price == 0
    assert json.dumps(market.state, allow_nan=False)
