"""Limits are obeyed, whatever a charger's quirks with profiles."""

import asyncio
from datetime import datetime
from itertools import pairwise

import pytest

from ampyard.control.envelope import round_down
from tests.support.peer import amps, sample
from tests.support.yard import site, until

ACCEPTED, REJECTED = {"status": "Accepted"}, {"status": "Rejected"}
THREE = ["L1", "L2", "L3"]


def reports(key, value):
    return {
        "GetConfiguration": {"configurationKey": [{"key": key, "readonly": True, "value": value}]}
    }


def refuses(test):
    return {"SetChargingProfile": lambda p: REJECTED if test(p["csChargingProfiles"]) else ACCEPTED}


async def draws(peer, current, for_s, cable=1):
    for _ in range(0, for_s, 10):
        await peer.meter(*amps(*(current() if callable(current) else current)), cable=cable)
        await asyncio.sleep(10)


async def pair(open_yard, first=None, max_a=32, **options):
    yard = await open_yard(site({"id": "A", **(first or {})}, "B", max_a=max_a))
    return yard, await yard.peer("A", **options), await yard.peer("B")


@pytest.mark.parametrize("word", ["Power", "W", " power "])
async def test_watts_allow_for_one_phase_until_three_are_seen(open_yard, word):
    yard = await open_yard(site({"id": "A", "phases": THREE}, max_a=30))
    peer = await yard.peer(answers=reports("ChargingScheduleAllowedChargingRateUnit", word))
    await peer.start()
    await until(lambda: peer.limit() == 6900)  # 10 A on three phases, or 30 A on one
    await draws(peer, (10, 10, 10), 10)
    assert peer.limit() == 20_700
    assert {p["chargingSchedule"]["chargingRateUnit"] for p in peer.profiles()} == {"W"}


async def test_a_one_phase_car_gets_the_watts_of_one_phase(open_yard):
    yard = await open_yard(site({"id": "A", "phases": THREE, "quirks": {"unit": "W"}}, max_a=20))
    peer = await yard.peer()
    await peer.start()
    await draws(peer, (18, 0, 0), 20)
    period = peer.profiles("TxProfile")[-1]["chargingSchedule"]["chargingSchedulePeriod"][0]
    assert (period["limit"], period["numberPhases"]) == (4600, 1)


async def test_the_unit_is_found_by_trying_when_the_charger_does_not_say(open_yard):
    yard = await open_yard(site("A", max_a=10))
    peer = await yard.peer(
        answers=refuses(lambda p: p["chargingSchedule"]["chargingRateUnit"] == "A")
    )
    await peer.start()
    await until(lambda: peer.limit() == 2300)


async def test_a_unit_that_used_to_work_is_given_up_when_it_no_longer_does(open_yard):
    yard = await open_yard(site("A", max_a=10))
    await (await yard.peer()).close()
    peer = await yard.peer(
        answers=refuses(lambda p: p["chargingSchedule"]["chargingRateUnit"] == "A")
    )
    await peer.start()
    await until(lambda: peer.limit() == 2300)


async def test_what_is_below_six_amps_becomes_zero(open_yard):
    _, first, second = await pair(open_yard, max_a=10)
    for peer in (first, second):
        await peer.start()
        await asyncio.sleep(20)
    assert sorted([first.limit(), second.limit()]) == [0, 10]


@pytest.mark.parametrize("quirk", ["can_pause", "zero_default"])
async def test_a_charger_that_cannot_take_zero_keeps_six_amps(open_yard, quirk):
    _, first, second = await pair(open_yard, {"quirks": {quirk: False}})
    await second.start()
    await asyncio.sleep(20)
    assert second.limit() == 26
    periods = (p["chargingSchedule"]["chargingSchedulePeriod"] for p in first.profiles())
    assert min(period["limit"] for each in periods for period in each) == 6


async def test_a_pause_that_the_meter_does_not_confirm_reserves_six_amps(open_yard):
    yard = await open_yard(site(access={"chargers": "open"}))
    await yard.driver("d", "KNOWN")
    leaky, other = await yard.peer("A"), await yard.peer("B")
    await leaky.start(tag="REFUSED")
    await other.start(tag="KNOWN")
    await draws(leaky, (6,), 60)
    assert (leaky.limit(), other.limit()) == (0, 26)


async def test_limits_have_one_decimal_and_are_rounded_down(open_yard):
    assert [round_down(tenths / 10, 0.1) for tenths in range(60, 321)] == [
        t / 10 for t in range(60, 321)
    ]
    yard = await open_yard(site("A", "B", {"id": "C", "quirks": {"whole_amps": True}}))
    peers = [await yard.peer(name) for name in "ABC"]
    for peer in peers:
        await peer.start()
    await asyncio.sleep(30)
    assert [peer.limit() for peer in peers] == [10.6, 10.6, 10]


