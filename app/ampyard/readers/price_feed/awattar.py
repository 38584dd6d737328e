"""Reads aWATTar's `marketdata`: a list of prices, each with a start and an end in milliseconds."""

from pydantic import BaseModel

from ampyard.readers.price_feed.json_reply import read_json
from ampyard.readers.price_feed.prices import MarketPrices, by_slot, check_unit


class _Entry(BaseModel):
    start_timestamp: float
    end_timestamp: float
    marketprice: float
    unit: str = "EUR/MWh"


class _Reply(BaseModel):
    data: list[_Entry]


def read_awattar(body: bytes) -> MarketPrices:
    data = read_json(body, _Reply).data
    for entry in data:
        check_unit(entry.unit)
    spans = ((e.start_timestamp / 1000, e.end_timestamp / 1000, e.marketprice) for e in data)
    return MarketPrices(by_slot(spans))
