"""Promises hold when cars taper, come late or are slow, and when the site's limits change."""

import asyncio
from datetime import datetime

import pytest

from ampyard.model.slots import iso
from ampyard_sim import Car
from tests.service.test_promises import UNHELD, risks, shown
from tests.service.test_reload import reload
from tests.support.yard import site, until

HOUR = 3600
SHARED = {"id": "M", "cables": 4, "one_at_a_time": True}
DEAR_FROM_TEN = {"energy": [{"hours": "10:00-16:00", "per_kwh": 0.38}, {"per_kwh": 0.14}]}


def shared_site(**keys):
    return site(SHARED, voltage_v=208, **{"control": {"policy": "mpc"}, "admission": UNHELD} | keys)


def open_site(max_kw, *names, **keys):
    return site(*names, admission=UNHELD, **keys) | {"circuits": [{"id": "main", "max_kw": max_kw}]}


async def quiet_lot(yard):
    return await yard.lot(validate=False)


async def counted(yard, outcome, cause):
    wanted = f'ampyard_promises_ended_total{{cause="{cause}",outcome="{outcome}",site="yard"}}'
    return next(float(s.split()[-1]) for s in (await yard.metrics()).splitlines() if wanted in s)


async def test_a_slower_car_than_was_booked_bears_the_loss_and_is_told_at_once(open_yard):
    yard = await open_yard(shared_site())
    lot, slow, punctual = await quiet_lot(yard), Car(50, max_a=16), Car(4)
    first = await yard.reserve(await yard.driver("slow"), kwh=2.2, for_h=0.75)
    second = await yard.reserve(await yard.driver("punctual"), kwh=3.4, for_h=1)
    await lot.plug("M", slow, "SLOW")
    await lot.plug("M", punctual, "PUNCTUAL")
    told = await shown(yard, first, 120, cause="slow_car")
    assert f"Expect {told['expected_kwh']:.1f} of the 2.2 kWh" in told["at_risk"]
    await asyncio.sleep(HOUR + 120)
    ended, kept = await yard.get(first), await yard.get(second)
    assert told["expected_kwh"] <= ended["delivered_kwh"]
    assert (ended["outcome"], ended["cause"], kept["outcome"]) == ("short", "slow_car", "kept")
    assert ended["lacking_kwh"] > 0.1


async def test_a_late_driver_bears_the_loss(open_yard):
    yard = await open_yard(shared_site())
    lot, late, punctual = await quiet_lot(yard), Car(50), Car(2.7)
    first = await yard.reserve(await yard.driver("late"), kwh=2.7, for_h=0.75)
    second = await yard.reserve(await yard.driver("punctual"), kwh=2.7, in_h=0.5, for_h=0.5)
    await asyncio.sleep(900)
    await lot.plug("M", late, "LATE")
    await shown(yard, first, cause="late", status="active")
    await asyncio.sleep(890)
    await lot.plug("M", punctual, "PUNCTUAL")
    await yard.restart()
    await asyncio.sleep(1810)
    assert punctual.delivered_kwh == pytest.approx(2.7, abs=0.01)
    await lot.unplug("M", 2)
    await shown(yard, second, outcome="kept", lacking_kwh=0, cause=None)
    await shown(yard, first, outcome="short", cause="late")


async def test_a_stated_or_remembered_car_is_booked_for_its_own_pace(open_yard):
    yard = await open_yard(site("A", admission=UNHELD))
    lot, driver = await quiet_lot(yard), await yard.driver("d")
    stated = (await yard.book(driver, kwh=10, for_h=2, car_max_a=16)).json()
    assert (stated["reason"], stated["alternatives"][0]["energy_kwh"]) == ("stay_too_short", 7.3)
    await lot.plug("A", Car(50, max_a=16), "D")
    await asyncio.sleep(900)
    await lot.unplug("A")
    await yard.restart()
    assert "this car" in (await yard.book(driver, kwh=10, in_h=1, for_h=2)).json()["detail"]
    another = await yard.book(driver, kwh=10, in_h=1, for_h=2, car_max_a=32)
    assert (another.status_code, another.json()["car_max_a"]) == (201, 32)


@pytest.mark.parametrize("policy", ["mpc", "llf"])
async def test_walk_ins_take_turns_that_start_when_they_were_said_to(open_yard, policy):
    yard = await open_yard(shared_site(control={"policy": policy}))
    lot, cars = await yard.lot(validate=False), [Car(50) for _ in range(4)]
    for number, car in enumerate(cars):
        await lot.plug("M", car, f"WALK-{number}")
        await asyncio.sleep(2)
    last = await yard.get(f"/sessions/{(await yard.sessions())[-1]['id']}")
    said = next(datetime.fromisoformat(p["start"]).timestamp() for p in last["plan"] if p["kw"])
    await asyncio.sleep(said + 30 - yard.clock.now())
    assert lot.chargers["M"].draw_a(4) > 0
    await asyncio.sleep(840)
    assert [car.delivered_kwh for car in cars] == pytest.approx([1.66] * 4, abs=0.2)


