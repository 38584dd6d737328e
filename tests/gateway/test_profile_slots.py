"""Limits hold whatever a charger's profiles replace, and whatever it holds from others."""

import asyncio

import pytest

from tests.support.firmware import PURPOSE, RULES, Firmware, charge, left_behind
from tests.support.peer import SILENT, amps, sample
from tests.support.yard import site, until

LEVELS_201 = {"SmartChargingCtrlr.ProfileStackLevel": "8"}
TWO_CABLES = {"id": "A", "cables": 2}


def times(count, unwanted):
    left = [count]

    def refuses(profile):
        left[0] -= bool(hit := left[0] and unwanted(profile))
        return hit

    return refuses


def is_lease(profile):
    return profile[PURPOSE] == "TxProfile"


async def act(yard, **body):
    return await yard.api.post("/chargers/A/actions", json=body)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("refused", ["one lease", "two leases", "levels from 3"])
async def test_a_refusal_leaves_every_default_in_its_place(open_yard, rule, refused):
    if rule.startswith("level, whatever") and refused != "one lease":
        refused = "none"  # it needs a level for every profile
    yard = await open_yard(site(TWO_CABLES, max_a=16))
    charger = Firmware(yard, rule=rule)
    charger.refuses = {
        "one lease": times(1, lambda p: is_lease(p) and p["cable"] == 2),
        "two leases": times(2, lambda p: is_lease(p) and p["cable"] == 2),
        "levels from 3": lambda p: p["stackLevel"] >= 3,
        "none": lambda p: False,
    }[refused]
    await charger.connect()
    for cable in (2, 1):
        await charger.start(cable)
        await charge([charger], 40)
        assert charger.limit(cable) >= 10
        assert charger.limit(1) + charger.limit(2) <= 16
        await charger.stop(cable)
    await charger.peer.close()
    assert [charger.limit(cable, in_s=4000, new_car=True) for cable in (1, 2)] == [6, 6]


async def test_a_default_that_a_refusal_may_have_removed_counts_in_full(open_yard):
    yard = await open_yard(site("A", "B", max_a=40))
    first, second = await Firmware(yard).connect(), await Firmware(yard, "B").connect()
    await first.peer.close()

    def destroys(profile):
        first.held = [old for old in first.held if old["id"] != profile["id"]]
        return True

    first.refuses = destroys
    await first.connect(boot=False)
    await until(lambda: first.limit() == 32)
    await first.peer.close()
    await second.start()
    await asyncio.sleep(30)
    assert second.limit() == 8


async def test_a_schedule_of_one_period_ends_by_its_duration(open_yard):
    yard = await open_yard(site("A"))
    charger = Firmware(yard, settings={"ChargingScheduleMaxPeriods": "1"})
    await charger.connect()
    await charger.start()
    await until(lambda: charger.limit() == 32, within_s=2)
    assert charger.limit(in_s=1210) == 6
    sent = charger.peer.profiles()
    assert {len(p["chargingSchedule"]["chargingSchedulePeriod"]) for p in sent} == {1}


@pytest.mark.parametrize("ocpp", ["1.6", "2.0.1"])
async def test_a_relative_lease_counts_from_a_start_that_was_offline(open_yard, ocpp):
    yard = await open_yard(site({"id": "A", "quirks": {"profile_kind": "relative"}}, max_a=16))
    charger = await Firmware(yard, ocpp=ocpp).connect()
    await charger.peer.close()
    await asyncio.sleep(4000)
    await charger.connect(boot=False)
    await charger.start(ago_s=3000)
    await charge([charger], 30)
    assert [charger.limit(in_s=later_s) for later_s in (0, 1100, 1210)] == [16, 16, 6]
    await yard.api.post("/sites/yard/caps", json={"max_kw": 0, "end": charger.peer.stamp(-9000)})
    await asyncio.sleep(5)
    assert [charger.limit(in_s=later_s) for later_s in (0, 3500)] == [0, 0]


@pytest.mark.parametrize("boot", [False, True])
async def test_a_backlog_costs_one_write_of_the_lease(open_yard, boot):
    yard = await open_yard(site("A"))
    charger = await Firmware(yard).connect()
    await charger.start()
    await charge([charger], 20)
    await charger.peer.close()
    await asyncio.sleep(600)
    await charger.connect(boot=boot)
    peer = charger.peer
    for ago_s in range(570, 100, -60):
        await peer.meter(sample(600 - ago_s), stamp=peer.stamp(ago_s))
        await asyncio.sleep(1.5)
        await peer.status("Charging", timestamp=peer.stamp())
        await asyncio.sleep(1.5)
    assert (len(peer.profiles("TxProfile")), charger.limit()) == (1, 32)


