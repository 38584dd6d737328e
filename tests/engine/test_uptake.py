"""What a car is believed to take, before and after its meter has shown it."""

import math

import pytest

from ampyard.engine.chargers.uptake import HEADROOM_A, Uptake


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
