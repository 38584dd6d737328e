"""A charger that can switch its phases uses a small solar surplus, and never overloads a line."""

import asyncio

import pytest

from ampyard.model.slots import SLOT_S, iso
from ampyard_sim import Car
from tests.support.peer import amps
from tests.support.yard import START, site, until

THREE = ["L1", "L2", "L3"]
SWITCHES = {"id": "A", "phases": THREE, "max_a": 16, "switches_phases": True}
DWELL_S = 600
SOLAR_ONLY = {
    "tariff": {"energy": [{"per_kwh": 0.3}], "export_per_kwh": 0.02},
    "control": {"policy": "mpc", "worth_per_kwh": 0.14, "phase_dwell_s": DWELL_S},
}


async def shine(yard, kw):
    body = {"start": iso(START // SLOT_S * SLOT_S), "step_minutes": 720, "values": [kw]}
    (await yard.api.put("/sites/yard/series/solar", json=body)).raise_for_status()


async def in_weak_sun(open_yard, car=None, charger=None, **options):
    yard = await open_yard(site(SWITCHES | (charger or {}), **SOLAR_ONLY))
    await shine(yard, 2.3)
    lot = await yard.lot(**options)
    await lot.plug("A", car or Car(60), "TAG")
    return yard, lot


def lines(lot):
    return [round(lot.meter.current_a()[line]) for line in THREE]


async def cable(yard, name="A"):
    return (await yard.get(f"/chargers/{name}"))["cables"][0]


@pytest.mark.parametrize(("ocpp", "unit"), [("1.6", "A"), ("2.0.1", "W")])
async def test_a_small_surplus_goes_down_one_phase_until_the_sun_is_out(open_yard, ocpp, unit):
    yard, lot = await in_weak_sun(open_yard, charger={"ocpp": ocpp, "quirks": {"unit": unit}})
    await until(lambda: lines(lot) == [10, 0, 0], 120, 1)
    assert (await cable(yard))["phases_offered"] == 1
    await shine(yard, 6.9)
    await asyncio.sleep(DWELL_S - 120)
    assert lines(lot) == [16, 0, 0]
    await until(lambda: lines(lot) == [10, 10, 10], 180, 1)
    assert (await cable(yard))["phases_offered"] == 3
    assert not lot.meter.overloads and not await yard.alarms()


async def test_a_restart_does_not_take_a_switched_car_for_a_single_phase_one(open_yard):
    yard, lot = await in_weak_sun(open_yard)
    await until(lambda: lines(lot) == [10, 0, 0], 120, 1)
    await yard.restart()
    await asyncio.sleep(90)
    assert lines(lot) == [10, 0, 0]
    await shine(yard, 6.9)
    await asyncio.sleep(60)
    assert lines(lot) == [16, 0, 0], "the dwell time outlasts a restart"
    await until(lambda: lines(lot) == [10, 10, 10], DWELL_S, 1)


@pytest.mark.parametrize("unit", ["A", "W"])
async def test_a_charger_that_ignores_the_field_goes_back_to_three(open_yard, unit):
    flaws = {"A": ["claims-phase-switching"]}
    yard, lot = await in_weak_sun(open_yard, charger={"quirks": {"unit": unit}}, flaws=flaws)
    await asyncio.sleep(280)
    assert await yard.alarms() == {("phases_ignored", "A")}
    assert lines(lot) == [6, 6, 6]
    if unit == "A":  # its currents have shown it, so that is kept until it is probed
        await yard.restart()
        await asyncio.sleep(90)
        assert (await cable(yard))["phases_offered"] == 3
        assert await yard.alarms() == {("phases_ignored", "A")}


async def test_a_single_phase_car_is_never_switched(open_yard):
    yard, lot = await in_weak_sun(open_yard, Car(60, phases=1))
    await asyncio.sleep(120)
    assert (lines(lot), (await cable(yard))["phases_offered"]) == ([10, 0, 0], 3)


async def test_a_promise_ends_one_phase_whatever_the_dwell_time(open_yard):
    yard = await open_yard(site(SWITCHES, **SOLAR_ONLY))
    driver = await yard.driver("ann")
    await shine(yard, 2.3)
    lot = await yard.lot()
    await lot.plug("A", Car(60), "ANN")
    await until(lambda: lines(lot) == [10, 0, 0], 120, 1)
    await yard.reserve(driver, kwh=15, for_h=2)
    await until(lambda: min(lines(lot)) >= 6, 30, 1)


async def test_the_other_lines_are_given_away_once_the_currents_show_one_phase(open_yard):
    others = {"id": "B", "phases": ["L2"], "max_a": 19}, {"id": "C", "phases": ["L3"]}
    yard = await open_yard(site(SWITCHES | {"max_a": 32}, *others, max_a=25))
    lot = await yard.lot()
    for name, driver in zip("ABC", ("ann", "bob", "cy"), strict=True):
        if name == "B":
            await yard.reserve(await yard.driver(driver), at=name, kwh=8, for_h=3)
        await lot.plug(name, Car(60), driver.upper())
        await asyncio.sleep(40)
    await until(lambda: lines(lot) == [25, 19, 25], 300, 1)
    assert (await cable(yard))["phases_offered"] == 1
    assert not lot.meter.overloads


async def test_a_refusal_of_one_phase_leaves_the_session_on_three(open_yard):
    def answer(call):
        period = call["csChargingProfiles"]["chargingSchedule"]["chargingSchedulePeriod"][0]
        return {"status": "Accepted" if period["numberPhases"] == 3 else "Rejected"}

    yard = await open_yard(site(SWITCHES, **SOLAR_ONLY))
    await shine(yard, 2.3)
    peer = await yard.peer(answers={"SetChargingProfile": answer})
    await peer.start()
    for _ in range(6):
        await peer.meter(*amps(6, 6, 6))
        await asyncio.sleep(10)
    assert str(peer.calls).count("'numberPhases': 1") in (1, 2), (
        "one profile, of two periods at most"
    )
    assert await yard.alarms() == {("phases_ignored", "A")}
    assert (await yard.get("/chargers/A"))["purpose"] == "transaction"
