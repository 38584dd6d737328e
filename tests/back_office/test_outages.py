"""While the back office is away, chargers go on, and it hears of everything afterwards."""

import asyncio
import itertools
import random
from functools import partial

import pytest
import yaml

from ampyard.readers.site.file import read_sites
from tests.support.ocpp201 import V201, event
from tests.support.office import FIRST_ID
from tests.support.peer import SILENT, sample
from tests.support.yard import site, until

BILLED = ("StartTransaction", "MeterValues", "StopTransaction")


async def link_of(yard):
    return (await yard.get("/sites/yard/back-office"))["items"][0]


async def drained(yard, within_s=300):
    async def is_empty():
        link = await link_of(yard)
        return link["state"] in ("up", "idle") and not link["queued"]

    await until(is_empty, within_s, every_s=5)


async def cut_off(open_site, office, *chargers, **keys):
    """A charger whose back office has accepted the tag TAG, and has then gone away."""
    yard = await open_site(*chargers, **keys)
    peer = await yard.peer()
    await peer.call("Authorize", {"idTag": "TAG"})
    await office.stop()
    await asyncio.sleep(2)
    return yard, peer


def billed(office):
    return [(f[2], f[3].get("transactionId")) for _, f in office.frames if f[2] in BILLED]


async def test_sessions_are_replayed_in_order_under_its_ids_across_a_kill(
    open_site, office, database_url
):
    yard, peer = await cut_off(open_site, office, database_url=database_url)
    began, first = peer.stamp(), await peer.start()
    await until(lambda: peer.limit() == 32)
    for wh in range(1, 46):
        await peer.meter(sample(wh), transactionId=first)
    await peer.stop(first, 45)
    await yard.restart(after_s=40)
    peer = await yard.peer(boot=False)
    second = await peer.start(meter=45)
    await peer.status("Charging")
    await asyncio.sleep(11)
    link = await link_of(yard)
    assert (link["state"], link["queued"], link["oldest_at"][:19]) == ("down", 48, began[:19])
    assert ("back_office_down", "yard") in await yard.alarms()
    assert 'ampyard_back_office_queued{site="yard"} 48.0' in await yard.metrics()

    await office.start()
    await drained(yard)
    await peer.meter(sample(50), transactionId=second)
    assert billed(office) == [
        ("StartTransaction", None),
        *[("MeterValues", FIRST_ID)] * 45,
        ("StopTransaction", FIRST_ID),
        ("StartTransaction", None),
        ("MeterValues", FIRST_ID + 1),
    ]
    assert office.got("StartTransaction")[0]["timestamp"] == began
    assert office.actions()[-2] == "StatusNotification"
    peer.answers["RemoteStopTransaction"] = {"status": "Accepted"}
    await office.call("RemoteStopTransaction", {"transactionId": FIRST_ID + 1})
    assert peer.got("RemoteStopTransaction") == [{"transactionId": second}]
    await asyncio.sleep(11)
    assert await yard.alarms() == set()


async def test_a_backlog_is_delivered_after_its_charger_has_gone(open_site, office):
    yard = await open_site("A")
    await office.stop()
    await yard.driver("ann")
    peer = await yard.peer(**V201)
    sent = [event(peer, "Started", 0, 0, "ANN"), event(peer, "Ended", 1, 900)]
    for each in sent:
        await peer.call("TransactionEvent", each)
    await peer.close()
    await yard.restart()
    await office.start()
    await drained(yard)
    assert office.actions() == ["BootNotification", "TransactionEvent", "TransactionEvent"]
    assert office.got("TransactionEvent") == sent
    await until(lambda: not office.sockets)


async def test_a_call_whose_answer_was_lost_is_repeated_unchanged(open_site, office):
    yard, peer = await cut_off(open_site, office)
    await office.start()
    await drained(yard)
    office.answers["StartTransaction"] = SILENT
    asked_at, start = yard.clock.now(), {"timestamp": peer.stamp()}
    ours = await peer.start(**start)
    assert yard.clock.now() - asked_at < 9
    del office.answers["StartTransaction"]
    await drained(yard)
    assert await peer.start(**start) == ours  # the charger's own repeat
    await peer.stop(ours, 10)
    starts = [frame for _, frame in office.frames if frame[2] == "StartTransaction"]
    assert len(starts) == 2 and starts[0] == starts[1]
    assert billed(office)[-1] == ("StopTransaction", FIRST_ID)