@pytest.mark.parametrize("advertised", ["0", "3"])
async def test_level_zero_is_enough_and_nothing_is_cleared(open_yard, advertised):
    answers = reports("ChargeProfileMaxStackLevel", advertised) | refuses(
        lambda p: p["stackLevel"] > 0
    )
    yard = await open_yard(site({"id": "A", "cables": 2}))
    peer = await yard.peer(answers=answers)
    await peer.start(cable=2)
    await asyncio.sleep(60)
    assert (peer.limit(2), peer.limit(1, "TxDefaultProfile")) == (26, 6)
    assert len(peer.installed) == 4  # a cap, two defaults and a lease
    assert max(len(p["chargingSchedule"]["chargingSchedulePeriod"]) for p in peer.profiles()) == 2
    assert peer.got("ClearChargingProfile") == []


async def test_a_profile_that_someone_left_is_noticed(open_yard):
    schedule = {
        "chargingRateUnit": "A",
        "chargingSchedulePeriod": [{"startPeriod": 0, "limit": 25}],
    }
    yard, *_ = await pair(
        open_yard, answers={"GetCompositeSchedule": ACCEPTED | {"chargingSchedule": schedule}}
    )
    assert ("other_profile", "A") in await yard.alarms()


async def test_a_lease_is_absolute_and_backdated_or_counts_the_time_elapsed(open_yard):
    yard, relative, absolute = await pair(open_yard, {"quirks": {"profile_kind": "relative"}})
    began = yard.clock.now()
    for peer in (relative, absolute):
        await peer.start()
    await asyncio.sleep(3600)
    for peer in (relative, absolute):
        count = len(peer.profiles("TxProfile"))
        await until(lambda peer=peer, count=count: len(peer.profiles("TxProfile")) > count, 1200, 1)
        schedule, now = peer.profiles("TxProfile")[-1]["chargingSchedule"], yard.clock.now()
        start = (
            datetime.fromisoformat(schedule["startSchedule"]).timestamp()
            if peer is absolute
            else began
        )
        assert ("startSchedule" in schedule) == (peer is absolute)
        assert start <= now - 60
        assert start + schedule["chargingSchedulePeriod"][1]["startPeriod"] == pytest.approx(
            now + 1200, abs=3
        )


@pytest.mark.parametrize(
    ("takes", "purpose"), [("TxDefaultProfile", "default"), ("ChargePointMaxProfile", "station")]
)
async def test_the_purpose_that_works_is_learned_and_kept(open_yard, takes, purpose):
    answers = refuses(lambda p: p["chargingProfilePurpose"] != takes)
    yard, peer, _ = await pair(open_yard, answers=answers)
    cable = 1 if purpose == "default" else 0
    transaction = await peer.start()
    await asyncio.sleep(30)
    assert (peer.limit(cable, takes), peer.limit(cable, takes, in_s=1260)) == (32, 6)
    await peer.stop(transaction, 0)
    await until(lambda: peer.limit(cable, takes) == 6)
    await asyncio.sleep(2)
    await yard.restart()
    assert (await yard.get("/chargers/A"))["purpose"] == purpose


async def test_a_charger_that_takes_no_profile_counts_at_its_rating(open_yard):
    yard, _, other = await pair(open_yard, max_a=40, answers=refuses(lambda p: True))
    await other.start()
    await asyncio.sleep(60)
    assert other.limit() == 8
    assert ("uncontrolled", "A") in await yard.alarms()


async def test_freed_capacity_waits_for_a_sample_that_shows_the_drop(open_yard):
    _, first, second = await pair(open_yard)
    await first.start()
    await asyncio.sleep(10)
    await draws(first, (32,), 10)
    await second.start()
    await asyncio.sleep(20)
    assert (first.limit(), second.limit() or 0) == (16, 0)
    await first.meter(*amps(16))
    await until(lambda: second.limit() == 16, within_s=1)


async def test_an_ignored_limit_is_resent_budgeted_alarmed_and_at_last_stopped(open_yard):
    yard, rogue, other = await pair(
        open_yard, max_a=30, answers={"RemoteStopTransaction": ACCEPTED}
    )
    transaction = await rogue.start()
    await other.start()
    await asyncio.sleep(20)
    sent = len(rogue.profiles("TxProfile"))
    await draws(rogue, (22,), 10)
    assert (other.limit(), len(rogue.profiles("TxProfile")) > sent) == (8, True)
    await draws(rogue, (22,), 40)
    assert ("limit_ignored", "A") in await yard.alarms()
    assert rogue.got("RemoteStopTransaction") == []
    await draws(rogue, (32,), 50)
    assert (other.limit(), rogue.got("RemoteStopTransaction")[0]) == (
        0,
        {"transactionId": transaction},
    )


