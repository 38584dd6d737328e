"""One request to a local price service, and what is made of its reply."""

import json
import logging
from datetime import date

import pytest

from ampyard.model.options.price_feed import PriceFeed
from ampyard.service.price_feed.fetching import FetchFailed, fetch
from tests.support.exchange import (
    TOKEN,
    acknowledgement,
    berlin,
    document,
    period,
    price_at,
    series,
)

pytestmark = pytest.mark.virtual

DAY = date(2030, 5, 1)
START, END = int(berlin("2030-05-01")), int(berlin("2030-05-02"))
FLAT = period(START, END, [(1, 50)])
QUARTERS = list(range(START, END, 900))


async def ask(exchange, source="entsoe", day=DAY, token=TOKEN):
    feed = PriceFeed(**exchange.feed(source))
    return (await fetch(feed, token if source == "entsoe" else None, [day])).days[day]


def entsoe(points, **keys):
    return document(series(period(START, END, points), **keys))


def charts(times=QUARTERS, prices=None, **keys):
    prices = [50] * len(times) if prices is None else prices
    return json.dumps({"unix_seconds": times, "price": prices, **keys}).encode()


def awattar(start=START, end=START + 3600, **keys):
    entry = {"start_timestamp": start * 1000, "end_timestamp": end * 1000, "marketprice": 50}
    return json.dumps({"data": [entry | keys]}).encode()


@pytest.mark.parametrize("source", ["entsoe", "energy-charts", "awattar"])
@pytest.mark.parametrize(
    ("day", "count"), [("2029-03-25", 92), ("2029-10-28", 100), ("2030-04-02", 96)]
)
async def test_a_day_has_as_many_prices_as_quarter_hours(exchange, source, day, count):
    prices = await ask(exchange, source, date.fromisoformat(day))
    assert prices == [price_at(berlin(day) + 900 * n) for n in range(count)]
    assert min(prices) < 0


async def test_entsoe_keeps_the_finest_of_the_coupled_auctions_series(exchange):
    quarters = period(START, END, [(3, -7.5), (1, 20), (3, -7.5)])
    exchange.instead = (
        200,
        document(
            series(quarters),
            series(quarters),
            series(period(START, END, [(1, 61)], minutes=60)),
            series(period(START, END, [(1, 62)]), sequence=2),
            series(period(START, END, [(1, 63)]), contract="A07"),
        ),
    )
    assert await ask(exchange) == [20, 20] + [-7.5] * 94


async def test_energy_charts_may_be_hourly_and_leave_tomorrow_null(exchange):
    hours = list(range(START, END + 86400, 3600))
    exchange.instead = 200, charts(hours, [*range(24), *[None] * 24])
    feed = PriceFeed(**exchange.feed("energy-charts"))
    found = await fetch(feed, None, [DAY, date(2030, 5, 2)])
    assert found.days == {DAY: [n // 4 for n in range(96)]}


BAD_REPLIES = [
    ("entsoe", acknowledgement("No matching data found."), "No matching data found"),
    ("entsoe", document(series(FLAT, sequence=2)), "has no prices for DE-LU"),
    ("entsoe", entsoe([(1, 50)], curve="A01"), "only 1 of the 96"),
    ("entsoe", entsoe([(2, 50)]), "only 95 of the 96"),
    ("entsoe", entsoe([(1, 50), (97, 50)]), "position 97 lies outside"),
    ("entsoe", entsoe([(1, 50), (1, 51)]), "two prices for position 1"),
    ("entsoe", document(series(FLAT), series(FLAT.replace(">50<", ">5<"))), "two prices for 2030"),
    ("entsoe", entsoe([(1, "NaN")]), "implausible"),
    ("entsoe", entsoe([(1, 0)]), "every price of 2030-05-01 is zero"),
    ("entsoe", entsoe([(1, "1,5")]), "'1,5' is not a number"),
    ("entsoe", entsoe([(1, 50)], currency="PLN"), "in PLN/MWH"),
    ("entsoe", entsoe([(1, 50)], zone="10YNL----------L"), "for the zone 10YNL"),
    ("entsoe", document(series(period(START, END, [(1, 5)], minutes=5))), "resolution PT5M"),
    ("entsoe", document(series(period(START, END + 10**4 * 86400, [(1, 5)]))), "period's length"),
    ("entsoe", document(series(FLAT * 200)), "over 10,000 prices"),
    ("entsoe", entsoe([(1, 50)])[:-40], "not XML"),
    ("entsoe", b'<?xml version="1.0" encoding="x"?><a/>', "not XML"),
    ("entsoe", b"<html>Maintenance</html>", "not a price document"),
    ("entsoe", b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities"),
    ("entsoe", document("<a>" * 12, "</a>" * 12), "nested over 12 deep"),
    ("entsoe", b" " * (2 * 2**20 + 1), "longer than 2 MiB"),
    ("energy-charts", charts(prices=[50] * 95), "96 times for 95 prices"),
    ("energy-charts", charts(prices=[50] * 95 + [None]), "only 95 of the 96"),
    ("energy-charts", charts(QUARTERS[:9] + QUARTERS[12:]), "only 93 of the 96"),
    ("energy-charts", charts(QUARTERS[::-1]), "not in order"),
    ("energy-charts", charts(prices=[50_000] * 96), "50000 EUR/MWh at .* is implausible"),
    ("energy-charts", charts(unit="ct/kWh"), "in ct/kWh"),
    ("energy-charts", charts([1e30]), "unix_seconds.0"),
    ("energy-charts", b"[" * 100_000, "Invalid JSON"),
    ("awattar", b'{"data": []}', "has no prices"),
    ("awattar", awattar(), "only 4 of the 96"),
    ("awattar", awattar(marketprice=True), "data.0.marketprice"),
    ("awattar", awattar(end=START + 10**9), "impossible start or end"),
    ("awattar", awattar(start=START + 60), "not on quarter hours"),
]


@pytest.mark.parametrize(("source", "body", "cause"), BAD_REPLIES, ids=[c for *_, c in BAD_REPLIES])
async def test_a_bad_reply_is_refused_with_its_cause(exchange, source, body, cause):
    exchange.instead = 200, body
    with pytest.raises(FetchFailed, match=cause):
        await ask(exchange, source)


async def test_silence_a_redirect_and_a_wrong_token_are_failures(exchange):
    with pytest.raises(FetchFailed, match="does not accept the token"):
        await ask(exchange, token="wrong")
    exchange.instead = 302, b"", f"location: {exchange.url}/entsoe"
    with pytest.raises(FetchFailed, match="HTTP 302"):
        await ask(exchange)
    exchange.instead = None
    with pytest.raises(FetchFailed, match="did not answer within 30 s"):
        await ask(exchange)
    assert len(exchange.queries) == 3


@pytest.mark.parametrize("status", [200, 400])
async def test_the_token_is_neither_logged_nor_quoted(exchange, caplog, status):
    caplog.set_level(logging.DEBUG)
    exchange.instead = status, acknowledgement(f"Bad request\n?securityToken={TOKEN}")
    with pytest.raises(FetchFailed, match=r"Bad request \?securityToken=\[token\]\.$"):
        await ask(exchange)
    assert caplog.text and TOKEN not in caplog.text