async def test_tags_are_judged_by_what_it_last_said_and_then_by_the_site(open_site, office):
    yard, office.tags["ANN"] = await open_site(), "Blocked"
    await yard.driver("ann")
    await yard.driver("bob")
    peer = await yard.peer(answers={"SendLocalList": {"status": "Accepted"}})
    for tag in ("ANN", "ROAMER"):
        await peer.call("Authorize", {"idTag": tag})
    brief = {"status": "Accepted", "expiryDate": peer.stamp(-5)}
    listed = [{"idTag": "BRIEF", "idTagInfo": brief}]
    await office.call(
        "SendLocalList", {"listVersion": 1, "updateType": "Full", "localAuthorizationList": listed}
    )
    await office.stop()
    await asyncio.sleep(2)  # verdicts are stored with the next batch
    await yard.restart(after_s=10)
    peer = await yard.peer(boot=False)
    tags = "ANN", "roamer", "BRIEF", "BOB", "STRANGER"
    said = [(await peer.call("Authorize", {"idTag": tag}))["idTagInfo"]["status"] for tag in tags]
    assert said == ["Blocked", "Accepted", "Expired", "Accepted", "Invalid"]


@pytest.mark.parametrize(("status", "stops"), [("Blocked", 1), ("ConcurrentTx", 0)])
async def test_a_tag_that_is_refused_afterwards_ends_its_session(open_site, office, status, stops):
    yard, peer = await cut_off(open_site, office)
    ours, office.tags["TAG"] = await peer.start(), status
    await office.start()
    await drained(yard)
    assert peer.got("RemoteStopTransaction") == [{"transactionId": ours}] * stops
    assert peer.limit() == (0 if stops else 32)  # this charger ignores the stop
    assert (await yard.sessions())[0]["authorization"] == ("blocked" if stops else "accepted")


async def test_dials_come_ever_less_often_and_never_end(open_site, office):
    yard, office.password = await open_site(), b"secret"
    await yard.peer()
    await asyncio.sleep(900)
    gaps = [b - a for a, b in itertools.pairwise(office.dialled_at)]
    assert gaps[0] <= 1 and all(30 <= gap <= 60.1 for gap in gaps[7:])
    assert len({round(gap) for gap in gaps[7:]}) > 3
    assert "gives this charger none" in (await link_of(yard))["cause"]


async def test_a_session_that_it_will_not_take_is_set_aside_whole(open_site, office):
    yard, peer = await cut_off(open_site, office)
    office.answers["StartTransaction"] = "FormationViolation"
    await peer.stop(await peer.start(), 10)
    await peer.meter(sample(10))
    await office.start()
    await drained(yard)
    assert billed(office) == [("StartTransaction", None)] * 3 + [("MeterValues", None)]
    await yard.restart()
    path = "/chargers/A/back-office/set-aside"
    assert [(m["action"], m["cause"]) for m in (await yard.get(path))["items"]] == [
        ("StartTransaction", "it answered with FormationViolation"),
        ("StopTransaction", "its start was not taken"),
    ]
    await asyncio.sleep(1)
    assert ("back_office_set_aside", "yard") in await yard.alarms()
    del office.answers["StartTransaction"]
    assert (await yard.api.post(f"{path}/retry")).json() == {"count": 2}
    await drained(yard)
    assert billed(office)[4:] == [("StartTransaction", None), ("StopTransaction", FIRST_ID)]
    assert (await yard.api.delete(path)).json() == {"count": 0}


async def test_a_full_queue_leaves_out_only_periodic_samples(open_site, office):
    yard, peer = await cut_off(open_site, office, max_queued=10)
    ours = await peer.start()
    for wh in range(1, 30):
        await peer.meter(sample(wh), transactionId=ours)
    await peer.stop(ours, 30)
    await asyncio.sleep(11)
    assert ("back_office_queue_full", "yard") in await yard.alarms()
    assert [(await link_of(yard))[key] for key in ("queued", "dropped")] == [11, 20]
    await office.start()
    await drained(yard)
    assert office.got("StopTransaction")[0]["meterStop"] == 30


async def test_nothing_is_acknowledged_that_neither_it_nor_the_database_has(open_site, office):
    yard, peer = await cut_off(open_site, office)
    ours = await peer.start()
    yard.database.cut = True
    keys = {"transactionId": ours, "stamp": peer.stamp()}
    assert await peer.meter(sample(5), **keys) == "InternalError"
    yard.database.cut = False
    assert await peer.meter(sample(5), **keys) == {}
    assert (await link_of(yard))["queued"] == 2


