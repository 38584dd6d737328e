"""Reads Energy-Charts' `price`: one list of starts and one of prices, and no ends."""

from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import Annotated

from pydantic import BaseModel, Field

from ampyard.model.bidding_zones import market_day
from ampyard.model.errors import InputError
from ampyard.model.slots import SLOT_S
from ampyard.readers.price_feed.json_reply import read_json
from ampyard.readers.price_feed.prices import LATEST_TIME, MarketPrices, Span, by_slot, check_unit


class _Reply(BaseModel):
    unix_seconds: list[Annotated[float, Field(gt=0, lt=LATEST_TIME)]]
    price: list[float | None]
    unit: str = "EUR/MWh"
    license_info: str | None = None


def read_energy_charts(body: bytes) -> MarketPrices:
    reply = read_json(body, _Reply)
    check_unit(reply.unit)
    if len(reply.unix_seconds) != len(reply.price):
        raise InputError(f"there are {len(reply.unix_seconds)} times for {len(reply.price)} prices")
    if any(after <= before for before, after in pairwise(reply.unix_seconds)):
        raise InputError("the times are not in order")
    return MarketPrices(by_slot(_spans(reply)), reply.license_info)


def _spans(reply: _Reply) -> Iterator[Span]:
    """Lets each price last for its day's shortest step, so that a missing one leaves a gap."""
    points = zip(reply.unix_seconds, reply.price, strict=True)
    for _, of_a_day in groupby(points, lambda point: market_day(point[0])):
        prices = dict(of_a_day)
        step_s = min((after - before for before, after in pairwise(prices)), default=SLOT_S)
        yield from ((at, at + step_s, price) for at, price in prices.items() if price is not None)
