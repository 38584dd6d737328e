import asyncio

import pytest

from ampyard.control.leases.gate import Gate
from ampyard.service.back_office.account.transaction_ids import TransactionIds
from ampyard_sim import FLAWS, Car
from ampyard_sim.messages import Stopped
from tests.support.faults import one_day
from tests.support.virtual import standing_still
from tests.support.yard import site, until

VERSIONS = ["1.6", "2.0.1"]
DIFFER_BY_VERSION = {"foreign-default", "joins-in-mid-charge"}
ONLY_IN_16 = {"no-subprotocol", "kwh-as-wh"}
"""In 2.0.1 the latter scales every reading alike, which takes `quirks.energy_scale`."""


@pytest.mark.virtual
@pytest.mark.parametrize("seed", range(3))
async def test_a_storm_of_faults_overloads_nothing_and_loses_no_wh(tmp_path, seed):
    verdict = await one_day(tmp_path, seed, most_chargers=4)
    assert (verdict.overloads, verdict.mismatches) == ([], [])
    assert verdict.faults.total() > 3
    assert verdict.energy_kwh > 1


@pytest.mark.virtual
async def test_the_storm_does_catch_a_controller_that_raises_before_it_lowers(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(Gate, "permit", lambda self, stage, cable, grant: grant)
    assert (await one_day(tmp_path, 0, ["dropped-link", "late-reply"], 3)).overloads


@pytest.mark.virtual
async def test_the_storm_does_catch_stops_that_go_upstream_under_the_wrong_id(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(TransactionIds, "upstream", lambda self, payload: payload)
    verdict = await one_day(tmp_path, 4, ["office-away"], 3)
    assert any("not_billed" in mismatch for mismatch in verdict.mismatches)


@pytest.mark.parametrize("ocpp", VERSIONS)
async def test_the_limit_holds_when_the_controller_dies_and_every_cable_fills(open_yard, ocpp):
    yard = await open_yard(site("A", "B", "C", "D"))
    lot = await yard.lot(ocpp=ocpp)
    await lot.plug("A", Car(200), "T")
    await until(lambda: lot.chargers["A"].draw_a(1) == 32)  # on the others' shares
    await yard.kill()
    for name in "BCD":
        await lot.plug(name, Car(200), name)
    await asyncio.sleep(4000)
    assert [charger.draw_a(1) for charger in lot.chargers.values()] == [6] * 4
    await yard.start()
    await until(lambda: [charger.draw_a(1) for charger in lot.chargers.values()] == [8] * 4, 400)
    assert not lot.meter.overloads


async def test_postgresql_stops_in_mid_charge_and_nothing_is_lost(open_yard, cluster):
    yard = await open_yard(site("A", "B", "C", access={}), database_url=cluster.new_database())
    await yard.driver("d", "T")
    passwords = {
        n: (await yard.api.post(f"/chargers/{n}/password")).json()["password"] for n in "ABC"
    }
    lot = await yard.lot(passwords=passwords, validate=False, meter_interval_s=30)
    for name in "AB":
        await lot.plug(name, Car(100), "T")
    await asyncio.sleep(120)
    with standing_still():
        cluster.stop()
    try:
        await lot.unplug("B")
        await lot.plug("C", Car(100), "T")
        lot.chargers["A"].drop_link()
        await asyncio.sleep(1300)  # longer than a lease
        assert lot.chargers["A"].draw_a(1) == 16
        assert any(isinstance(m, Stopped) for m in lot.chargers["B"].station.outbox.waiting())
        assert ("database", "yard") in await yard.alarms()
    finally:
        with standing_still():
            cluster.start()
    await until(lambda: lot.chargers["C"].draw_a(1) == 16, within_s=600, every_s=5)
    for name in "AC":
        await lot.unplug(name)
    await yard.restart()
    kept = sorted((s["charger_id"], s["energy_kwh"]) for s in await yard.sessions())
    true = sorted((s.charger_id, s.energy_kwh) for s in lot.sessions)
    assert kept == [(name, pytest.approx(kwh, abs=0.001)) for name, kwh in true]
    assert not lot.meter.overloads


async def test_what_a_car_leaves_unused_goes_to_others_and_comes_back(open_yard):
    yard = await open_yard()
    lot = await yard.lot(validate=False)
    slow = Car(200, max_a=8)
    await lot.plug("A", slow, "SLOW")
    await lot.plug("B", Car(200), "FAST")
    await until(lambda: lot.chargers["B"].draw_a(1) == 32 - slow.max_a, within_s=300, every_s=5)
    slow.max_a = 32
    await until(lambda: lot.chargers["A"].draw_a(1) == 16, within_s=2000, every_s=5)
    await lot.unplug("A")
    await lot.plug("A", Car(0.2), "NEARLY-FULL")
    await until(lambda: lot.chargers["B"].draw_a(1) == 32, within_s=600, every_s=5)
    assert not lot.meter.overloads


def flaw_cases():
    """Each flaw in one version, by turns, and in both where the versions differ in it."""
    for index, (flaw, description) in enumerate(sorted(FLAWS.items())):
        named = [ocpp for ocpp in VERSIONS if description.endswith(f"({ocpp})")]
        usual = ["1.6"] if flaw in ONLY_IN_16 else named or [VERSIONS[index % 2]]
        for ocpp in VERSIONS if flaw in DIFFER_BY_VERSION else usual:
            yield flaw, ocpp


@pytest.mark.parametrize(("flaw", "ocpp"), list(flaw_cases()))
async def test_a_flawed_charger_is_still_controlled_and_billed(open_yard, flaw, ocpp):
    flawed = {
        "id": "A",
        "cables": 2,
        "max_a": 16,
        "phases": ["L2", "L3", "L1"],
    }
    yard = await open_yard(site(flawed, {"id": "B", "phases": ["L2"]}, max_a=40))
    lot = await yard.lot(wait=False, flaws={"A": {flaw}}, ocpp=ocpp, validate=False)
    await asyncio.sleep(200)
    cars = {"A": Car(50), "B": Car(50)}
    for name, car in cars.items():
        await lot.plug(name, car, f"TAG-{name}")
    await asyncio.sleep(400)
    for name in cars:
        await lot.unplug(name)
    await asyncio.sleep(100)
    assert not lot.meter.overloads
    assert min(car.delivered_kwh for car in cars.values()) > 0.12
    true = {name: car.delivered_kwh for name, car in cars.items()}
    kept = {s["charger_id"]: s["energy_kwh"] for s in await yard.sessions() if s["ended_at"]}
    if flaw == "joins-in-mid-charge":  # no reading tells of its first 90 s, at 11 kW
        assert true.pop("A") - kept.pop("A") == pytest.approx(0.23, abs=0.06)
    assert kept == pytest.approx(true, abs=0.002)
