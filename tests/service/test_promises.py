"""Reservations meet real drivers and real chargers."""

import asyncio
from decimal import Decimal

import pytest

from ampyard.model.slots import iso
from ampyard_sim import Car
from tests.support.yard import site, until

UNHELD = {"hold_before_s": None}


async def shown(yard, path, within_s=10, **fields):
    async def view():
        found = await yard.get(path)
        return all(found[key] == value for key, value in fields.items()) and found

    return await until(view, within_s, every_s=within_s / 10)


async def risks(yard):
    await asyncio.sleep(2)
    return [subject for kind, subject in await yard.alarms() if kind == "promise_at_risk"]


@pytest.mark.parametrize("version", ["1.6", "2.0.1"])
async def test_a_cable_is_held_as_the_stay_nears_and_let_go_after_a_restart(open_yard, version):
    yard = await open_yard(site("A"))
    driver, lot = await yard.driver("d"), await yard.lot(ocpp=version)
    charger = lot.chargers["A"]
    path = await yard.reserve(driver, in_h=0.3)
    await asyncio.sleep(60)
    assert charger.reserved_cables("D") == []
    await until(lambda: charger.reserved_cables("D") == [1], 180, every_s=5)
    await yard.restart()
    await yard.api.delete(path, headers=driver)
    await until(lambda: charger.free_cables == [1], 180, every_s=5)


async def test_a_hold_never_locks_out_a_drivers_other_tag(open_yard):
    yard = await open_yard(site("A"))
    driver, lot = await yard.driver("d", "CARD"), await yard.lot()
    path = await yard.reserve(driver)
    await until(lambda: lot.chargers["A"].reserved_cables("CARD"))
    await yard.api.put("/drivers/d/tags/FOB", json={})
    await until(lambda: lot.chargers["A"].free_cables, every_s=1)
    await lot.plug("A", Car(20), "FOB")
    assert (await yard.get(path))["status"] == "active"


async def test_a_charger_that_cannot_hold_is_asked_once(open_yard):
    yard = await open_yard(site("A"))
    driver, lot = await yard.driver("d"), await yard.lot(flaws={"A": ["no-reservations"]})
    path = await yard.reserve(driver)
    await asyncio.sleep(300)
    asked = [line for line in (await yard.metrics()).splitlines() if "ReserveNow" in line]
    assert [line.split()[-1] for line in asked if "_total" in line] == ["1.0"]
    await lot.plug("A", Car(20), "D")
    assert (await yard.get(path))["status"] == "active"


async def test_a_late_driver_is_served_and_a_no_show_is_released(open_yard):
    yard = await open_yard(site(admission={"no_show_after_s": 600}))
    lot = await yard.lot(validate=False)
    late = await yard.reserve(await yard.driver("late"), at="A", kwh=1)
    absent = await yard.reserve(await yard.driver("absent"), at="B")
    await asyncio.sleep(500)
    await lot.plug("A", Car(20), "LATE")
    await yard.restart()
    assert (await yard.get(absent))["status"] == "admitted"
    await shown(yard, absent, 300, status="missed")
    assert (await yard.get(late))["status"] == "active"
    await yard.reserve(await yard.driver("next"), at="B")


async def test_nobody_is_a_no_show_at_a_charger_that_cannot_tell(open_yard):
    yard = await open_yard(site("A", admission={"no_show_after_s": 60}))
    path = await yard.reserve(await yard.driver("d"))
    await asyncio.sleep(300)
    assert (await yard.get(path))["status"] == "admitted"


async def test_a_car_that_comes_very_early_takes_up_its_promise_when_it_nears(open_yard):
    yard = await open_yard(site("A"))
    driver, lot = await yard.driver("d"), await yard.lot(validate=False)
    path = await yard.reserve(driver, in_h=2.05)
    await lot.plug("A", Car(50), "D")
    assert (await yard.get(path))["status"] == "admitted"
    assert (await shown(yard, path, 300, status="active"))["delivered_kwh"] < 0.2


async def test_the_promise_follows_a_car_to_the_wrong_charger(open_yard):
    yard = await open_yard()
    driver, lot = await yard.driver("d"), await yard.lot()
    path = await yard.reserve(driver, at="A")
    price = (await yard.get(path))["price"]
    await until(lambda: lot.chargers["A"].reserved_cables("D"))
    await lot.plug("B", Car(50), "D")
    moved = await shown(yard, path, charger_id="B", status="active", price=price)
    assert "from A to B" in moved["notice"]
    await until(lambda: lot.chargers["A"].free_cables)


