"""How likely each price vector is to break one of the feeder's limits, under each sensitivity."""

import numpy as np
from scipy.special import ndtr

from ampyard.market.daily_prices.flow import Flow
from ampyard.market.daily_prices.response import Response
from ampyard.model.slots import Floats

_VECTORS_AT_ONCE = 64


def risks(response: Response, vectors: Floats) -> tuple[Floats, Floats]:
    """By price vector and sensitivity: the chance of any violation in a day, and their size.

    The chance is the sum of every limit's in every period, so it errs on the safe side. The size
    is the expected excess, as shares of the limits, summed likewise.
    """
    gains, low, high = _limits(response)
    turnout = response.turnout(vectors)
    chance, size = np.zeros_like(turnout), np.zeros_like(turnout)
    for start in range(0, len(vectors), _VECTORS_AT_ONCE):
        rows = slice(start, start + _VECTORS_AT_ONCE)
        base, base_variance, flexible, variance = response.moments(
            response.profiles_kw(vectors[rows]), gains
        )
        for index, share in enumerate(turnout[rows].T[:, :, None, None]):
            mean = base + share * flexible
            sd = np.sqrt(base_variance + share**2 * variance) + 1e-12
            for excess in (mean - high, low - mean):
                z = excess / sd
                tail = ndtr(z)
                density = np.exp(-(np.minimum(np.abs(z), 30) ** 2) / 2) / np.sqrt(2 * np.pi)
                chance[rows, index] += tail.sum(axis=(1, 2))
                size[rows, index] += (excess * tail + sd * density).sum(axis=(1, 2))
    return np.minimum(chance, 1), size


def _limits(response: Response) -> tuple[Floats, Floats, Floats]:
    """Returns each line's and node's limits as `low <= kw @ gains <= high`, scaled to about one."""
    feeder = response.programme.feeder
    flow = Flow(feeder)
    max_kva = np.array([line.max_kva for line in feeder.lines])
    # Reactive load ignores prices. Where it alone overloads a line, the room is negative.
    left = 1 - (response.base_kvar @ flow.carried / max_kva) ** 2
    room = np.sign(left) * np.sqrt(np.abs(left))
    unloaded = feeder.head_pu**2 - response.base_kvar @ flow.drop_per_kvar
    half_band = (feeder.max_pu**2 - feeder.min_pu**2) / 2
    return (
        np.hstack([flow.carried / max_kva, flow.drop_per_kw / half_band]),
        np.hstack([-room, (unloaded - feeder.max_pu**2) / half_band]),
        np.hstack([room, (unloaded - feeder.min_pu**2) / half_band]),
    )