async def test_overshooting_chargers_resume_one_at_a_time_and_are_told_twice(open_yard):
    quirky = [{"id": name, "quirks": {"overshoots": True}} for name in "AB"]
    yard = await open_yard(site(*quirky))
    peers = [await yard.peer(name) for name in "AB"]
    for peer in peers:
        await peer.start()
        assert peer.limit(0, "ChargePointMaxProfile") == 32
    await yard.api.post("/sites/yard/caps", json={"max_kw": 0, "end": peers[0].stamp(-600)})
    await asyncio.sleep(590)
    sent = [len(peer.profiles("TxProfile")) for peer in peers]
    await until(lambda: any(peer.limit() for peer in peers))
    await asyncio.sleep(3)
    assert sorted(peer.limit() for peer in peers) == [0, 16]
    await asyncio.sleep(30)
    for peer, before in zip(peers, sent, strict=True):
        schedules = (p["chargingSchedule"] for p in peer.profiles("TxProfile")[before:])
        assert [s["chargingSchedulePeriod"][0]["limit"] for s in schedules][-2:] == [16, 16]


async def test_a_steady_working_day_costs_few_writes(open_yard):
    _, first, second = await pair(open_yard)
    for peer in (first, second):
        await peer.start()
    await asyncio.sleep(8 * 3600)
    assert 24 <= len(first.profiles("TxProfile")) <= 33
    assert len(first.profiles("TxDefaultProfile")) <= 2
    assert len(first.profiles("ChargePointMaxProfile")) == 1


async def test_pauses_are_few_and_an_offer_not_taken_is_alarmed(open_yard):
    yard, first, second = await pair(open_yard, max_a=10)
    for peer in (first, second):
        await peer.start()
    wh = {first: 0, second: 0}
    for _ in range(6 * 12):
        await asyncio.sleep(300)
        for peer in wh:
            wh[peer] += peer.limit() * 230 // 12
            await peer.meter(sample(wh[peer]))
    limits = [
        p["chargingSchedule"]["chargingSchedulePeriod"][0]["limit"]
        for p in first.profiles("TxProfile")
    ]
    assert 1 <= sum(a > 0 and b == 0 for a, b in pairwise(limits)) <= 4
    assert first.got("RemoteStopTransaction") == []

    await second.start(meter=wh[second])
    await first.status("Available")
    await asyncio.sleep(1500)
    await draws(second, (0,), 180)
    assert ("offer_not_taken", "B") in await yard.alarms()


async def test_all_wired_phases_are_budgeted_until_the_currents_show_otherwise(open_yard):
    yard = await open_yard(site({"id": "A", "phases": THREE}, {"id": "B", "phases": ["L2"]}))
    first, second = await yard.peer("A"), await yard.peer("B")
    for peer in (first, second):
        await peer.start()
    await asyncio.sleep(20)
    await draws(first, (16,), 20)  # one current says nothing of the other two
    assert (first.limit(), second.limit()) == (16, 16)
    await draws(first, lambda: (first.limit(), 0, 0), 30)
    assert (first.limit(), second.limit()) == (32, 32)


async def test_a_dc_charger_gets_watts_of_output_and_no_number_of_phases(open_yard):
    keys = site({"id": "A", "max_kw": 50, "efficiency": 0.9})
    yard = await open_yard(keys | {"circuits": [{"id": "main", "max_kw": 34.5}]})
    peer = await yard.peer()
    await peer.start()
    await until(lambda: peer.limit() == 34_500 * 0.9)
    assert "numberPhases" not in str(peer.calls)


@pytest.mark.parametrize(
    ("test", "before", "offline"), [("passed", 24, 24), ("untested", 24, 16), ("failed", 16, 16)]
)
async def test_offline_it_counts_in_full_until_it_has_passed_the_test(
    open_yard, test, before, offline
):
    yard, first, other = await pair(open_yard, {"cable_pull_test": test}, max_a=48)
    for peer in (first, other):
        await peer.start()
    await asyncio.sleep(20)
    assert other.limit() == before
    await first.close()
    await asyncio.sleep(10)
    assert other.limit() == offline
    first = await yard.peer(boot=False)
    await asyncio.sleep(20)
    assert (first.limit(purpose="TxDefaultProfile"), first.limit() >= 24, other.limit()) == (
        6,
        True,
        before,
    )


async def test_a_charger_never_seen_counts_in_full_but_stops_no_car(open_yard):
    yard = await open_yard(site("A", "B", "C", max_a=40))
    peer = await yard.peer()
    await peer.start()
    await asyncio.sleep(10)
    assert peer.limit() == 6
    await yard.peer("B")
    await until(lambda: peer.limit() == 8)
    assert ("never_connected", "C") in await yard.alarms()


async def test_cables_that_take_turns_are_budgeted_once(open_yard):
    yard, shared, other = await pair(open_yard, {"cables": 3, "one_at_a_time": True})
    for cable in (1, 2, 3):
        await shared.status("Preparing", cable)
    assert await yard.sessions() == []
    for cable in (1, 2):
        await shared.start(cable)
    await shared.status("Unavailable", 3)
    await other.start()
    await asyncio.sleep(30)
    assert [shared.limit(cable, "TxDefaultProfile") for cable in (1, 2, 3)] == [6, 6, 6]
    assert (sorted([shared.limit(1), shared.limit(2)]), other.limit()) == ([0, 16], 16)
    assert (await yard.alarms(), shared.got("ChangeAvailability")) == (set(), [])