async def test_a_site_takes_up_a_back_office_and_leaves_it_without_a_restart(open_yard, office):
    async def reload(**keys):
        yard.paths[0].write_text(yaml.safe_dump(site(charger, **keys)))
        await yard.service.supervisor.reload(partial(read_sites, yard.paths))
        await asyncio.sleep(11)

    charger = {"id": "A", "cables": 2}
    yard = await open_yard(site(charger))
    peer = await yard.peer()
    earlier = await peer.start(1)
    await reload(back_office={"url": office.url})
    assert office.got("BootNotification") == [{"chargePointVendor": "V", "chargePointModel": "M"}]
    assert await office.call("RemoteStopTransaction", {"transactionId": earlier}) == {
        "status": "Rejected"
    }
    await peer.stop(earlier, 10)
    later = await peer.start(2)
    assert billed(office) == [("StartTransaction", None)]
    await office.stop()
    await peer.meter(sample(5), cable=2, transactionId=later)
    await reload()
    await peer.stop(later, 20)
    assert [session["energy_kwh"] for session in await yard.sessions()] == [0.01, 0.02]
    assert ("back_office_removed", "yard") in await yard.alarms()
    assert (await yard.api.delete("/chargers/A/back-office/set-aside")).json() == {"count": 1}
    await asyncio.sleep(11)
    assert ("back_office_removed", "yard") not in await yard.alarms()


@pytest.mark.parametrize("seed", range(4))
async def test_whatever_fails_each_acknowledged_call_arrives_in_order(open_site, office, seed):
    rng, sent, is_up = random.Random(seed), [], True
    yard = await open_site("A")
    peer = await yard.peer()

    async def unsound(action, payload):
        reply = office.usual(action, payload)
        await asyncio.sleep(rng.choice([0, 0, 0, 3, 12]))
        return rng.choice([reply] * 8 + [SILENT, "InternalError"])

    office.answers |= {action: partial(unsound, action) for action in BILLED}
    for wh in range(32):
        if wh % 8 == 0:
            ours = await peer.start(meter=wh)
        elif wh % 8 == 7:
            await peer.stop(ours, wh)
        else:
            await peer.meter(sample(wh), transactionId=ours)
        sent.append((wh, FIRST_ID + wh // 8 if wh % 8 else None))
        if (roll := rng.random()) < 0.15:
            await (office.stop() if is_up else office.start())
            is_up = not is_up
        elif roll < 0.3:
            await yard.restart()
            peer = await yard.peer(boot=False)
        await asyncio.sleep(rng.choice([0, 5]))
    if not is_up:
        await office.start()
    await drained(yard, within_s=3000)

    def register(payload):
        values = payload.get("meterValue", [{"sampledValue": [{"value": None}]}])
        return int(
            payload.get(
                "meterStart", payload.get("meterStop", values[0]["sampledValue"][0]["value"])
            )
        )

    got = [(register(f[3]), f[3].get("transactionId")) for _, f in office.frames if f[2] in BILLED]
    assert [call for call, _ in itertools.groupby(got)] == sent


async def test_a_tag_that_leaves_the_local_list_is_a_stranger_again(open_site, office):
    async def send(kind, *entries):
        listed = {"listVersion": 1, "updateType": kind, "localAuthorizationList": entries}
        await office.call("SendLocalList", listed)

    yard = await open_site()
    peer = await yard.peer(answers={"SendLocalList": {"status": "Accepted"}})
    tags = "KEPT", "REMOVED", "LEFT-OUT"
    entries = [{"idTag": tag, "idTagInfo": {"status": "Accepted"}} for tag in tags]
    await peer.call("Authorize", {"idTag": "REMOVED"})
    await send("Full", *entries)
    await send("Full", *entries[:2])
    await send("Differential", {"idTag": "REMOVED"})
    await office.stop()
    await asyncio.sleep(2)
    await yard.restart()
    peer = await yard.peer(boot=False)
    said = [(await peer.call("Authorize", {"idTag": tag}))["idTagInfo"]["status"] for tag in tags]
    assert said == ["Accepted", "Invalid", "Invalid"]


async def test_a_start_that_is_answered_with_no_id_is_not_sent_again(open_site, office):
    yard, office.answers["StartTransaction"] = await open_site(), {}
    await (await yard.peer()).start()
    await asyncio.sleep(60)
    assert (len(billed(office)), (await link_of(yard))["set_aside"]) == (1, 1)


async def test_a_201_tag_that_is_refused_afterwards_gets_no_current(open_site, office):
    yard, office.tags["ANN"] = await open_site(), "NoCredit"
    await office.stop()
    await yard.driver("ann")
    peer = await yard.peer(**V201)
    await peer.call("TransactionEvent", event(peer, "Started", 0, 0, "ANN"))
    await until(lambda: peer.limit() == 32)
    await office.start()
    await until(lambda: peer.limit() == 0, within_s=120)
    assert peer.got("RequestStopTransaction") == [{"transactionId": "T1"}]