async def test_a_lower_limit_puts_the_last_booked_at_risk_and_less_is_never_refused(open_yard):
    yard = await open_yard(open_site(30, *"ABCD"))
    drivers = [await yard.driver(name) for name in "abcd"]
    paths = []
    for driver in drivers:
        paths.append(await yard.reserve(driver, kwh=25, in_h=50))
        await asyncio.sleep(1)
    assert await reload(yard, open_site(15, *"ABCD"))
    assert sorted(await risks(yard)) == sorted(path.split("/")[-1] for path in paths[2:])
    shown_ = [await yard.get(path) for path in paths]
    assert [each["cause"] for each in shown_] == [None, None, "no_room", "no_room"]
    assert 50 <= sum(each["expected_kwh"] for each in shown_) <= 60 - 2 * 3.5  # two tapers

    less = await yard.api.patch(paths[3], json={"energy_kwh": 10}, headers=drivers[3])
    assert (less.status_code, less.json()["energy_kwh"]) == (200, 10)
    assert less.json()["price"] <= shown_[3]["price"] * 10 / 25 + 0.01
    await yard.api.delete(paths[0], headers=drivers[0])
    await shown(yard, paths[2], at_risk=None, expected_kwh=25)
    await yard.restart()
    assert await risks(yard) == [paths[3].split("/")[-1]]


async def test_a_cap_is_told_within_seconds_to_all_whom_it_leaves_short(open_yard):
    yard = await open_yard(open_site(30, *"AB"))
    for name in "ab":
        last = await yard.reserve(await yard.driver(name), kwh=25, in_h=1)
        await asyncio.sleep(1)
    cap = {"max_kw": 8, "end": iso(yard.clock.now() + 9 * HOUR)}
    (await yard.api.post("/sites/yard/caps", json=cap)).raise_for_status()
    assert await risks(yard) == [last.split("/")[-1]]


@pytest.mark.parametrize("change", [{"cables": 1}, {"one_at_a_time": True}])
async def test_a_promise_moves_when_its_charger_shrinks(open_yard, change):
    double = {"id": "A", "cables": 2}
    yard = await open_yard(open_site(60, double, "B"))
    paths = [await yard.reserve(await yard.driver(name), "A", kwh=20, in_h=30) for name in "ab"]
    assert [(await yard.get(path))["cable"] for path in paths] == [1, 2]
    assert await reload(yard, open_site(60, double | change, "B"))
    assert await risks(yard) == []
    shown_ = [await yard.get(path) for path in paths]
    assert sorted((each["charger_id"], each["cable"]) for each in shown_)[1] == ("B", 1)
    assert any("no longer has room" in (each["notice"] or "") for each in shown_)


async def test_a_slow_car_cannot_be_promised_more_than_it_takes(open_yard):
    yard = await open_yard(site({"id": "A", "phases": ["L1", "L2", "L3"], "max_a": 16}))
    lot, driver = await quiet_lot(yard), await yard.driver("d")
    path = await yard.reserve(driver, kwh=30)
    await lot.plug("A", Car(50, phases=1), "D")
    told = await shown(yard, path, 100, cause="slow_car")
    assert told["expected_kwh"] == pytest.approx(14.7, abs=0.1)
    more = await yard.api.patch(path, json={"energy_kwh": 35}, headers=driver)
    assert more.status_code == 409
    assert more.json()["alternatives"][0]["energy_kwh"] == pytest.approx(14.7, abs=0.15)


async def test_a_change_to_a_car_that_is_too_slow_leaves_the_promise_standing(open_yard):
    yard = await open_yard(site("A"))
    driver = await yard.driver("d")
    path = await yard.reserve(driver, kwh=5, in_h=1, for_h=1)
    before = await yard.get(path)
    slower = await yard.api.patch(path, json={"car_max_a": 16}, headers=driver)
    assert (slower.json()["reason"], await yard.get(path)) == ("stay_too_short", before)


async def test_a_new_site_leaves_room_on_its_circuit_for_the_taper(open_yard):
    yard = await open_yard(open_site(7.4, "A", "B", control={"policy": "mpc"}))
    lot, cars = await quiet_lot(yard), {}
    for name in "AB":
        driver = await yard.driver(name.lower())
        asked = await yard.book(driver, kwh=1.8, for_h=0.5, offer={"preferred_chargers": [name]})
        kwh = 1.8 if asked.is_success else asked.json()["alternatives"][0]["energy_kwh"]
        if not asked.is_success:
            await yard.reserve(driver, name, kwh=kwh, for_h=0.5)
        cars[name] = Car(kwh)
        await lot.plug(name, cars[name], name)
    await asyncio.sleep(1800)
    assert all(car.delivered_kwh > 0.99 * car.energy_kwh - 0.01 for car in cars.values())


async def test_a_shorter_stay_pays_for_the_hours_that_it_uses(open_yard):
    yard = await open_yard(site("A", tariff=DEAR_FROM_TEN, admission={"pricing": "fcfs"}))
    driver = await yard.driver("d")
    path = await yard.reserve(driver, kwh=10, for_h=7)
    assert (await yard.get(path))["price"] == 3.12
    later = {"arrival": iso(yard.clock.now() + 3 * HOUR)}
    assert (await yard.api.patch(path, json=later, headers=driver)).json()["price"] == 3.80


