"""Pushed series, the load behind the grid meter, and the month's peak."""

import asyncio
from datetime import datetime

import pytest

from ampyard.model.slots import iso, slot_of
from ampyard_sim import Car
from tests.support.yard import START, site

METER = "/sites/yard/circuits/main/meter"
HOUR = slot_of(START) * 900


def metered(**keys):
    return site("A", circuits=[{"id": "main", "max_kw": 60, "meter": {"stale_s": 600}}], **keys)


async def push(yard, name, values, start=HOUR, **keys):
    body = {"start": iso(start), "step_minutes": 60, "values": values} | keys
    return await yard.api.put(f"/sites/yard/series/{name}", json=body)


async def hold(yard, minutes, **reading):
    (await yard.api.post(METER, json=reading)).raise_for_status()
    for _ in range(minutes // 5):
        await asyncio.sleep(300)
        (await yard.api.post(METER, json=reading)).raise_for_status()


async def peak_kw(yard):
    return (await yard.get("/sites/yard"))["peak_kw"]


async def test_series_are_merged_stored_and_shown_in_the_outlook(open_yard, database_url):
    yard = await open_yard(database_url=database_url)
    (await push(yard, "price", [0.5, 0.4])).raise_for_status()
    (await push(yard, "price", [-0.1], HOUR + 3600)).raise_for_status()
    (await push(yard, "price", [0.9], HOUR + 3 * 3600)).raise_for_status()
    (await push(yard, "load", [9], low=[7], high=[12])).raise_for_status()
    await yard.api.post("/sites/yard/caps", json={"max_kw": 5, "end": iso(HOUR + 3600)})
    await yard.restart()
    assert (await yard.get("/sites/yard/series/price"))["values"][::4] == [0.5, -0.1, None, 0.9]
    assert (await yard.get("/sites/yard/series/solar"))["values"] == []
    items = (await yard.get("/sites/yard/outlook?hours=3"))["items"][::4]
    assert [(i["per_kwh"], i["cap_kw"]) for i in items] == [(0.5, 5), (-0.1, None), (0.2, None)]
    assert [items[0][f"other{end}_kw"] for end in ("_low", "", "_high")] == [7, 9, 12]


async def test_a_series_that_is_bad_or_cannot_be_stored_changes_nothing(open_yard):
    yard = await open_yard()
    for name, keys, cause in [
        ("wind", {}, "export_price"),
        ("price", {"start": HOUR + 60}, "quarter hour"),
        ("price", {"start": HOUR + 36 * 86_400}, "35 days"),
        ("price", {"step_minutes": 20}, "multiple of 15"),
        ("load", {"low": [1, 1]}, "as long as"),
        ("load", {"high": [0]}, "between low and high"),
        ("solar", {"low": [-1]}, "negative"),
    ]:
        reply = await push(yard, name, [1], **keys)
        assert (reply.status_code, cause in reply.json()["detail"]) == (422, True), reply.text
    driver = await yard.driver("d")
    assert (await yard.api.get("/sites/yard/series/price", headers=driver)).status_code == 403
    yard.database.cut = True
    assert (await push(yard, "price", [1])).status_code == 503
    assert yard.parts.planner.series == {}


async def test_a_reservation_is_not_priced_below_a_pushed_price(open_yard):
    yard = await open_yard()
    await push(yard, "price", [3] * 5)
    await yard.restart()
    assert float((await yard.book(await yard.driver("d"), kwh=10)).json()["price"]) >= 30


async def test_the_grid_meter_less_the_chargers_gives_load_and_solar_that_are_kept(open_yard):
    yard = await open_yard(metered())
    lot = await yard.lot(validate=False)
    await hold(yard, 0, power_w=6000, solar_w=4000)
    await lot.plug("A", Car(100), "T")
    await asyncio.sleep(150)
    await hold(yard, 30, power_w=6000 + 1000 * lot.power_kw(), solar_w=4000)
    await asyncio.sleep(2)
    await yard.restart()
    assert await peak_kw(yard) == pytest.approx(6 + 7.36, abs=0.1)
    assert yard.parts.planner.observed.slots[slot_of(START) + 1] == pytest.approx((0.25, 2.5, 1))
    present = (await yard.get("/sites/yard/outlook"))["items"][0]
    assert present["other_kw"] == pytest.approx(6, abs=0.3)


async def test_export_after_a_restart_still_cancels_the_import_of_its_quarter_hour(open_yard):
    yard = await open_yard(metered())
    await hold(yard, 5, power_w=36_000)
    await asyncio.sleep(2)
    await yard.restart()
    assert await peak_kw(yard) == pytest.approx(12, abs=0.1)
    await hold(yard, 5, power_w=-30_000)
    await asyncio.sleep(2)
    await yard.restart()
    assert await peak_kw(yard) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(
    "midnight",
    ["2030-05-15T00:00+02:00", "2030-04-15T00:00+02:00", "2030-11-15T00:00+01:00"],
    ids=["plain", "month with an hour less", "month with an hour more"],
)
async def test_the_peak_survives_a_restart_and_turns_over_at_local_midnight(open_yard, midnight):
    turn = datetime.fromisoformat(midnight).timestamp()
    tariff = {"demand": [{"per_kw": 10}], "billing_day": 15}
    yard = await open_yard(
        metered(timezone="Europe/Berlin", tariff=tariff), start=turn - 30 * 86400 + 7200
    )
    await hold(yard, 20, power_w=40_000)
    await yard.kill()
    await asyncio.sleep(turn - 60 - yard.clock.now())
    await yard.start()
    assert await peak_kw(yard) == pytest.approx(40, abs=0.1)
    await hold(yard, 20, power_w=10_000)
    assert await peak_kw(yard) == pytest.approx(10, abs=0.1)


async def test_a_demand_window_follows_the_local_clock_through_its_change(open_yard):
    tariff = {"demand": [{"hours": "03:00-04:00", "per_kw": 10}]}
    start = datetime.fromisoformat("2030-03-31T01:44+01:00").timestamp()
    yard = await open_yard(metered(timezone="Europe/Berlin", tariff=tariff), start=start)
    await hold(yard, 15, power_w=40_000)
    await hold(yard, 20, power_w=10_000)
    peaks = yard.parts.planner.demand.peaks_kw(yard.clock.now())
    assert list(peaks.values()) == pytest.approx([38, 10], abs=0.1)


async def test_under_mpc_a_negative_price_moves_charging(open_yard):
    yard = await open_yard(site("A", control={"policy": "mpc", "min_on_s": 0, "min_off_s": 0}))
    lot = await yard.lot(validate=False)
    await push(yard, "price", [-0.1, -0.1], HOUR + 3600)
    await lot.plug("A", Car(7), "T")
    await asyncio.sleep(3)
    await yard.api.patch("/sessions/1", json={"departure": iso(HOUR + 8 * 3600), "energy_kwh": 7})
    await asyncio.sleep(60)
    session = await yard.get("/sessions/1")
    assert (session["setpoint_a"] <= 6, session["reason_code"]) == (True, "cheaper_later")
    assert "09:00" in session["reason"]
    await asyncio.sleep(3600)
    assert lot.chargers["A"].draw_a(1) > 12


async def test_late_samples_and_a_disobedient_charger_do_not_ratchet_the_peak(open_yard):
    tariff = {"energy": [{"per_kwh": 0.2}], "demand": [{"per_kw": 20}]}
    keys = site(*"ABCDEFG", max_a=250, tariff=tariff, control={"policy": "mpc"})
    yard = await open_yard(keys)
    yard.parts.planner.demand.add(START - 7230, START - 6330, 30 / 4)
    lot = await yard.lot(flaws={"A": {"ignores-limits"}}, meter_interval_s=60)
    for name in "ABCDEF":
        await lot.plug(name, Car(60), name)
        await asyncio.sleep(400)
    for _ in range(12):  # each of these remakes the plan in the middle of a quarter hour
        yard.parts.planner.outdate()
        await asyncio.sleep(500)
    assert lot.power_kw() > 15
    assert (await yard.get("/sites/yard"))["peak_kw"] < 31
