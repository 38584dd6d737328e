import math
from datetime import UTC, datetime
from decimal import Decimal

import numpy as np
import pytest
import yaml

from ampyard.market.shared_battery import (
    Award,
    Bounds,
    Room,
    Schedule,
    SharedBattery,
    simple_schedules,
)
from ampyard.model.slots import slot_of
from ampyard.readers.site.file import read_site
from tests.support.yard import site

NOW = datetime(2030, 5, 1, tzinfo=UTC).timestamp()
DAY = range(slot_of(NOW), slot_of(NOW) + 96)
PRICINGS = ["scarcity", "threshold", "fcfs"]


def battery(capacity_kwh=10, max_kw=8, **options):
    return SharedBattery(capacity_kwh, max_kw, Bounds(0.01, 1), **options)


def hold(kwh, start_h=1, back_h=5, value=100):
    """In over an hour, and out over an hour."""
    return Schedule(
        NOW + start_h * 3600, [kwh] * 4 + [0] * 4 * (back_h - start_h - 1) + [-kwh] * 4, value
    )


@pytest.mark.parametrize("pricing", PRICINGS)
@pytest.mark.parametrize(
    ("asked", "reason"),
    [
        (hold(5, 3, 8), "capacity"),
        (hold(3, 1, 3), "charge_power"),
        (hold(3, 3, 5), "discharge_power"),
    ],
)
def test_limits_hold_whatever_is_offered(pricing, asked, reason):
    market = battery(pricing=pricing, booked=[hold(6)])
    assert market.quote([Schedule(asked.start, asked.kw, 1e9)], NOW).reason == reason


@pytest.mark.parametrize(
    ("schedule", "reason"),
    [
        (Schedule(NOW + 3600, [-1, 1], 1), "overdrawn"),
        (Schedule(NOW + 3600, [2, -1], 1), "left_behind"),
        (Schedule(NOW + 60, [1, -1], 1), "invalid"),
        (Schedule(NOW + 3600, [math.nan, -1], 1), "invalid"),
        (Schedule(NOW - 3600, [1, -1], 1), "in_the_past"),
        (hold(1, 8 * 24, 8 * 24 + 2), "too_far_ahead"),
        (hold(4, value=0), "price"),
    ],
)
def test_a_refusal_names_its_cause(schedule, reason):
    assert battery().quote([schedule], NOW).reason == reason


def test_losses_are_the_members_own():
    market = battery(efficiency=0.81)
    assert market.quote([Schedule(NOW + 3600, [4, -4], 9)], NOW).reason == "overdrawn"
    assert isinstance(market.quote([Schedule(NOW + 3600, [4, -3.24], 9)], NOW), Award)


def test_opposite_flows_cancel_and_are_priced_so():
    market = battery(20, booked=[hold(8, 1, 5)])
    prices = market.prices(DAY, NOW)
    assert prices.charge_per_kwh[20] < 0 < prices.discharge_per_kwh[20]
    assert prices.discharge_per_kwh[4] < 0 < prices.charge_per_kwh[4]
    twice_the_power = Schedule(NOW + 5 * 3600, [16] * 2 + [0] * 2 + [-8] * 4, 100)
    market.book(market.quote([twice_the_power], NOW).schedule)
    assert market.prices(DAY, NOW).booked_kw[20] == 8
    assert market.refund(hold(8, 1, 5), Decimal(1), NOW).reason == "relied_on"


def test_of_the_alternatives_it_books_the_best_for_the_member():
    market = battery(booked=[hold(5)])
    busy, quiet = hold(3, 2, 6), hold(3, 10, 14)
    assert market.quote([busy], NOW).price > market.quote([quiet], NOW).price
    assert market.quote([busy, quiet], NOW).index == 1
    assert market.quote([hold(3, 2, 6, value=200), quiet], NOW).index == 0


def test_overstating_a_value_does_not_change_the_price():
    market = battery(booked=[hold(5)])
    assert len({market.quote([hold(2, 2, 6, value)], NOW).price for value in (5, 50, 5e6)}) == 1


def test_the_room_that_circuits_leave_is_a_limit_too():
    assert battery().quote([hold(4)], NOW, Room(DAY, charge_kw=3)).reason == "charge_power"


@pytest.mark.parametrize("pricing", PRICINGS)
@pytest.mark.parametrize("seed", range(5))
def test_no_run_of_bookings_and_cancellations_breaks_a_limit_or_makes_money(pricing, seed):
    rng, market, held = np.random.default_rng(seed), battery(pricing=pricing), []
    for _ in range(150):
        if held and rng.random() < 0.3:
            schedule, price = held[at := rng.integers(len(held))]
            if isinstance(refund := market.refund(schedule, price, NOW), Decimal):
                assert 0 <= refund <= price
                market.cancel(held.pop(at)[0])
        else:
            start = int(rng.integers(1, 12))
            asked = hold(rng.uniform(0.1, 7), start, start + int(rng.integers(1, 6)), rng.random())
            if isinstance(award := market.quote([asked], NOW), Award):
                assert 0 <= award.price <= asked.value
                market.book(asked)
                held.append((asked, award.price))
        kw = np.zeros(len(DAY))
        for schedule, _ in held:
            kw[schedule.slots.start - DAY.start : schedule.slots.stop - DAY.start] += schedule.kw
        assert np.abs(kw).max() <= 8 + 1e-5
        assert -1e-5 <= kw.cumsum().min() <= kw.cumsum().max() / 4 <= 10 + 1e-5
    assert held
    restarted = battery(pricing=pricing, booked=[schedule for schedule, _ in reversed(held)])
    assert restarted.prices(DAY, NOW).capacity_per_kwh == pytest.approx(
        market.prices(DAY, NOW).capacity_per_kwh
    )


def test_the_simple_form_is_valued_at_what_it_saves_at_the_tariff(tmp_path):
    energy = [{"hours": "17:00-21:00", "per_kwh": 0.5}, {"per_kwh": 0.1}]
    keys = {"battery": {"capacity_kwh": 20, "max_kw": 5, "efficiency": 0.9}}
    keys["tariff"] = {"energy": energy, "export_per_kwh": 0.04}
    (tmp_path / "site.yaml").write_text(yaml.safe_dump(site(**keys)))
    yard = read_site(tmp_path / "site.yaml")

    def simple(store_h, back_h, source="grid"):
        store, back = (tuple(NOW + 3600 * h for h in hours) for hours in (store_h, back_h))
        return simple_schedules(yard, 10, store, back, NOW, source)

    for source, cost in (("grid", 0.1), ("solar", 0.04)):
        schedules = simple((2, 6), (15, 22), source)
        assert max(each.value for each in schedules) == pytest.approx(10 * (0.9 * 0.5 - cost))
        for each in schedules:
            assert sum(kw for kw in each.kw if kw > 0) / 4 == pytest.approx(10)
            assert NOW + 2 * 3600 <= each.start < each.end <= NOW + 22 * 3600
    assert simple((2, 6), (8, 12)).reason == "no_saving"
    assert simple((8, 12), (2, 6)).reason == "invalid"
