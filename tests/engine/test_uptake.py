"""What a car is believed to take, before and after its meter has shown it."""

import math

import pytest

from ampyard.engine.chargers.uptake import HEADROOM_A, PROBE_S, Uptake


@pytest.mark.parametrize("drawn_a, usable_a", [(16, 16 + HEADROOM_A), (16 + HEADROOM_A, math.inf)])
def test_a_remembered_current_holds_only_until_the_car_takes_more(drawn_a, usable_a):
    uptake = Uptake()
    uptake.expect(16, now=0)
    uptake.sample(drawn_a, offered_a=16 + HEADROOM_A, offered_for_s=120, now=120)
    assert uptake.usable_a == usable_a


@pytest.mark.parametrize("last_a, full", [(8, True), (32, False)])
def test_a_car_that_stops_by_itself_is_full_at_once_only_after_a_taper(last_a, full):
    uptake = Uptake()
    for now, drawn_a in [(120, 32), (240, last_a), (360, last_a)]:
        uptake.sample(drawn_a, offered_a=32, offered_for_s=now, now=now)
    uptake.stopped_by_itself(now=400)
    assert uptake.full == full


def stopped_at_16_a():
    uptake = Uptake()
    for now, amps in [(60, 8), (120, 16)]:
        uptake.sample(amps, offered_a=amps, offered_for_s=60, now=now)
    uptake.sample(0, offered_a=16, offered_for_s=0, now=150)
    uptake.stopped_by_itself(now=150)
    return uptake


@pytest.mark.parametrize("resumes", [False, True])
def test_a_car_that_stops_at_an_offer_it_had_taken_gives_it_up_within_seconds(resumes):
    uptake = stopped_at_16_a()
    due = uptake.next_review()
    assert due <= 180
    if resumes:
        uptake.wake()
    uptake.review(offered_a=16, most_a=32, owed=False, now=due)
    assert uptake.full != resumes


def test_a_full_car_is_tested_with_the_least_that_it_has_taken():
    uptake = stopped_at_16_a()
    uptake.review(offered_a=16, most_a=32, owed=False, now=300)
    uptake.review(offered_a=0, most_a=32, owed=False, now=300 + PROBE_S)
    assert (uptake.full, uptake.usable_a) == (False, 8)
    uptake.sample(8, offered_a=8, offered_for_s=60, now=400 + PROBE_S)
    assert uptake.usable_a == math.inf
