"""A site's past: each session's stretches, earlier months, totals under lists, and alarms."""

import asyncio
from datetime import datetime
from decimal import Decimal
from itertools import pairwise

import pytest

from ampyard.model.slots import DAY_S, iso
from ampyard.service.clock import LoopClock
from ampyard.service.past import offer_log
from ampyard.service.site.thinning import FIRST_AFTER_S
from ampyard.store import thinning
from ampyard_sim import Car
from tests.support.peer import sample
from tests.support.yard import START, site

pytestmark = pytest.mark.virtual


def at(text):
    return datetime.fromisoformat(text).timestamp()


async def stretches(yard, session=1):
    return (await yard.get(f"/sessions/{session}/history"))["stretches"]


async def cap(yard, max_kw):
    body = {"max_kw": max_kw, "end": iso(yard.clock.now() + 3600)}
    made = (await yard.api.post("/sites/yard/caps", json=body)).raise_for_status()
    return f"/sites/yard/caps/{made.json()['id']}"


async def days_later(yard, days):
    await yard.sessions()
    await yard.kill()
    yard.clock = LoopClock(yard.clock.now() + days * DAY_S)
    await yard.start()


async def test_an_ended_session_tells_why_it_was_slow_and_what_is_unknown(open_yard, database_url):
    yard = await open_yard(site(retention={"samples_days": 2}), database_url=database_url)
    await yard.driver("ann")
    lot = await yard.lot(validate=False)
    await lot.plug("A", Car(100), "ANN")
    await asyncio.sleep(150)
    await lot.plug("B", Car(100), "B")
    await asyncio.sleep(150)
    await yard.reload(site(retention={"samples_days": 2}, currency="EUR", timezone="Etc/UTC"))
    await lot.unplug("B")
    capped_at = yard.clock.now()
    await cap(yard, 2)
    await asyncio.sleep(100 + offer_log.BEAT_S)
    await yard.restart(after_s=100)
    await asyncio.sleep(150)
    await lot.unplug("A")
    await asyncio.sleep(10)

    found, session = await stretches(yard), await yard.get("/sessions/1")
    assert (found[0]["start"], found[-1]["end"]) == (session["started_at"], session["ended_at"])
    assert all(before["end"] == after["start"] for before, after in pairwise(found))
    long = [each for each in found if at(each["end"]) - at(each["start"]) > 50]
    assert [(each["reason_code"], each["offered_kw"]) for each in long] == [
        ("full_power", 7.36),
        ("circuit_full", 3.68),
        ("external_cap", pytest.approx(2, abs=0.2)),
        (None, None),
        ("external_cap", pytest.approx(2, abs=0.2)),
    ]
    assert "capped at 2 kW" in long[2]["reason"]
    assert 0 < at(long[2]["start"]) - capped_at < 30
    assert long[1]["drawn_kw"] == pytest.approx(3.68, rel=0.1)
    (exported,) = (await yard.get("/drivers/ann/export"))["sessions"]
    assert long[2]["reason"] in [each["reason"] for each in exported["stretches"]]

    await days_later(yard, 3)
    await asyncio.sleep(FIRST_AFTER_S + 60)
    assert [each["reason_code"] for each in await stretches(yard)] == [None]


async def test_a_restless_offer_is_averaged_and_then_no_longer_noted(open_yard, monkeypatch):
    monkeypatch.setattr(offer_log, "EXACT_STRETCHES", 0)
    monkeypatch.setattr(offer_log, "MAX_STRETCHES", 2)
    yard = await open_yard(site("A"))
    lot, last = await yard.lot(validate=False), await cap(yard, 4.6)
    await lot.plug("A", Car(100), "A")
    for max_kw in (2.3, 4.6) * 6:
        await asyncio.sleep(60)
        last, before = await cap(yard, max_kw), last
        await yard.api.delete(before)
    first, second, rest = await stretches(yard)
    assert 2.6 < first["offered_kw"] < 4.3
    assert (second["reason_code"], rest["reason_code"]) == ("external_cap", None)


