import math

import pytest

from ampyard.market.market import Market
from ampyard.market.offers import Offer
from ampyard.model.cap import Cap
from ampyard.model.site import Circuit
from tests.market.sites import MIDNIGHT, admit, at, charger, request, site


def answer(market, wanted, now=MIDNIGHT, **keys):
    quoted = market.quote(wanted, now, **keys)
    return quoted.charger_id if isinstance(quoted, Offer) else quoted.reason


def test_back_to_back_stays_share_a_cable_and_a_slot_at_full_rate():
    market = Market(site())
    admit(market, "first", request(8, 9.1, 8.8))
    assert answer(market, request(9.1, 10, 7.2)) == "A"
    assert answer(market, request(9.09, 10, 1)) == "no_cable"


def test_cables_are_counted_by_overlap_at_one_instant():
    market = Market(site(charger(cables=2)))
    admit(market, "morning", request(8, 10.1, 1))
    admit(market, "noon", request(10.1, 12, 1))
    admit(market, "all day", request(7, 13, 1))
    assert answer(market, request(11, 14, 1)) == "no_cable"


def test_stays_in_the_first_third_of_a_slot_share_only_that_third():
    market = Market(site(charger(cables=4, one_at_a_time=True)))
    admit(market, "first", request(8, 8 + 1 / 12, 0.5))
    assert answer(market, request(8, 8 + 1 / 12, 0.2)) == "no_energy"
    assert answer(market, request(8, 8 + 1 / 12, 1 / 6)) == "A"


@pytest.mark.parametrize(("one_at_a_time", "expected"), [(True, "no_energy"), (False, "A")])
def test_a_one_at_a_time_charger_has_one_cars_rate(one_at_a_time, expected):
    market = Market(site(charger(cables=2, one_at_a_time=one_at_a_time)))
    admit(market, "first", request(8, 9, 8))
    assert answer(market, request(8, 9, 1)) == expected


def test_a_phase_limit_higher_up_the_tree_binds_only_its_phase():
    circuits = Circuit(id="main", max_a=32), Circuit(id="row", parent="main", max_kw=50)
    wired = {"A": "L1", "B": "L1", "C": "L2"}
    chargers = [charger(name, circuit="row", phases=(line,)) for name, line in wired.items()]
    market = Market(site(*chargers, circuits=circuits))
    assert [admit(market, name, request(8, 9, 8)).charger_id for name in "xy"] == ["A", "C"]
    assert answer(market, request(8, 9, 1)) == "no_energy"


def test_room_below_six_amps_is_not_sold():
    market = Market(site(charger("A"), charger("B"), max_kw=9.4))
    admit(market, "first", request(8, 9, 8))
    assert answer(market, request(8, 9, 0.5)) == "no_energy"


def test_a_rate_is_rounded_down_to_a_tenth_of_an_amp():
    market = Market(site(max_kw=4.02))
    assert answer(market, request(8, 18, 40)) == "A"
    assert answer(market, request(8, 18, 40.1)) == "stay_too_short"


def test_a_walk_in_holds_its_cable_until_it_is_expected_to_leave():
    market = Market(site(charger("A"), charger("B")))
    taken = {"A": [at(9)], "B": [math.inf], "gone": [math.inf]}
    assert answer(market, request(8, 12, 5), taken=taken) == "no_cable"
    assert answer(market, request(9, 12, 5), taken=taken) == "A"


def test_a_late_request_counts_from_now_and_holds_its_real_rate():
    market = Market(site(charger(cables=2, one_at_a_time=True)))
    assert answer(market, request(8, 9, 8), at(8.2)) == "stay_too_short"
    admit(market, "late", request(8, 9, 6.4), at(8.2))
    assert answer(market, request(8.2, 8.25, 0.1), at(8.2)) == "no_energy"


def test_an_early_departure_frees_only_what_follows_it():
    market = Market(site())
    admit(market, "early", request(8, 12, 32))
    market.release("early", at(9.1))
    assert answer(market, request(9, 12, 1)) == "no_cable"
    assert answer(market, request(9.1, 12, 23.2)) == "A"


def test_a_week_long_stay_three_months_ahead_holds_its_cable_throughout():
    market = Market(site())
    admit(market, "long", request(90 * 24, 97 * 24, 60))
    assert answer(market, request(96 * 24, 96 * 24 + 1, 1), at(240)) == "no_cable"


@pytest.mark.parametrize(
    ("wanted", "reason"),
    [
        (request(9, 8, 1), "stay_too_short"),
        (request(-3, -1, 1), "in_the_past"),
        (request(8, 9, math.inf), "stay_too_short"),
        (request(0, 169, 1), "stay_too_long"),
        (request(2161, 2162, 1), "too_far_ahead"),
        (request(8, 9, -1), "invalid"),
        (request(8, 9, 1, math.nan), "invalid"),
    ],
)
def test_an_impossible_request_is_refused_with_its_reason(wanted, reason):
    assert answer(Market(site()), wanted) == reason


def test_a_rebuild_on_a_smaller_site_keeps_its_promises_and_sells_no_more():
    before = Market(site(charger("A", cables=3), charger("B")))
    after = Market(site(charger("A", cables=3), max_kw=4))
    wanted = request(8, 9, 8)
    offers = {name: admit(before, name, wanted) for name in "wxyz"}
    for name, offer in offers.items():
        after.book(name, wanted, offer)
    assert answer(after, request(8, 9, 1)) == "no_cable"
    after.release(next(name for name in offers if offers[name].charger_id == "A"), MIDNIGHT)
    assert answer(after, request(8, 9, 1)) == "no_energy"


def test_a_book_that_chains_the_days_is_rearranged_only_around_the_request():
    chargers = [charger(f"C{number}") for number in range(4)]
    market = Market(site(*chargers, circuits=(Circuit(id="main", max_kw=8),)), "fcfs")
    for day in range(30):  # each overlaps the next, and is laid in its last hours
        wanted = request(24 * day + 8, 24 * day + 34, 14)
        market.book(str(day), wanted, market.quote(wanted, at(0)))
    offer = market.quote(request(32, 34, 13), at(0))
    assert offer.moves.keys() == {"0", "1", "2"}
    assert [sum(each.values()) for each in offer.moves.values()] == pytest.approx([14] * 3)
    assert (
        market.quote(
            request(32, 34, 13), at(0), caps=[Cap(id="c", start=at(32), end=at(34), max_kw=3)]
        ).reason
        == "no_energy"
    )


def test_a_search_that_gives_up_does_not_say_that_power_is_short(monkeypatch):
    market = Market(
        site(charger("A"), charger("B"), circuits=(Circuit(id="main", max_kw=8),)), "fcfs"
    )
    market.book("first", wanted := request(8, 16, 14), market.quote(wanted, at(0)))
    monkeypatch.setattr("ampyard.market.circuits.MAX_VARIABLES", 1)
    assert market.quote(request(14, 16, 13), at(0)).reason == "undecided"
