"""What every reply is read into, and the checks that all of them must pass."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import NamedTuple

from ampyard.model.bidding_zones import market_slots
from ampyard.model.errors import InputError
from ampyard.model.slots import HOUR_S, SLOT_S, iso, slots_between

LOWEST_EUR_PER_MWH, HIGHEST_EUR_PER_MWH = -2000.0, 10_000.0
"""These leave room beyond the auction's own limits, which are widened after extreme days."""
LATEST_TIME = 2**33
MAX_SLOTS = 10_000

Span = tuple[float, float, float]
"""A start, an end, and the price between them in EUR per MWh."""


class MarketPrices(NamedTuple):
    eur_per_mwh: Mapping[int, float]
    """By slot."""
    licence: str | None = None
    """The terms of use, if the reply states them."""


def by_slot(spans: Iterable[Span]) -> dict[int, float]:
    """Gives each quarter hour its span's price. A span may be repeated, but not contradicted."""
    prices: dict[int, float] = {}
    for start, end, price in spans:
        if not 0 < start < end < LATEST_TIME or end - start > HOUR_S:
            raise InputError("a price has an impossible start or end")
        if start % SLOT_S or end % SLOT_S:
            raise InputError(f"the price from {iso(start)} is not on quarter hours")
        if not LOWEST_EUR_PER_MWH <= price <= HIGHEST_EUR_PER_MWH:
            raise InputError(f"{price:g} EUR/MWh at {iso(start)} is implausible")
        for slot in slots_between(start, end):
            if prices.setdefault(slot, price) != price:
                raise InputError(f"there are two prices for {iso(slot * SLOT_S)}")
        if len(prices) > MAX_SLOTS:
            raise InputError(f"there are prices for over {MAX_SLOTS:,} quarter hours")
    return prices


def whole_days(prices: Mapping[int, float], days: Iterable[date]) -> dict[date, list[float]]:
    """Returns the prices of those days that have any. An auction prices its whole day at once."""
    found = {}
    for day in days:
        slots = market_slots(day)
        if not (known := [prices[slot] for slot in slots if slot in prices]):
            continue
        if len(known) < len(slots):
            raise InputError(f"only {len(known)} of the {len(slots)} quarter hours of {day} came")
        if not any(known):
            raise InputError(f"every price of {day} is zero, which is implausible")
        found[day] = known
    return found


def check_unit(unit: str) -> None:
    if unit.replace(" ", "").upper() != "EUR/MWH":
        raise InputError(f"the prices are in {unit}, and not in EUR/MWh")
