import random
from collections import Counter
from dataclasses import replace

import pytest

from ampyard.fleet.dispatch.dispatcher import Dispatcher
from ampyard.fleet.dispatch.fleet import Fleet, OutOfService, Region, Road
from ampyard.fleet.dispatch.orders import Dispatch, DropOff, ToDepot
from ampyard.fleet.dispatch.roads import Roads
from ampyard.fleet.dispatch.thresholds import ThresholdRule
from ampyard.market.market import Market
from ampyard.market.offers import Offer
from ampyard.model.errors import InputError
from ampyard.model.options.admission import Admission
from ampyard.model.tariff import EnergyRule, Tariff
from tests.market.sites import admit, at, charger, request, site

AT_COST = Admission(pricing="fcfs")
FLEET = Fleet(
    battery_kwh=40,
    value_per_kwh=0.5,
    reserve_kwh=4,
    out_of_service=OutOfService(cost_per_hour=1, max_cars=5),
    regions=(
        Region(id="home", value=2, max_cars=2),
        Region(id="yard", value=1, max_cars=2, sites=("test",)),
        Region(id="centre", value=10, max_cars=1),
    ),
    roads=(
        Road(between=("home", "yard"), minutes=15, kwh=1, cost=0.5),
        Road(between=("yard", "centre"), minutes=15, kwh=1, cost=0.5),
    ),
)


def decide(dispatcher, market, hour, region, kwh):
    """A market of None cannot be booked."""
    now = at(hour)
    return dispatcher.decide(
        DropOff(now, region, kwh), lambda _, start, end: market and market.supply(start, end, now)
    )


def test_a_low_car_fills_up_on_its_way_to_the_best_region():
    order = decide(Dispatcher(FLEET, 1), Market(site(admission=AT_COST)), 0, "home", 25)
    charge = order.charge
    assert (charge.arrival, charge.departure, charge.energy_kwh) == (at(0.25), at(2.25), 16)
    assert float(charge.price) == 3.2
    assert (order.region, order.ready_at, order.ready_kwh) == ("centre", at(2.5), 39)
    assert order.value == pytest.approx(10 + 39 * 0.5 - 1 - 2.5)