async def test_charging_at_once_pays_for_the_dear_hours(open_yard):
    tariff = {"energy": [{"hours": "08:00-10:00", "per_kwh": 0.38}, {"per_kwh": 0.14}]}
    keys = {"tariff": tariff, "admission": {"pricing": "fcfs"}, "control": {"policy": "mpc"}}
    yard = await open_yard(site("A", **keys))
    lot, driver = await quiet_lot(yard), await yard.driver("d")
    await yard.reserve(driver, kwh=2, in_h=1.995)
    await lot.plug("A", Car(2), "D")
    (session,) = await yard.sessions()
    now = await yard.api.patch(
        f"/sessions/{session['id']}", json={"charge_now": True}, headers=driver
    )
    now.raise_for_status()
    await asyncio.sleep(600)
    await yard.restart()
    await asyncio.sleep(800)
    await lot.unplug("A")
    receipt = (await yard.sessions())[0]["receipt"]
    assert [receipt[key] for key in ("reserved_price", "surcharge", "price")] == [
        "0.28",
        "0.48",
        "0.76",
    ]


async def test_a_driver_who_found_no_cable_is_no_no_show(open_yard):
    yard = await open_yard(site("A", admission=UNHELD | {"no_show_after_s": 60, "max_no_shows": 1}))
    lot, driver = await quiet_lot(yard), await yard.driver("d")
    blocked = await yard.reserve(driver, kwh=1, for_h=0.2)
    await lot.plug("A", Car(50), "WALK")
    await shown(yard, blocked, cause="no_cable", expected_kwh=0)
    await asyncio.sleep(800)
    await shown(yard, blocked, status="missed", outcome="short", cause="no_cable", lacking_kwh=1)
    assert await counted(yard, "short", "no_cable") == 1
    await lot.unplug("A")
    absent = await yard.reserve(driver, kwh=1, for_h=0.15)
    await shown(yard, absent, 200, status="missed", outcome="missed", cause="no_show")
    assert (await yard.book(driver, in_h=5)).json()["reason"] == "too_many_no_shows"


async def test_leaving_early_and_cancelling_have_their_outcomes(open_yard):
    yard = await open_yard(site("A", admission=UNHELD))
    lot, driver = await quiet_lot(yard), await yard.driver("d")
    early = await yard.reserve(driver, kwh=1, for_h=0.2)
    unwanted = await yard.reserve(driver, in_h=5)
    await lot.plug("A", Car(50), "D")
    await asyncio.sleep(120)
    await lot.unplug("A")
    ended = await shown(yard, early, 900, status="completed", outcome="short", cause="left_early")
    assert ended["lacking_kwh"] == pytest.approx(1 - ended["delivered_kwh"])
    assert (await yard.api.delete(unwanted, headers=driver)).json()["outcome"] == "cancelled"


async def test_an_overstay_is_told_to_the_driver_and_the_operator(open_yard):
    yard = await open_yard(site("A", admission={"overstay_after_s": 120}))
    lot = await quiet_lot(yard)
    path = await yard.reserve(await yard.driver("d"), kwh=0.2, for_h=0.05)
    await lot.plug("A", Car(50), "D")
    await asyncio.sleep(400)
    stayed = await shown(yard, path, status="active", outcome="kept")
    assert "move the car" in stayed["notice"]
    assert ("overstay", stayed["id"]) in await yard.alarms()
    await lot.unplug("A")
    await asyncio.sleep(2)
    assert ("overstay", stayed["id"]) not in await yard.alarms()


async def test_a_car_at_the_wrong_site_is_told_to_the_driver_and_the_operator(open_yard):
    yard = await open_yard(site("A"), site("Z", id="other"))
    path = await yard.reserve(await yard.driver("d"))
    await (await yard.peer("Z")).start(tag="D")

    async def notice():
        return (await yard.get(path))["notice"]

    assert "plugged in at site other" in await until(notice, every_s=5)
    await asyncio.sleep(1)
    assert ("wrong_site", path.split("/")[-1]) in await yard.alarms()


async def test_the_operator_sets_a_longest_stay_and_a_least_price(open_yard):
    yard = await open_yard(site("A", admission={"max_stay_s": 6 * HOUR, "min_price": 2}))
    driver = await yard.driver("d")
    assert (await yard.book(driver, for_h=7)).json()["detail"] == "A stay may last up to 6 hours."
    assert (await yard.book(driver, kwh=1, value=1.5)).json()["reason"] == "price"
    path = await yard.reserve(driver, kwh=20)
    assert (await yard.api.patch(path, json={"energy_kwh": 1}, headers=driver)).json()["price"] == 2


async def test_another_cable_is_named_when_a_walk_in_takes_the_first(open_yard):
    yard = await open_yard(shared_site())
    lot = await quiet_lot(yard)
    path = await yard.reserve(await yard.driver("d"), in_h=0.5)
    assert (await yard.get(path))["cable"] == 1
    await lot.plug("M", Car(50), "WALK", 1)
    await shown(yard, path, cable=2, at_risk=None)
