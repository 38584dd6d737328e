"""The running service against a local price service. A yard starts at 10:00 in Berlin."""

import asyncio
import re

import pytest

from ampyard.model.errors import InputError
from tests.support.exchange import LICENCE, TOKEN, Exchange, berlin, document, period, series
from tests.support.peer import sample
from tests.support.yard import site, until

FAILED, LATE = ("price_feed_failed", "yard"), ("price_feed_late", "yard")


def fed(feed, *chargers, **keys):
    return site(*chargers or "A", timezone="Europe/Berlin", price_feed=feed, **keys)


async def wait_until(yard, local):
    await asyncio.sleep(berlin(local) - yard.clock.now())


async def state(yard):
    return (await yard.get("/sites/yard"))["price_feed"]


async def prices(yard):
    """What plans are made against, by local time such as `01T13:00`."""
    items = (await yard.get("/sites/yard/outlook?hours=48"))["items"]
    return {item["start"][8:16]: item["per_kwh"] for item in items}


async def test_prices_with_fees_and_tax_reach_plans_market_bill_and_drivers(exchange, open_yard):
    fees = [{"per_kwh": 0.1}, {"hours": "10:00-13:00", "per_kwh": 2}]
    feed = exchange.feed("energy-charts", exchange_rate=10, fees=fees, tax_percent=25)
    yard = await open_yard(fed(feed, currency="SEK", billing={"margin_per_kwh": 1}))
    await asyncio.sleep(1)
    now = (0.001 * 10 + 2.1) * 1.25
    found = await prices(yard)
    assert found["01T10:00"] == pytest.approx(now)
    assert found["01T13:00"] == pytest.approx((-0.029 * 10 + 0.1) * 1.25)
    assert found["02T00:00"] == 0.2
    assert float(re.search(r"grid_price_per_kwh{.*} (.*)", await yard.metrics())[1]) >= now - 1e-6
    peer = await yard.peer()
    transaction = await peer.start()
    await asyncio.sleep(600)
    await peer.meter(sample(1000), transactionId=transaction)
    await peer.stop(transaction, 1000)
    assert (await yard.sessions())[0]["receipt"]["price"] == f"{now + 1:.2f}"
    assert (await yard.get("/sites/yard/bill"))["bill"]["energy_cost"] == round(now, 2)
    shown = await state(yard)
    assert (shown["status"], shown["licence"], shown["market_eur_per_mwh"]) == ("ok", LICENCE, 1)
    assert shown["known_until"] == "2030-05-02T00:00:00+02:00"
    assert shown["next_request_at"] == "2030-05-01T13:00:00+02:00"
    assert 'ampyard_price_feed_up{site="yard",source="energy-charts"} 1.0' in await yard.metrics()


async def test_a_late_day_raises_an_alarm_and_the_tariff_stands_in(exchange, open_yard):
    yard = await open_yard(fed(exchange.feed()), start=berlin("2030-05-01T12:00"))
    await wait_until(yard, "2030-05-01T14:59")
    assert exchange.waits_min() == [60, 5, 10, 20, 30, 30]
    assert LATE not in await yard.alarms()
    await wait_until(yard, "2030-05-01T15:00:01")
    assert {FAILED, LATE} & await yard.alarms() == {LATE}
    assert 'ampyard_price_feed_up{site="yard",source="entsoe"} 0.0' in await yard.metrics()
    assert (await prices(yard))["02T13:00"] == 0.2
    assert "The tariff stands in." in (await yard.api.get("/sites/yard/alarms")).text
    own = {"start": "2030-05-01T20:00:00+02:00", "values": [7]}
    (await yard.api.put("/sites/yard/series/price", json=own)).raise_for_status()
    exchange.until = berlin("2030-05-04")
    await wait_until(yard, "2030-05-01T15:06")
    assert LATE not in await yard.alarms()
    found = await prices(yard)
    assert (found["02T13:00"], found["01T20:00"]) == (-0.028, 7)
    exchange.asked_at.clear()
    await wait_until(yard, "2030-05-02T12:59")
    assert not exchange.asked_at
    await wait_until(yard, "2030-05-02T13:01")
    assert (await state(yard))["known_until"] == "2030-05-04T00:00:00+02:00"


