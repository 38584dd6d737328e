"""What a reservation costs its driver: their own rate for the energy, and scarcity on top."""

from decimal import Decimal
from typing import NamedTuple

from ampyard.market.posted import fill_cheapest, payment
from ampyard.model.rate import Published, Rate, unit_price
from ampyard.model.records.receipt import NOTHING, cents, whole_wh
from ampyard.model.site import Site
from ampyard.model.slots import Floats, hours_in_slots, slots_between


class Payer(NamedTuple):
    """The prices that a driver would pay without a reservation."""

    rate: Rate
    published: Published


class Costs(NamedTuple):
    """What some energy costs, before any rounding to cents."""

    to_site: float
    """In the stay's cheapest hours."""
    to_walk_in: Decimal


def costs_of(site: Site, payer: Payer, start: float, end: float, kw: float, kwh: float) -> Costs:
    """Returns what the energy would cost the site, and a driver who had not booked it.

    A walk-in pays the stay's mean price. Where each kWh costs the price of its own hour, the
    hours that the site would choose count instead, if they are dearer to the driver.
    """
    (rate, published), slots = payer, slots_between(start, max(end, start + 1))
    own: Floats = site.tariff.prices(site.timezone, slots)
    for index, slot in enumerate(slots if published.pushed else ()):
        own[index] = pushed[1] if (pushed := published.pushed.get(slot)) else own[index]
    bought = fill_cheapest(own[None], kw * hours_in_slots(start, end, slots)[None], kwh)[0]
    per_kwh = rate.mean_per_kwh(start, end, published)
    if rate.by_the_hour and bought.any():
        per_kwh = max(per_kwh, float(bought @ rate.per_kwh(slots, published) / bought.sum()))
    return Costs(float(bought @ own), whole_wh(kwh) * unit_price(per_kwh))


def reservation_price(rate: Rate, costs: Costs, posted_cost: float) -> Decimal:
    """Returns the price of a stay that the market's posted prices put at `posted_cost`.

    Scarcity is what those prices add to the site's cost. Drivers who charge for free also book
    for free, and only a rate under `billing` sells for less than the posted prices.
    """
    if rate.from_billing and not costs.to_walk_in:
        return NOTHING
    scarcity = max(0.0, posted_cost - costs.to_site)
    price = max(cents(costs.to_walk_in), payment(float(costs.to_walk_in) + scarcity))
    return price if rate.from_billing else max(price, payment(posted_cost))