async def stuck_pair(open_yard, clears):
    yard = await open_yard(site("A", "B"))
    stuck = await Firmware(yard, ocpp="2.0.1", settings=LEVELS_201).connect()
    other = await Firmware(yard, "B").connect()
    await stuck.start()
    await charge([stuck], 20)
    stuck.refuses, stuck.clears = is_lease, clears
    await other.start()
    await charge([stuck, other], 60)
    return yard, stuck, other


async def test_a_lease_that_cannot_be_replaced_is_alarmed_and_shown_as_it_is(open_yard):
    yard, stuck, other = await stuck_pair(open_yard, clears=False)
    (cable,) = (await yard.get("/chargers/A"))["cables"]
    assert (stuck.limit(), other.limit(), cable["setpoint_a"]) == (32, 0, 32)
    assert (cable["reason_code"], "32 A" in cable["reason"]) == ("uncontrolled", True)
    assert ("profile_failed", "A") in await yard.alarms()
    await charge([stuck, other], 1300)
    (cable,) = (await yard.get("/chargers/A"))["cables"]
    assert (stuck.limit(), other.limit(), cable["setpoint_a"]) == (6, 26, 6)


async def test_a_lease_that_cannot_be_replaced_is_cleared_in_favour_of_the_default(open_yard):
    yard, stuck, other = await stuck_pair(open_yard, clears=True)
    await charge([stuck, other], 330)
    assert (stuck.limit(), other.limit(), await yard.alarms()) == (16, 16, set())


@pytest.mark.parametrize(("max_a", "stopped"), [(40, 2), (70, 1), (96, 0)])
async def test_sessions_are_stopped_until_chargers_without_limits_fit(open_yard, max_a, stopped):
    yard = await open_yard(site(*"ABC", max_a=max_a))
    chargers = [Firmware(yard, name) for name in "ABC"]
    for charger in chargers:
        charger.refuses = lambda profile: True
        await charger.connect()
        await charger.start()
    await charge(chargers, 50)
    asked = [charger for charger in chargers if charger.peer.got("RemoteStopTransaction")]
    assert len(asked) == stopped
    assert (("circuit_overloaded", "main") in await yard.alarms()) == bool(stopped)
    assert (await yard.get("/chargers/A"))["cables"][0]["setpoint_a"] == 32
    for charger in asked:
        await charger.stop()
    await charge(chargers, 100)
    assert sum(bool(each.peer.got("RemoteStopTransaction")) for each in chargers) == stopped
    assert ("circuit_overloaded", "main") not in await yard.alarms()


async def test_another_session_is_stopped_when_the_first_pays_no_heed(open_yard):
    yard = await open_yard(site(*({"id": n, "quirks": {"purpose": "none"}} for n in "AB")))
    chargers = [await Firmware(yard, name).connect() for name in "AB"]
    for charger in chargers:
        await charger.start()
    await asyncio.sleep(100)  # with no samples, each counts at its rating
    assert all(charger.peer.got("RemoteStopTransaction") for charger in chargers)


@pytest.mark.parametrize("by", [{"stack_level": 0}, {"profile_id": 900}])
async def test_an_earlier_operators_default_is_outranked_shown_and_cleared(open_yard, by):
    yard = await open_yard(site("A"))
    theirs = left_behind(900, "TxDefaultProfile", 0, 32, cable=1)
    charger = await Firmware(yard, ocpp="2.0.1", settings=LEVELS_201, held=[theirs]).connect()
    assert (charger.limit(), await yard.alarms()) == (6, {("other_profile", "A")})
    await yard.restart()
    await charger.connect(boot=False)
    assert (await yard.get("/chargers/A"))["foreign_profiles"] == [
        {"cable": 1, "purpose": "default", "id": 900, "stack_level": 0, "limit_a": 32}
    ]
    assert (await act(yard, action="clear-profiles", profile_id=11)).status_code == 409
    assert (await act(yard, action="clear-profiles", **by)).json()["status"] == "Accepted"
    await asyncio.sleep(10)
    assert charger.peer.got("ClearChargingProfile") == [{"chargingProfileId": 900}]
    assert (charger.limit(), (await yard.get("/chargers/A"))["foreign_profiles"]) == (6, [])