async def test_a_rest_holds_across_restarts_and_reloads(exchange, open_yard, database_url, caplog):
    exchange.instead = 429, b"", "retry-after: 1200"
    yard = await open_yard(fed(exchange.feed()), database_url=database_url)
    await asyncio.sleep(5)
    await yard.restart()
    await yard.reload(fed(exchange.feed(tax_percent=19)))
    await asyncio.sleep(5)
    assert {FAILED, LATE} <= await yard.alarms()
    assert set((await prices(yard)).values()) == {0.2}
    assert TOKEN not in (await yard.api.get("/sites/yard")).text + caplog.text
    exchange.instead = ()
    await asyncio.sleep(1200)
    assert exchange.waits_min() == [20]
    assert not {FAILED, LATE} & await yard.alarms()
    shown = await state(yard)
    assert shown["status"] == "ok" and "too many requests" in shown["last_error"]


async def test_a_request_that_a_crash_cut_short_still_counts(exchange, open_yard):
    exchange.instead = None
    yard = await open_yard(fed(exchange.feed()))
    await until(lambda: exchange.asked_at)
    await yard.restart()
    await asyncio.sleep(310)
    assert exchange.waits_min() == [5]


async def test_changed_fees_apply_from_now_without_a_request(exchange, open_yard):
    yard = await open_yard(fed(exchange.feed("awattar")))
    await asyncio.sleep(900)
    await yard.reload(fed(exchange.feed("awattar", fees=[{"per_kwh": 1}])))
    await yard.restart()
    held = yard.service.sites["yard"].view().plans.series("price")
    first = int(berlin("2030-05-01T10:00") // 900)
    assert [held[first][1], held[first + 1][1], len(exchange.asked_at)] == [0.001, 1.001, 1]
    exchange.instead = 500, b""
    await yard.reload(fed(exchange.feed("awattar", zone="AT")))
    await asyncio.sleep(5)
    assert (await prices(yard))["01T10:15"] == 1.001
    assert "earlier zone or source, still hold." in (await yard.api.get("/sites/yard/alarms")).text


async def test_days_of_an_outage_are_fetched_unless_one_is_bad(exchange, open_yard):
    yard = await open_yard(fed(exchange.feed()))
    await asyncio.sleep(1)
    part = period(berlin("2030-05-02"), berlin("2030-05-02T12:00"), [(1, 50)])
    exchange.until, exchange.instead = berlin("2030-05-05"), (200, document(series(part)))
    await yard.restart(after_s=3 * 86400)
    await until(lambda: len(exchange.queries) == 2)
    exchange.instead = ()
    await asyncio.sleep(310)
    assert [query["periodStart"] for query in exchange.queries[1:]] == [
        "203005012200",
        "203005032200",
    ]
    assert (await state(yard))["status"] == "ok"


async def test_sites_take_turns_at_one_service(exchange, open_yard):
    feed = exchange.feed("energy-charts")
    await open_yard(*(fed(feed, name, id=name) for name in "ABC"))
    await asyncio.sleep(120)
    first, _, third = exchange.asked_at
    assert third - first > 60


async def test_only_the_owner_asks_and_a_standby_shows_it(
    exchange, open_yard, cluster, monkeypatch
):
    for module in ("ownership", "cluster.election"):
        monkeypatch.setattr(f"ampyard.service.{module}.real_time", asyncio.get_running_loop().time)
    keys, shared = fed(exchange.feed()), {"database_url": cluster.new_database(), "lease_s": 8}
    first = await open_yard(keys, **shared)
    second = await open_yard(keys, start=first.clock.now(), **shared)
    await asyncio.sleep(8)
    assert (await state(second))["status"] == "ok"
    await first._running.aclose()
    await until(lambda: second.service.controls("yard"))
    await asyncio.sleep(2)
    assert (await state(second))["known_until"] and len(exchange.asked_at) == 1


async def test_a_site_without_a_feed_shows_none(open_yard):
    yard = await open_yard(site())
    assert "price_feed" not in (await yard.api.get("/sites/yard")).text + await yard.metrics()


async def test_the_service_does_not_start_without_its_token(open_yard, monkeypatch):
    monkeypatch.delenv("ENTSOE_TOKEN", raising=False)
    async with Exchange("2030-05-02") as exchange:
        with pytest.raises(InputError, match="the variable ENTSOE_TOKEN is not set"):
            await open_yard(fed(exchange.feed()))