async def test_a_second_car_that_comes_while_the_promise_moves_is_a_walk_in(open_yard, monkeypatch):
    yard = await open_yard(site(admission=UNHELD))
    driver, lot = await yard.driver("d", "ONE"), await yard.lot()
    await yard.api.put("/drivers/d/tags/TWO", json={})
    path, lock = await yard.reserve(driver, at="A"), yard.service.booking_lock
    commit = lock.commit

    async def overtaken(work):
        if work.draft.placed:
            await lot.plug("A", Car(50), "TWO")
        await commit(work)

    monkeypatch.setattr(lock, "commit", overtaken)
    await lot.plug("B", Car(50), "ONE")
    reservation = await shown(yard, path, charger_id="B", status="active")
    sessions = (await yard.get(f"/sites/{reservation['site_id']}/sessions"))["items"]
    under = {session["charger_id"]: session["reservation_id"] for session in sessions}
    assert under == {"A": None, "B": reservation["id"]}


async def test_two_drivers_trade_places_in_a_full_lot(open_yard):
    yard = await open_yard(site(admission=UNHELD))
    lot = await yard.lot()
    one = await yard.reserve(await yard.driver("one"), at="A")
    two = await yard.reserve(await yard.driver("two"), at="B")
    await lot.plug("B", Car(50), "ONE")
    await shown(yard, one, charger_id="B", status="active", at_risk=None)
    await yard.restart()
    await shown(yard, two, charger_id="A", status="admitted", at_risk=None)
    assert (await yard.book(await yard.driver("three"))).json()["reason"] == "no_cable"


async def test_a_car_at_a_charger_too_weak_for_its_promise_is_told_to_move(open_yard):
    yard = await open_yard(site("A", {"id": "B", "max_a": 6}))
    driver, lot = await yard.driver("d"), await yard.lot()
    path = await yard.reserve(driver, at="A", kwh=20)
    await lot.plug("B", Car(50), "D")
    risk = "The car is plugged in at B, where the promise does not fit; move it to A."
    await shown(yard, path, charger_id="A", at_risk=risk)
    await lot.unplug("B")
    await lot.plug("A", Car(50), "D")
    await shown(yard, path, 120, status="active", at_risk=None)


async def test_a_walk_in_moves_a_promise_and_with_nowhere_left_puts_it_at_risk(open_yard):
    yard = await open_yard(site(admission=UNHELD | {"no_show_after_s": 200}))
    driver, lot = await yard.driver("d"), await yard.lot(validate=False)
    path = await yard.reserve(driver, at="A")
    await lot.plug("A", Car(50), "WALK-1")
    await shown(yard, path, charger_id="B", at_risk=None)
    await lot.plug("B", Car(50), "WALK-2")
    risk = "Another car is on the cable at B, and no other charger has room."
    booked = await shown(yard, path, at_risk=risk)
    await yard.restart()
    assert await risks(yard) == [booked["id"]]
    await asyncio.sleep(300)
    await lot.unplug("B")
    await shown(yard, path, status="admitted", at_risk=None)
    assert await risks(yard) == []


async def test_a_car_that_overstays_moves_the_next_promise_and_may_extend(open_yard):
    yard = await open_yard()
    driver, lot = await yard.driver("d"), await yard.lot(validate=False)
    first = await yard.reserve(driver, at="A", kwh=0.1, for_h=0.1)
    second = await yard.reserve(await yard.driver("next"), at="A", in_h=0.2)
    await lot.plug("A", Car(50), "D")
    await asyncio.sleep(300)
    assert (await yard.get(second))["charger_id"] == "A"
    await shown(yard, second, 120, charger_id="B")
    longer = {"departure": iso(yard.clock.now() + 3600)}
    assert (await yard.api.patch(first, json=longer, headers=driver)).json()["status"] == "active"


async def test_promises_leave_a_charger_that_fails_or_stays_offline(open_yard):
    yard = await open_yard(site("A", "B", "C", admission={"offline_after_s": 120}))
    driver, lot = await yard.driver("d"), await yard.lot(validate=False)
    path = await yard.reserve(driver, at="A", in_h=1)
    price = (await yard.get(path))["price"]
    lot.chargers["A"].break_down()
    await asyncio.sleep(2)
    moved = await yard.get(path)
    assert moved["notice"].startswith("Charger A has a fault")
    (last,) = set("BC") - {moved["charger_id"]}
    lot.chargers[moved["charger_id"]].go_offline(3600)
    await shown(yard, path, 200, charger_id=last, price=price, at_risk=None)


async def test_a_car_at_a_charger_out_of_reach_is_sent_on_and_pays_once(open_yard):
    yard = await open_yard(site(max_a=64, admission={"offline_after_s": 60}))
    driver, lot = await yard.driver("d"), await yard.lot(validate=False)
    path = await yard.reserve(driver, at="A", kwh=1)
    await lot.plug("A", Car(50), "D")
    await asyncio.sleep(120)
    lot.chargers["A"].go_offline(200)
    risk = "Charger A is offline; plug in at B and the promise follows."
    await shown(yard, path, 120, at_risk=risk)
    lot.chargers["A"].unplug(1)
    await lot.plug("B", Car(50), "D")
    await shown(yard, path, charger_id="B", status="active", at_risk=None)
    await asyncio.sleep(600)
    await lot.unplug("B")
    receipts = [session["receipt"] for session in await yard.sessions()]
    booked = await yard.get(path)
    assert booked["status"] == "completed"
    assert sum(Decimal(each["reserved_kwh"]) for each in receipts) == 1
    assert sum(Decimal(each["reserved_price"]) for each in receipts) == Decimal(
        str(booked["price"])
    )