@pytest.mark.parametrize(("clears", "neighbour_a"), [(True, 32), (False, 8)])
async def test_a_default_on_the_top_level_is_cleared_or_counted(open_yard, clears, neighbour_a):
    yard = await open_yard(site("A", "B", max_a=40))
    theirs = left_behind(900, "TxDefaultProfile", 8, 32)
    charger = Firmware(yard, ocpp="2.0.1", settings=LEVELS_201, held=[theirs])
    charger.clears = clears
    await charger.connect()
    other = await Firmware(yard, "B").connect()
    await other.start()
    await asyncio.sleep(20)
    assert (charger.limit(), other.limit()) == (6 if clears else 32, neighbour_a)


@pytest.mark.parametrize("ocpp", ["1.6", "2.0.1"])
async def test_an_installers_lower_cap_is_left_in_force(open_yard, ocpp):
    yard = await open_yard(site("A"))
    purpose = "ChargePointMaxProfile" if ocpp == "1.6" else "ChargingStationMaxProfile"
    charger = Firmware(yard, ocpp=ocpp, held=[left_behind(1, purpose, 0, 13)])
    for _ in range(2):
        await (await charger.connect()).peer.close()
    await charger.connect()
    await charger.start()
    await asyncio.sleep(10)
    assert (charger.limit(), await yard.alarms()) == (13, {("other_profile", "A")})
    assert [p["limit_a"] for p in (await yard.get("/chargers/A"))["foreign_profiles"]] == [13]


async def test_a_masking_default_is_set_aside_until_it_is_cleared(open_yard):
    yard = await open_yard(site("A", "B", max_a=40))
    await Firmware(yard, held=[left_behind(900, "TxDefaultProfile", 5, 20)]).connect()
    other = await Firmware(yard, "B").connect()
    await other.start()
    await asyncio.sleep(20)
    assert (other.limit(), await yard.alarms()) == (20, {("other_profile", "A")})
    (await act(yard, action="clear-profiles", stack_level=5)).raise_for_status()
    await until(lambda: other.limit() == 32)
    assert await yard.alarms() == set()


@pytest.mark.parametrize("masked", [False, True])
async def test_an_idle_cable_that_shows_our_cap_is_judged_once_a_car_has_come(open_yard, masked):
    yard = await open_yard(site("A"))
    charger = Firmware(yard, held=[left_behind(900, "TxDefaultProfile", 5, 32)] * masked)
    charger.idle_shows_cap = True
    await charger.connect()
    assert await yard.alarms() == set()
    await charger.start()
    await asyncio.sleep(10)
    assert await yard.alarms() == ({("other_profile", "A")} if masked else set())


async def test_a_201_charger_is_asked_for_readings_at_both_ends_and_on_a_trigger(open_yard):
    lists = [f"SampledDataCtrlr.Tx{each}Measurands" for each in ("Started", "Updated", "Ended")]
    settings = dict.fromkeys([*lists, "AlignedDataCtrlr.Measurands"], "")
    yard = await open_yard()
    charger = await Firmware(yard, ocpp="2.0.1", settings=settings).connect()
    assert all("Energy.Active.Import.Register" in value for value in settings.values())
    assert "Current.Import" in settings["AlignedDataCtrlr.Measurands"]

    charger.peer.answers["TriggerMessage"] = {"status": "Accepted"}
    other = await Firmware(yard, "B").connect()
    await charger.start()
    await charge([charger], 20)
    await other.start()
    await asyncio.sleep(5)
    asked = [each["requestedMessage"] for each in charger.peer.got("TriggerMessage")]
    assert asked == ["TransactionEvent"]


async def test_a_cable_whose_writes_fail_does_not_keep_limits_from_the_next(open_yard):
    yard = await open_yard(site(TWO_CABLES))

    def answer(payload):
        return "InternalError" if payload["connectorId"] == 1 else {"status": "Accepted"}

    peer = await yard.peer(answers={"SetChargingProfile": answer})
    assert peer.limit(2, "TxDefaultProfile") is not None


async def test_a_charger_that_never_answers_a_limit_is_stopped_in_the_end(open_yard):
    yard = await open_yard(site("A", max_a=16))
    answers = {"SetChargingProfile": SILENT, "RemoteStopTransaction": {"status": "Accepted"}}
    peers = [await yard.peer(answers=answers)]
    await peers[0].start()
    for _ in range(200):
        if peers[-1].closed:
            peers.append(await yard.peer(boot=False, answers=answers))
        await peers[-1].meter(*amps(32))
        await asyncio.sleep(1.1)
    assert any(peer.got("RemoteStopTransaction") for peer in peers)