async def test_drawn_power_comes_from_the_register_without_gaps_or_wild_readings(open_yard):
    yard = await open_yard(site("A"))
    peer = await yard.peer()
    session = await peer.start()
    for after_s, wh in [(60, 100), (60, 200), (60, 900_000), (60, 400), (1500, 500), (60, 550)]:
        await asyncio.sleep(after_s)
        await peer.meter(sample(wh))
    drawn = (await yard.get(f"/sessions/{session}/history"))["drawn"]
    assert [[round(each["kw"]) for each in run] for run in drawn] == [[6, 6], [3]]


async def test_a_past_month_and_span_are_given_or_refused(open_yard):
    yard = await open_yard(site("A"))
    for wh in (3000, 1000):
        peer = await yard.peer()
        session = await peer.start()
        await asyncio.sleep(1200)
        await peer.stop(session, wh)
        await peer.close()
        await days_later(yard, 31)
    for month, kwh, count in [("2030-05", 3, 1), ("2030-06", 1, 1), ("2030-07", 0, 0)]:
        bill = await yard.get(f"/sites/yard/bill?month={month}")
        assert (bill["start"][:7], bill["cars_kwh"], bill["sessions"]) == (month, kwh, count)
        assert bill["bill"]["total"] == bill["uncontrolled"]["total"] == round(0.2 * kwh, 2)
    may = {"start": "2030-05-01T00:00Z", "end": "2030-06-01T00:00Z"}
    items = (await yard.get("/sites/yard/history", params=may))["items"]
    assert len(items) == 31 * 96
    assert sum(each["cars_kw"] for each in items) / 4 == pytest.approx(3, abs=0.01)
    for route, query, cause in [
        ("bill", {"month": "2030-08"}, "has not begun"),
        ("bill", {"month": "2030-13"}, "YYYY-MM"),
        ("history", {"start": may["start"]}, "end: needed"),
        ("history", may | {"day": "2030-05-01"}, "not both"),
        ("history", may | {"end": "2030-04-01T00:00Z"}, "after start"),
        ("history", may | {"end": "2030-07-01T00:00Z"}, "within 32 days"),
    ]:
        reply = await yard.api.get(f"/sites/yard/{route}", params=query)
        assert reply.status_code == 422
        assert cause in reply.json()["detail"]


async def test_totals_cover_every_page_and_a_reservation_says_what_it_cost(open_yard, database_url):
    keys = site(billing={"per_kwh": 0.5, "per_session": 1, "per_no_show": 2})
    yard = await open_yard(keys, database_url=database_url)
    ann, bob = await yard.driver("Änn", "ANN"), await yard.driver("bob")
    peer, _ = await yard.peer(), await yard.peer("B")
    left_early = await yard.reserve(ann, at="A", kwh=4, for_h=1)
    missed = await yard.reserve(bob, at="B", kwh=1, for_h=0.5)
    assert (await yard.get(left_early))["charged"] is None
    for tag, wh in [("ANN", 400), ("GUEST", 200)]:
        session = await peer.start(tag=tag)
        await asyncio.sleep(300)
        await peer.stop(session, wh)
    current = await yard.get(left_early)
    await asyncio.sleep(3300)
    await peer.start(tag="ANN")
    ended, no_show = await yard.get(left_early), await yard.get(missed)
    for shown in (current, ended):
        assert (shown["price"], shown["charged"], shown["session_ids"]) == (2, 0.2, [1])
    assert (no_show["charged"], no_show["session_ids"]) == (2, [])
    listed = await yard.get(f"/sites/yard/sessions?reservation_id={ended['id']}")
    assert [each["id"] for each in listed["items"]] == [1]

    async def totals(query=""):
        found = await yard.get(f"/sites/yard/sessions/totals?{query}")
        return found["sessions"], found["open"], found["energy_kwh"], Decimal(found["price"]["EUR"])

    assert await totals() == (3, 1, 0.6, Decimal("2.30"))
    assert await totals("driver_id=äNN") == (2, 1, 0.4, Decimal("1.20"))
    await yard.api.post("/sessions/2/corrections", json={"reason": "Misread", "energy_kwh": 1})
    assert await totals(f"end={iso(START + 900)[:19]}Z") == (2, 0, 1.4, Decimal("2.70"))
    assert len((await yard.get("/sites/yard/sessions?driver_id=äNN"))["items"]) == 2
    assert len((await yard.get("/reservations?driver_id=BOB"))["items"]) == 1
    await yard.api.delete(await yard.reserve(bob, kwh=2, in_h=5))
    assert await yard.get("/reservations/totals?site_id=yard") == {
        "reservations": 3,
        "cancelled": 1,
        "energy_kwh": 5,
        "delivered_kwh": 0.4,
        "price": {"EUR": f"{2 + no_show['price']:.2f}"},
        "charged": {"EUR": "2.20"},
    }
    assert (await yard.get("/reservations/totals?driver_id=BOB"))["charged"] == {"EUR": "2.00"}
    assert (await yard.api.get("/reservations/totals", headers=bob)).status_code == 403