async def test_a_promise_outlives_its_charger_in_the_site_file(open_yard):
    yard = await open_yard()
    path = await yard.reserve(await yard.driver("d"), at="B", in_h=48)
    yard.paths[0].write_text(yard.paths[0].read_text().replace("id: B", "id: C"))
    await yard.restart()
    await asyncio.sleep(2)
    moved = await yard.get(path)
    assert (moved["charger_id"] in "AC", moved["status"]) == (True, "admitted")


async def test_a_cap_that_leaves_too_little_is_told_before_the_stay(open_yard):
    yard = await open_yard(site("A"))
    path = await yard.reserve(await yard.driver("d"), kwh=20, in_h=1)
    span = {"start": iso(yard.clock.now()), "end": iso(yard.clock.now() + 36_000)}
    cap = (await yard.api.post("/sites/yard/caps", json={"max_kw": 2, **span})).json()
    await asyncio.sleep(35)
    assert "no longer" in (await yard.get(path))["at_risk"]
    await yard.api.delete(f"/sites/yard/caps/{cap['id']}")
    await shown(yard, path, 40, at_risk=None)


async def test_receipts_share_the_price_by_energy_and_outlast_the_site_file(open_yard):
    yard = await open_yard(site("A", admission={"walk_in_per_kwh": 0.5}))
    driver, lot = await yard.driver("d"), await yard.lot(validate=False)
    path = await yard.reserve(driver, kwh=1)
    price = Decimal(str((await yard.get(path))["price"]))
    for tag, stay_s in (("D", 200), ("D", 500), ("STRANGER", 200)):
        await lot.plug("A", Car(50), tag)
        await asyncio.sleep(stay_s)
        assert (await yard.sessions())[-1]["receipt"] is None
        await lot.unplug("A")
        await yard.restart()
        await until(lambda: yard.live.connections, every_s=1)
    yard.paths[0].write_text(yard.paths[0].read_text().replace("0.5", "9"))
    await yard.restart()
    shown_ = [session["receipt"] for session in await yard.sessions()]
    assert {type(value) for receipt in shown_ for value in receipt.values()} == {str}
    early, rest, walk_in = (
        {key: Decimal(text) for key, text in each.items() if key != "currency"} for each in shown_
    )
    cent = Decimal("0.005")
    assert 0 < early["delivered_kwh"] < early["promised_kwh"] == 1
    assert abs(early["price"] - price * early["delivered_kwh"]) <= cent
    assert rest["promised_kwh"] == rest["reserved_kwh"] == 1 - early["delivered_kwh"]
    assert early["price"] + rest["reserved_price"] == price
    assert rest["price"] - rest["reserved_price"] == rest["walk_in_price"] > 0
    assert (walk_in["promised_kwh"], walk_in["delivered_kwh"] > 0) == (0, True)
    assert abs(walk_in["price"] - walk_in["delivered_kwh"] / 2) <= cent


async def test_a_fault_is_an_alarm_for_just_as_long_as_it_lasts(open_yard):
    yard = await open_yard(site("A"))
    lot = await yard.lot(ocpp="2.0.1")
    lot.chargers["A"].break_down(1)
    await asyncio.sleep(4000)
    alarms = (await yard.get("/sites/yard"))["alarms"]
    assert [a["message"] for a in alarms if a["kind"] == "faulted"] == ["Cable 1 reports a fault."]
    lot.chargers["A"].repair(1)
    await asyncio.sleep(5)
    assert ("faulted", "A") not in await yard.alarms()


async def test_a_car_on_too_few_phases_for_its_promise_is_told_at_once(open_yard):
    yard = await open_yard(site({"id": "A", "phases": ["L1", "L2", "L3"], "max_a": 16}))
    lot, driver = await yard.lot(), await yard.driver("d")
    path = f"/reservations/{(await yard.book(driver, kwh=20, for_h=3)).json()['id']}"
    await lot.plug("A", Car(50, phases=1), "D")
    await asyncio.sleep(300)
    assert "no longer" in (await yard.get(path))["at_risk"]


async def test_an_arrival_cannot_be_moved_into_the_past(open_yard):
    yard = await open_yard()
    driver = await yard.driver("ann")
    path = await yard.reserve(driver, in_h=3)
    past = {"arrival": yard.request(in_h=-21)["arrival"]}
    assert (await yard.api.patch(path, json=past, headers=driver)).json()["reason"] == "in_the_past"
