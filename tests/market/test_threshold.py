from decimal import Decimal

import numpy as np
import pytest

from ampyard.market.market import Market
from ampyard.model.errors import InputError
from ampyard.model.meter import Meter
from ampyard.model.options.admission import Admission
from ampyard.model.site import Circuit
from ampyard.model.slots import slot_of, slots_between
from ampyard.model.solar import Solar
from ampyard.model.tariff import EnergyRule, Tariff
from tests.market.sites import MIDNIGHT, admit, at, charger, request, site


def sunny(peak_kw):
    return Solar(peak_kw=peak_kw, latitude=45, longitude=0)


@pytest.mark.parametrize("per_kwh", [0.13, 0.30, 31, 2400])
def test_an_empty_site_charges_little_above_the_energys_cost_in_any_currency(per_kwh):
    offer = admit(Market(site(per_kwh=per_kwh)), "x", request(8, 12, 10, 11 * per_kwh))
    assert 10 * per_kwh <= offer.price <= 10.5 * per_kwh
    assert offer.price.as_tuple().exponent == -2


def test_a_refusal_on_price_names_the_least_value_that_is_admitted():
    market = Market(site())
    refusal = market.quote(request(8, 12, 10, 2.05), MIDNIGHT)
    assert (refusal.reason, refusal.price) == ("price", Decimal("2.06"))
    assert "2.06 EUR" in refusal.detail
    assert admit(market, "x", request(8, 12, 10, 2.06)).price == refusal.price


def test_a_negative_tariff_never_pays_the_driver():
    assert admit(Market(site(per_kwh=-0.5)), "x", request(8, 12, 10, 0)).price == 0


def test_energy_goes_into_the_cheapest_slots_and_the_earliest_of_those():
    tariff = Tariff(energy=(EnergyRule(hours="10:00-12:00", per_kwh=0.1), EnergyRule(per_kwh=0.3)))
    offer = admit(Market(site(tariff=tariff)), "x", request(8, 12, 3))
    assert offer.kwh_by_slot == pytest.approx({slot_of(at(10)): 2, slot_of(at(10.25)): 1})


def test_prices_rise_from_the_low_bound_to_the_high_one():
    bounds = Admission(pricing="threshold", min_margin_per_kwh=0.01, max_margin_per_kwh=1)
    market = Market(site(max_kw=8, admission=bounds))
    admit(market, "x", request(8, 8.5, 3))
    prices = market.prices(slots_between(at(8), at(8.75)), MIDNIGHT)
    assert prices.energy_per_kwh["A"] == pytest.approx([1, 0.1, 0.01])
    assert prices.grid_per_kwh == pytest.approx([1.2, 0.3, 0.21])
    assert prices.cable_per_slot["A"] == pytest.approx([0.5, 0.5, 0.005])


def test_a_second_car_is_sent_to_the_emptier_charger():
    market = Market(site(charger("A", cables=4), charger("B", cables=4)))
    assert [admit(market, name, request(8, 12, 5)).charger_id for name in "xy"] == ["A", "B"]


def test_solar_lowers_the_price_but_not_beyond_its_energy():
    dark, glimmer, bright = (
        admit(Market(site(solar=solar)), "x", request(10, 14, 10)).price
        for solar in (None, sunny(1), sunny(100))
    )
    assert bright < dark / 10
    assert dark * Decimal("0.8") < glimmer < dark


@pytest.mark.parametrize("pricing", ["threshold", "learned"])
def test_solar_that_the_building_may_use_is_not_sold_cheaply(pricing):
    main = Circuit(id="main", max_kw=100, meter=Meter(other_load_kw=20))
    market = Market(site(circuits=(main,), solar=sunny(20)), pricing)
    assert admit(market, "x", request(10, 14, 10)).price >= 2


def test_solar_adds_no_capacity():
    market = Market(site(charger("A"), charger("B"), max_kw=8, solar=sunny(500)))
    admit(market, "x", request(11, 12, 8))
    assert market.quote(request(11, 12, 1), MIDNIGHT).reason == "no_energy"


def test_prices_are_given_for_the_chargers_and_slots_asked_for():
    market = Market(site(charger("A"), charger("B"), solar=sunny(10)))
    admit(market, "x", request(8.1, 30, 40))
    slots = slots_between(at(0), at(48))
    whole, part = market.prices(slots, MIDNIGHT), market.prices(slots[40:50], MIDNIGHT, ["A"])
    assert list(part.cable_per_slot) == list(part.energy_per_kwh) == ["A"]
    assert np.array_equal(part.grid_per_kwh, whole.grid_per_kwh[40:50])
    assert len(market.prices(slots[:0], MIDNIGHT).grid_per_kwh) == 0


def test_the_worst_case_ratio_is_twice_the_log_of_the_bounds_and_grows_with_unsure_solar():
    bounds = Admission(pricing="threshold", min_margin_per_kwh=0.01, max_margin_per_kwh=1)
    dark, bright = (Market(site(admission=bounds, solar=solar)) for solar in (None, sunny(100)))
    assert dark.worst_case_ratio() == pytest.approx(2 * np.log(100), abs=0.01)
    assert bright.worst_case_ratio() > dark.worst_case_ratio()
    assert Market(site(), "learned").worst_case_ratio() is None


def test_an_unknown_pricing_lists_the_known_ones():
    with pytest.raises(InputError, match=r"'auction'.*threshold"):
        Market(site(), "auction")


def test_bounds_in_the_wrong_order_are_refused():
    with pytest.raises(ValueError, match="must not be above"):
        Admission(min_margin_per_kwh=2, max_margin_per_kwh=1)
