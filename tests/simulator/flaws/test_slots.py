"""Which profile replaces which, which are refused, and what an earlier operator left."""

import pytest

from tests.simulator.bench import bench, both, on_virtual_time


def held(b):
    return [(p.id, p.cable, p.stack_level) for p in b.charger.station.power.stack.profiles]


async def clear(b, id):
    in_16, in_201 = {"id": id}, {"chargingProfileId": id}
    result = await b.ask(("ClearChargingProfile", in_16), ("ClearChargingProfile", in_201))
    return result["status"]


@both
@pytest.mark.parametrize(
    ("flaw", "left"),
    [
        ("replaces-across-cables", [(3, 2, 0), (2, 2, 1)]),
        ("replaces-by-level", [(1, 1, 0), (3, 2, 0), (2, 1, 1), (2, 2, 1)]),
        ("replaces-by-id", [(1, 1, 0), (4, 2, 0), (3, 2, 0), (2, 2, 1)]),
    ],
)
@on_virtual_time
async def test_a_profile_replaces_others_by_the_chargers_own_rule(ocpp, flaw, left):
    async with bench(ocpp, flaw, cables=2) as b:
        for id, cable, level in [(1, 1, 0), (4, 2, 0), (3, 2, 0), (2, 1, 1), (2, 2, 1)]:
            assert await b.install(b.profile((0, 6), id=id, level=level), cable) == "Accepted"
        assert held(b) == left


@both
@on_virtual_time
async def test_it_has_fewer_levels_than_it_advertises(ocpp):
    async with bench(ocpp, "three-levels") as b:
        names = "ChargeProfileMaxStackLevel", "SmartChargingCtrlr.ProfileStackLevel"
        assert await b.setting(*names) == "8"
        assert [await b.limit(6, level=level) for level in (2, 3)] == ["Accepted", "Rejected"]


@both
@on_virtual_time
async def test_a_sporadic_refusal_leaves_the_last_limit_and_is_not_repeated(ocpp):
    async with bench(ocpp, "refuses-now-and-then") as b:
        answers = [await b.limit(amps) for amps in range(10, 17)]
        assert (answers, b.charger.limit_a()) == (["Accepted"] * 6 + ["Rejected"], 15)
        assert await b.limit(16) == "Accepted"


@both
@on_virtual_time
async def test_the_first_tx_profile_stays_until_its_session_ends(ocpp):
    async with bench(ocpp, "stuck-tx-profile") as b:
        await b.plug()
        answers = [await b.limit(amps, purpose="TxProfile") for amps in (32, 16)]
        assert answers == ["Accepted", "Rejected"]
        assert (await clear(b, 2), await b.limit(8)) == ("Unknown", "Accepted")
        assert b.charger.draw_a() == 32
        await b.lot.unplug("A")
        assert b.charger.limit_a() == 8


@both
@on_virtual_time
async def test_without_smart_charging_it_says_so_and_gives_full_power(ocpp):
    async with bench(ocpp, "no-smart-charging") as b:
        said = await b.setting("SupportedFeatureProfiles", "SmartChargingCtrlr.Available")
        assert said == "false" if b.is_201 else "SmartCharging" not in said
        assert await b.limit(6) == ("Rejected" if b.is_201 else "NotSupported")
        await b.plug()
        assert b.charger.draw_a() == 32


@on_virtual_time
async def test_a_foreign_default_is_reported_and_blocks_its_level_until_cleared_by_id():
    async with bench("2.0.1", "foreign-default") as b:
        assert await b.install(b.profile((0, 6)), cable=1) == "Rejected"
        await b.call("GetChargingProfiles", requestId=1, chargingProfile={"stackLevel": 0})
        await b.wait(1)
        ((found,),) = (report["chargingProfile"] for report in b.payloads("ReportChargingProfiles"))
        assert await clear(b, found["id"]) == "Accepted"
        assert await b.install(b.profile((0, 6)), cable=1) == "Accepted"


@both
@on_virtual_time
async def test_a_foreign_default_on_top_masks_an_accepted_one(ocpp):
    async with bench(ocpp, "foreign-default-on-top") as b:
        assert (await b.limit(6), b.charger.limit_a()) == ("Accepted", 32)
        await clear(b, 9001)
        assert b.charger.limit_a() == 6


@both
@on_virtual_time
async def test_an_installers_cap_is_silently_replaced_only_in_1_6(ocpp):
    async with bench(ocpp, "installers-cap") as b:
        assert b.charger.limit_a() == 10
        await b.limit(32, purpose="ChargePointMaxProfile")
        assert b.charger.limit_a() == (10 if b.is_201 else 32)


@both
@on_virtual_time
async def test_an_idle_cable_reads_back_the_station_cap(ocpp):
    async def shown():
        result = await b.composite()
        schedule = result.get("schedule") or result["chargingSchedule"]
        return [period["limit"] for period in schedule["chargingSchedulePeriod"]]

    async with bench(ocpp, "idle-shows-cap") as b:
        await b.limit(20, id=5, purpose="ChargePointMaxProfile")
        await b.limit(6)
        assert await shown() == [20]
        await b.plug()
        assert await shown() == [6]