async def test_alarms_are_kept_from_start_to_end_and_then_thinned(
    open_yard, database_url, monkeypatch
):
    yard = await open_yard(site("A"), database_url=database_url)

    async def listed(**query):
        return await yard.get("/sites/yard/alarms", params=query)

    for subject in ("first", "second"):
        yard.live.report("firmware", subject, "It is wrong.")
        await asyncio.sleep(60)
    yard.live.withdraw("firmware", "first")
    await asyncio.sleep(60)
    second, first = (await listed(kind="firmware"))["items"]
    assert at(first["ended_at"]) - at(first["since"]) == pytest.approx(120, abs=1)
    assert (first["interrupted"], second["ended_at"]) == (False, None)
    assert (await listed(kind="firmware", start=iso(yard.clock.now())))["items"] == [second]
    assert (await listed(kind="firmware", end=second["since"]))["items"] == [first]
    assert (await listed(subject="first"))["items"] == [first]
    page = await listed(kind="firmware", limit=1)
    assert page["counts"] == {"firmware": 2}
    assert (await yard.get(page["next"].removeprefix("/api/v1")))["items"] == [first]

    monkeypatch.setattr(thinning, "KEPT_ALARMS", 1)
    await yard.restart()
    await asyncio.sleep(FIRST_AFTER_S + 60)
    (kept,) = (await listed(kind="firmware"))["items"]
    assert (kept["id"], kept["interrupted"]) == (second["id"], True)
    await days_later(yard, 401)
    await asyncio.sleep(FIRST_AFTER_S + 60)
    assert not (await listed(kind="firmware"))["items"]


async def test_an_alarm_outlasts_a_restart_and_goes_with_its_driver(open_yard):
    yard = await open_yard(site("A", circuits=[{"id": "main", "max_a": 40, "meter": {}}]))
    await asyncio.sleep(200)
    (before,) = (await yard.get("/sites/yard/alarms?kind=meter_stale"))["items"]
    await yard.restart()
    await asyncio.sleep(200)
    assert (await yard.get("/sites/yard/alarms?kind=meter_stale"))["items"] == [before]
    standing = {each["kind"]: each["since"] for each in (await yard.get("/sites/yard"))["alarms"]}
    assert standing["meter_stale"] == before["since"]

    booked = await yard.reserve(await yard.driver("ann"), kwh=1, in_h=3)
    yard.live.report("wrong_site", booked.split("/")[-1], "The car is at another site.")
    await asyncio.sleep(5)
    assert [a["kind"] for a in (await yard.get("/drivers/ann/export"))["alarms"]] == ["wrong_site"]
    await yard.api.delete(booked)
    (await yard.api.delete("/drivers/ann")).raise_for_status()
    assert not (await yard.get("/sites/yard/alarms?kind=wrong_site"))["items"]
