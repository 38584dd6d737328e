"""Brings a series file's prices to the site's currency per kWh, and questions unlikely ones."""

import numpy as np

from ampyard.model.errors import InputError
from ampyard.model.site import Site
from ampyard.model.slots import SLOT_S, iso
from ampyard.readers.series.file import SeriesFile

PER_UNIT = {"kWh": 1, "MWh": 1000, "cents": 100}
DEAR_PER_KWH = {
    **dict.fromkeys(("EUR", "USD", "GBP", "CHF", "CAD", "AUD", "NZD", "SGD"), 2.0),
    **dict.fromkeys(("SEK", "NOK", "DKK", "PLN", "RON", "CNY", "BRL", "ILS", "HKD"), 15.0),
}
"""Prices that markets pass only for a few hours. Other currencies go by the site's tariff."""
DEAR_TIMES_TARIFF = 10
DEAR_SHARE = 0.25
"""More dear prices than this are no spike."""


def per_kwh(
    found: SeriesFile, site: Site, unit: str | None, notes: list[str]
) -> dict[str, dict[int, float]]:
    """Returns the series of prices. `unit` is what the user says that they are in."""
    if found.currency not in (None, site.currency):
        raise InputError(
            f"its prices are in {found.currency}, and the site's in {site.currency}; set currency "
            "in the site file, or convert them with `ampyard series FILE --scale RATE --out "
            "CLEAN.csv`"
        )
    if found.states_price_unit and unit not in (None, "MWh"):
        raise InputError("it says that its prices are per MWh, so leave out --price-unit")
    divisor = PER_UNIT[unit] if unit and not found.states_price_unit else 1
    prices = {
        name: {slot: price / divisor for slot, price in values.items()}
        for name, values in found.values.items()
        if name.endswith("price")
    }
    limit = _dear_per_kwh(site)
    for name, values in prices.items():
        if not (dear := [slot for slot, price in values.items() if abs(price) > limit]):
            continue
        worst = max(dear, key=lambda slot: abs(values[slot]))
        reaches = f"{name} reaches {values[worst]:,g} {site.currency} per kWh"
        if len(dear) > DEAR_SHARE * len(values) and not (unit or found.states_price_unit):
            raise InputError(
                f"its {reaches}, so these look like prices per MWh, or in cents; give "
                "--price-unit MWh or --price-unit cents, or --price-unit kWh if they are right"
            )
        notes.append(f"Its {reaches} at {iso(worst * SLOT_S, site.timezone)}. Check that price.")
    return prices


def _dear_per_kwh(site: Site) -> float:
    """Returns the price above which a unit is likelier to be wrong than the price to be right."""
    by_tariff = DEAR_TIMES_TARIFF * max((abs(r.per_kwh) for r in site.tariff.energy), default=0)
    if site.currency in DEAR_PER_KWH:
        return max(DEAR_PER_KWH[site.currency], by_tariff)
    return 3 * by_tariff or np.inf
