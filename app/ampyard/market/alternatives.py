"""What would fit, when a request does not."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

from ampyard.market.offers import Offer, Refusal
from ampyard.model.sessions import Request
from ampyard.model.slots import HOUR_S

SHIFTS_H = (0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12)

Quote = Callable[[Request], Offer | Refusal]


def alternatives(request: Request, refusal: Refusal, quote: Quote) -> list[tuple[Request, Offer]]:
    """Returns requests that differ from a refused one in one way, with offers at any price."""
    at_any_price = replace(request, value=math.inf)

    def first(requests: Iterable[Request]) -> tuple[Request, Offer] | None:
        stays = (each for each in requests if each.departure > each.arrival)
        return next(((r, offer) for r in stays if isinstance(offer := quote(r), Offer)), None)

    def moved(arrival: int, departure: int) -> Iterable[Request]:
        for hours in SHIFTS_H:
            shift_s = hours * HOUR_S
            yield replace(
                at_any_price,
                arrival=at_any_price.arrival + arrival * shift_s,
                departure=at_any_price.departure + departure * shift_s,
            )

    found = []
    if refusal.reason == "price":
        found = [first([at_any_price])]
    elif refusal.reason == "no_cable":
        found = [first(moved(1, 0)), first(moved(0, -1)), first(moved(1, 1))]
    elif refusal.reason in ("no_energy", "undecided", "stay_too_short"):
        found = [_most_energy(at_any_price, quote), first(moved(0, 1))]
    return [each for each in found if each]


def _most_energy(at_any_price: Request, quote: Quote) -> tuple[Request, Offer] | None:
    best, low, high = None, 0, math.ceil(at_any_price.energy_kwh * 10)
    while high - low > 1:
        less = replace(at_any_price, energy_kwh=(tenths := (low + high) // 2) / 10)
        if isinstance(offer := quote(less), Offer):
            best, low = (less, offer), tenths
        else:
            high = tenths
    return best