def test_it_waits_for_cheap_energy_when_that_pays_for_the_time():
    tariff = Tariff(energy=(EnergyRule(hours="00:00-01:00", per_kwh=0.4), EnergyRule(per_kwh=0.1)))
    market = Market(site(admission=AT_COST, tariff=tariff))
    charge = decide(Dispatcher(FLEET, 1), market, 0, "yard", 32).charge
    assert charge.kwh_by_slot == dict.fromkeys(range(int(at(1) // 900), int(at(2) // 900)), 2)


def test_it_does_not_charge_at_more_than_the_energy_is_worth():
    order = decide(Dispatcher(FLEET, 1), Market(site(per_kwh=0.6)), 0, "home", 25)
    assert (order.charge, order.region) == (None, "centre")


def test_it_leaves_before_a_driver_needs_the_cable_and_keeps_drivers_out_till_then():
    market = Market(site(admission=replace(AT_COST, departure_buffer_s=900)))
    admit(market, "driver", request(1.5, 5, 1))
    charge = decide(Dispatcher(FLEET, 1), market, 0, "yard", 10).charge
    assert (charge.departure, charge.energy_kwh) == (at(1.25), 10)
    market.book("car", charge.request(), charge.offer())
    assert market.quote(request(0.5, 1, 1), at(0)).reason == "no_cable"


def test_a_walk_in_holds_the_cable():
    supply = Market(site(charger("A"), charger("B"))).supply(at(1), at(2), at(0), {"A": [at(1.5)]})
    assert supply.free_until.tolist() == [at(1), float("inf")]


def test_a_full_region_takes_a_car_again_once_one_is_released():
    dispatcher = Dispatcher(FLEET, 1)
    dispatcher.tally.book("first", at(0), "centre", at(0))
    dispatcher.tally.forget(at(0.1))
    assert decide(dispatcher, None, 0.1, "centre", 40).region == "yard"
    dispatcher.tally.release("first")
    assert decide(dispatcher, None, 0.1, "centre", 40).region == "centre"


def test_a_region_that_is_filling_loses_cars_to_an_equal_one():
    regions = tuple(Region(id=name, value=10, max_cars=10) for name in ("home", "yard"))
    dispatcher = Dispatcher(replace(FLEET, regions=regions, roads=FLEET.roads[:1]), 1)
    for number in range(9):
        dispatcher.tally.book(str(number), at(0), "home", at(0))
    assert decide(dispatcher, None, 0, "home", 40).region == "yard"


def test_the_depot_takes_a_car_that_is_stranded_or_not_worth_charging():
    dispatcher = Dispatcher(FLEET, 1)
    assert decide(dispatcher, Market(site()), 0, "home", 0.5) == ToDepot("low_charge")
    assert decide(dispatcher, Market(site(per_kwh=9)), 0, "home", 2) == ToDepot("price")


@pytest.mark.parametrize(("region", "kwh"), [("moon", 1), ("home", 41), ("home", float("nan"))])
def test_a_drop_off_that_cannot_be_is_refused(region, kwh):
    with pytest.raises(InputError):
        decide(Dispatcher(FLEET, 1), None, 0, region, kwh)


def test_roads_take_the_quickest_way_and_heed_one_way():
    slow = Road(between=("home", "centre"), minutes=31, kwh=0.1)
    quick = replace(slow, minutes=29, one_way=True)
    assert Roads(replace(FLEET, roads=(*FLEET.roads, slow))).kwh[0, 2] == 2
    roads = Roads(replace(FLEET, roads=(*FLEET.roads, quick)))
    assert (roads.kwh[0, 2], roads.kwh[2, 0]) == (0.1, 2)


def test_a_threshold_rule_fills_up_at_or_below_its_share_whatever_the_price():
    rule, market = ThresholdRule(FLEET, 0.5), Market(site(per_kwh=5))
    assert decide(rule, market, 0, "yard", 20).charge.departure == at(2.5)
    assert decide(rule, market, 0, "yard", 21).charge is None


@pytest.mark.parametrize("pricing", ["threshold", "learned", "fcfs"])
@pytest.mark.parametrize("priced", [True, False])
def test_a_crowd_of_cars_and_drivers_breaks_no_cap_and_overbooks_nothing(pricing, priced):
    rng = random.Random(f"{pricing}{priced}")
    shared = charger("A", cables=3, one_at_a_time=True)
    admission = Admission(pricing=pricing, departure_buffer_s=300)
    market = Market(site(shared, charger("B"), charger("C"), max_kw=18, admission=admission))
    dispatcher = Dispatcher(FLEET, 3, 8, priced=priced)
    unpruned = Dispatcher(FLEET, 3, priced=priced)
    unpruned.tally, unpruned.city.ceiling = dispatcher.tally, lambda *_: float("inf")
    away, waiting, charges = [], {region.id: [] for region in FLEET.regions}, Counter()
    for number, hour in enumerate(sorted(rng.uniform(0, 12) for _ in range(100))):
        now, wanted = at(hour), request(hour + 1, hour + 3, 4)
        if number % 10 == 0 and isinstance(offer := market.quote(wanted, now), Offer):
            market.book(f"driver-{number}", wanted, offer)
        car = hour, rng.choice(FLEET.regions).id, rng.uniform(0, 40)
        order = decide(dispatcher, market, *car)
        assert order == decide(unpruned, market, *car)
        if not isinstance(order, Dispatch):
            continue
        assert 4 - 1e-6 <= order.ready_kwh <= 40 + 1e-6
        dispatcher.tally.book(str(number), now, order.region, order.ready_at)
        away.append((now, order.ready_at))
        waiting[order.region].append((order.ready_at, order.ready_at + 900))
        if charge := order.charge:
            assert sum(charge.kwh_by_slot.values()) == pytest.approx(charge.energy_kwh)
            # The check that drivers meet admits it too, for no more.
            assert market.quote(charge.request(), now).price <= charge.price
            market.book(str(number), charge.request(), charge.offer())
            charges[charge.charger_id] += 1
    assert len(charges) == 3
    assert 3 <= most_at_once(away) <= 5
    assert all(most_at_once(waiting[region.id]) <= region.max_cars for region in FLEET.regions)


def most_at_once(spans):
    return max(sum(start <= time < end for start, end in spans) for time, _ in spans)
