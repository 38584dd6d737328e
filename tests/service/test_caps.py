"""Caps on the chargers alone, the role that sets them, and the record of reductions."""

import asyncio
import csv
import io

import openpyxl
import pytest

from ampyard.api.sites import reductions
from ampyard.model.slots import iso
from ampyard_sim import Car
from tests.service.test_meters import METER, drawn
from tests.support.yard import bearer, site, until

CAPS, REDUCTIONS = "/sites/yard/caps", "/sites/yard/reductions"


async def cap(yard, max_kw, headers=None, **keys):
    body = {"max_kw": max_kw, "scope": "chargers", **keys}
    return (await yard.api.post(CAPS, json=body, headers=headers)).raise_for_status().json()


async def table(yard, path):
    text = (await yard.api.get(path)).raise_for_status().content.decode("utf-8-sig")
    return list(csv.DictReader(io.StringIO(text)))


@pytest.mark.parametrize("policy", ["fair-share", "mpc"])
async def test_the_building_takes_nothing_of_the_cap_and_the_sun_comes_on_top(open_yard, policy):
    circuits = [{"id": "main", "max_kw": 40, "meter": {"other_load_kw": 20}}]
    solar = {"peak_kw": 10, "latitude": 50, "longitude": 8}
    yard = await open_yard(site(circuits=circuits, solar=solar, control={"policy": policy}))
    lot = await yard.lot(validate=False)

    async def amps_through(seconds, other_kw):
        seen = []
        for _ in range(seconds // 5):
            await yard.api.post(METER, json={"power_w": 1000 * other_kw + 230 * drawn(lot)})
            await asyncio.sleep(5)
            seen.append(drawn(lot))
        return seen

    made = await cap(yard, 2.3)
    assert (made["scope"], made["end"]) == ("chargers", None)
    await lot.plug("A", Car(100), "A")
    assert (await amps_through(20, 15))[-1] == 10
    state = await yard.get("/sites/yard")
    assert (state["cap"], state["chargers_cap"]) == (None, made)
    slot = (await yard.get("/sites/yard/outlook"))["items"][-1]
    assert (slot["cap_kw"], slot["chargers_cap_kw"]) == (None, 2.3)
    assert 'ampyard_chargers_cap_kw{site="yard"} 2.3' in await yard.metrics()

    sunny = await amps_through(180, -2.3)
    assert sunny == sorted(sunny), "its own rise was taken for a cloud"
    assert 19 <= sunny[-1] <= 20
    reason = (await yard.get("/chargers/A"))["cables"][0]["reason"]
    assert "capped at 2.3 kW plus 2.3 kW of solar until that is lifted" in reason
    (row,) = await table(yard, f"{REDUCTIONS}.csv")
    assert float(row["chargers_max_kw"]) > 4
    assert float(row["chargers_net_max_kw"]) == pytest.approx(2.3, abs=0.2)
    await asyncio.sleep(30)
    assert drawn(lot) == 10


async def test_a_cap_with_no_end_limits_promises_until_it_is_lifted(open_yard):
    yard = await open_yard()
    driver = await yard.driver("d")
    booked = await yard.reserve(driver, kwh=7, in_h=30, for_h=1)
    made = await cap(yard, 2.3)
    await asyncio.sleep(5)
    assert (await yard.get(booked))["at_risk"]
    assert (await yard.book(driver, kwh=2.4, in_h=50, for_h=1)).status_code == 409
    assert (await yard.book(driver, kwh=1.5, in_h=50, for_h=1)).status_code == 201
    await yard.api.delete(f"{CAPS}/{made['id']}")
    await asyncio.sleep(5)
    assert not (await yard.get(booked))["at_risk"]


async def test_the_role_grid_reaches_its_own_caps_and_nothing_else(open_yard):
    yard = await open_yard()
    reply = await yard.api.post("/tokens", json={"role": "grid", "name": "dso"})
    grid = bearer(reply.json()["token"])
    ours, theirs = await cap(yard, 5), await cap(yard, 4.2, grid)
    await yard.restart()
    assert (await yard.get(CAPS, headers=grid))["items"] == [theirs]
    assert (await yard.get(CAPS))["items"] == [ours, theirs]
    for path in ("/sites", "/sites/yard", "/sites/yard/sessions", REDUCTIONS, "/tokens"):
        assert (await yard.api.get(path, headers=grid)).status_code == 403
    assert (await yard.api.post(METER, json={}, headers=grid)).status_code == 403
    for each, status in ((ours, 404), (theirs, 204)):
        assert (await yard.api.delete(f"{CAPS}/{each['id']}", headers=grid)).status_code == status
    assert (await yard.get(CAPS))["items"] == [ours]


async def test_the_record_follows_a_reduction_through_a_restart_to_its_early_end(
    open_yard, database_url, monkeypatch
):
    monkeypatch.setattr(reductions, "AT_ONCE", 1)
    monkeypatch.setattr(reductions, "MINUTES_AT_ONCE", 2)
    yard = await open_yard(site("A"), database_url=database_url)
    lot = await yard.lot(validate=False)
    await lot.plug("A", Car(100), "A")
    await until(lambda: drawn(lot) == 32)
    now = yard.clock.now()
    first = await cap(yard, 2.3, start=iso(now + 100), end=iso(now + 9000))
    never = await cap(yard, 1, start=iso(now + 8000))
    assert (await yard.get(REDUCTIONS))["items"] == []
    await yard.api.delete(f"{CAPS}/{never['id']}")
    await asyncio.sleep(220)
    await yard.restart(after_s=60)
    await asyncio.sleep(120)
    assert drawn(lot) == 10
    await yard.api.delete(f"{CAPS}/{first['id']}")
    second = await cap(yard, 20, scope="site", end=iso(yard.clock.now() + 15))
    await asyncio.sleep(60)

    page = await yard.get(f"{REDUCTIONS}?limit=1")
    (later,), (earlier,) = page["items"], (await yard.get(page["next"][7:]))["items"]
    assert (later["id"], later["lifted_by"]) == (second["id"], None)
    assert later["recorded_s"] == pytest.approx(15, abs=0.5)
    assert earlier["lifted_by"] == earlier["set_by"] == first["set_by"]
    assert earlier["recorded_s"] == pytest.approx(240, abs=12)
    assert earlier["chargers_max_kw"] == earlier["chargers_net_max_kw"] == 2.3
    assert 0.11 < earlier["chargers_kwh"] < 0.16
    assert (await yard.get(REDUCTIONS, params={"start": earlier["end"]}))["items"] == [later]

    assert [row["id"] for row in await table(yard, f"{REDUCTIONS}.csv")] == [
        second["id"],
        first["id"],
    ]
    minutes = await table(yard, f"{REDUCTIONS}/power.csv")
    own = [row for row in minutes if row["reduction_id"] == first["id"]]
    assert sum(float(row["seconds"]) for row in own) == pytest.approx(earlier["recorded_s"], 1e-3)
    assert {row["chargers_kw"] for row in own if row["all_cars_heard"] == "true"} >= {"2.3"}
    for path, rows in ((".xlsx", 2), ("/power.xlsx", len(minutes))):
        book = openpyxl.load_workbook(io.BytesIO((await yard.api.get(REDUCTIONS + path)).content))
        assert book.active.max_row == 1 + rows
