import asyncio
import logging

import pytest

from ampyard_sim import Car
from tests.support.actions import KEYS, URL
from tests.support.peer import SILENT
from tests.support.yard import bearer, site, until


@pytest.mark.parametrize("ocpp", ["1.6", "2.0.1"])
async def test_each_action_has_its_effect_and_is_logged_with_who_asked(open_yard, ocpp, caplog):
    caplog.set_level(logging.INFO, "ampyard")
    yard = await open_yard(site("A", access={"chargers": "open"}))
    await yard.driver("d", "SECRET-TAG", "X" * 40)
    token = (
        await yard.api.post("/tokens", json={"role": "operator", "name": "night shift"})
    ).json()
    charger, asked = (await yard.lot(ocpp=ocpp)).chargers["A"], []

    async def act(action, **keys):
        asked.append(action)
        reply = await yard.api.post(
            "/chargers/A/actions", json={"action": action, **keys}, headers=bearer(token["token"])
        )
        assert reply.raise_for_status().json()["status"] in ("Accepted", "Unlocked")
        await asyncio.sleep(2)
        return reply.json()["result"]

    async def status():
        return (await yard.get("/chargers/A"))["cables"][0]["status"]

    charger.plug(Car(50))
    await act("remote-start", tag="SECRET-TAG")
    assert charger.draw_a(1) == 32
    assert "32" in str(await act("read-profiles"))
    await act("remote-stop")
    assert charger.draw_a(1) == 0
    await act("unlock")
    charger.unplug(1)
    await act("availability", operative=False)
    assert await status() == "unavailable"
    await act("availability", operative=True, cable=1)
    await act("write-configuration", key=KEYS[ocpp], value="45")
    for keys in ([KEYS[ocpp]], []):
        assert (await act("read-configuration", keys=keys))["configuration"][KEYS[ocpp]] == "45"
    assert await act("local-list") == {"status": "Accepted", "tags": 1, "too_long": 1}
    await act("trigger", message="Heartbeat")
    await act("diagnostics", url=URL)
    await act("probe")
    await act("reset", hard=True)
    assert not charger.online
    await until(lambda: charger.online)
    await act("update-firmware", url=URL)

    async def updated():
        return "file" in (await yard.get("/chargers/A"))["firmware"]

    await until(updated, within_s=300, every_s=5)
    assert {("firmware", "A"), ("diagnostics", "A")} <= await yard.alarms()
    await yard.restart()
    log = (await yard.get("/chargers/A/actions"))["items"][::-1]
    assert [(entry["action"], entry["asked_by"]) for entry in log] == [
        (a, "night shift") for a in asked
    ]
    assert "SECRET-TAG" not in str(log) + str([vars(record) for record in caplog.records])


@pytest.mark.parametrize(
    ("charger", "body", "status"),
    [
        ("B", {"action": "reset"}, 409),
        ("Z", {"action": "reset"}, 404),
        ("A", {"action": "dance"}, 422),
        ("A", {"action": "unlock", "cable": 2}, 422),
        ("A", {"action": "remote-start", "tag": "T" * 21}, 422),
        ("A", {"action": "diagnostics", "url": "file:///x"}, 422),
        ("A", {"action": "remote-stop"}, 409),
        ("A", {"action": "unlock"}, 502),
        ("A", {"action": "reset"}, 504),
    ],
)
async def test_an_action_that_cannot_be_done_says_so(open_yard, charger, body, status):
    yard = await open_yard()
    await yard.peer(answers={"Reset": SILENT})
    assert (await yard.api.post(f"/chargers/{charger}/actions", json=body)).status_code == status


async def test_a_chargers_own_key_is_not_shown(open_yard):
    yard = await open_yard()
    entry = {"key": "AuthorizationKey", "readonly": False, "value": "hunter2"}
    await yard.peer(answers={"GetConfiguration": {"configurationKey": [entry]}})
    reply = await yard.api.post("/chargers/A/actions", json={"action": "read-configuration"})
    assert reply.json()["result"]["configuration"] == {"AuthorizationKey": "(hidden)"}


async def test_unlock_names_the_connector_in_use_or_the_one_asked_for(open_yard):
    yard = await open_yard()
    answers = {"UnlockConnector": {"status": "Unlocked"}}
    peer = await yard.peer(offers=("ocpp2.0.1",), answers=answers)

    async def unlocked(**keys):
        await yard.api.post("/chargers/A/actions", json={"action": "unlock", **keys})
        return peer.got("UnlockConnector")[-1]["connectorId"]

    async def occupied(connector):
        status = {"evseId": 1, "connectorId": connector, "connectorStatus": "Occupied"}
        await peer.call("StatusNotification", status | {"timestamp": peer.stamp()})

    assert await unlocked() == 1
    await occupied(2)
    assert (await unlocked(), await unlocked(connector=1)) == (2, 1)
    start = {"eventType": "Started", "seqNo": 0, "triggerReason": "CablePluggedIn"}
    start |= {"evse": {"id": 1, "connectorId": 3}, "transactionInfo": {"transactionId": "t"}}
    await peer.call("TransactionEvent", start | {"timestamp": peer.stamp()})
    await occupied(1)
    assert await unlocked() == 3
    await yard.peer("B", answers=answers)
    reply = await yard.api.post("/chargers/B/actions", json={"action": "unlock", "connector": 2})
    assert (reply.status_code, "1.6" in reply.json()["detail"]) == (422, True)


@pytest.mark.parametrize(
    ("ocpp", "says", "refusal", "room", "parts"),
    [
        ("1.6", True, "OccurenceConstraintViolation", 100, [48, 12]),
        ("2.0.1", True, "OccurrenceConstraintViolation", 100, [48, 12]),
        ("1.6", False, {"status": "Failed"}, 100, [25, 25, 10]),
        ("2.0.1", False, "OccurrenceConstraintViolation", 100, [25, 25, 10]),
        ("1.6", False, "InternalError", 100, [25, 25, 10]),
        ("1.6", True, {"status": "Failed"}, 52, [48, 3, 1]),
    ],
)
async def test_the_local_list_goes_in_parts_that_the_charger_takes(
    open_yard, ocpp, says, refusal, room, parts
):
    yard = await open_yard()
    for name in "abc":
        await yard.driver(name, *(f"{name}{number}" for number in range(20)))
    taken = []

    def take(payload):
        entries = payload["localAuthorizationList"]
        if len(entries) > 48 or sum(map(len, taken)) + len(entries) > room:
            return refusal
        in_order = payload.get("listVersion", payload.get("versionNumber")) == len(taken) + 1
        if not in_order or (payload["updateType"] == "Full") == bool(taken):
            return {"status": "VersionMismatch"}
        taken.append(entries)
        return {"status": "Accepted"}

    key = {"key": "SendLocalListMaxLength", "readonly": True, "value": "48"}
    variable = {"attributeStatus": "Accepted", "attributeValue": "48"}
    variable |= {
        "component": {"name": "LocalAuthListCtrlr"},
        "variable": {"name": "ItemsPerMessage"},
    }
    answers = {
        "GetConfiguration": {"configurationKey": [key]},
        "GetVariables": {"getVariableResult": [variable]},
    }
    await yard.peer(
        offers=(f"ocpp{ocpp}",), answers={"SendLocalList": take, **(answers if says else {})}
    )
    reply = await yard.api.post("/chargers/A/actions", json={"action": "local-list"})
    status = "Accepted" if room >= 60 else "Failed"
    assert reply.json()["result"] == {"status": status, "tags": sum(parts), "too_long": 0}
    assert [len(part) for part in taken] == parts
    assert len({str(entry) for part in taken for entry in part}) == sum(parts)


async def test_an_action_is_not_sent_unless_the_expected_sessions_are_running(open_yard):
    yard = await open_yard(site({"id": "A", "cables": 2}))
    peer = await yard.peer(answers={"RemoteStopTransaction": {"status": "Accepted"}})
    await peer.stop(await peer.start(), 0)
    await peer.start(tag="NEXT")
    old, new = (session["id"] for session in await yard.sessions())

    async def act(expected, **body):
        return await yard.api.post(
            "/chargers/A/actions", json={"expected_sessions": expected, **body}
        )

    for expected, body in (
        ([old], {"action": "remote-stop"}),
        ([], {"action": "unlock"}),
        ([], {"action": "reset"}),
        ([], {"action": "availability", "operative": False}),
        ([new], {"action": "unlock", "cable": 2}),
    ):
        reply = await act(expected, **body)
        assert (reply.status_code, reply.json()["reason"]) == (409, "sessions_changed")
    sent = {action for action, _ in peer.calls}
    assert not sent & {"RemoteStopTransaction", "UnlockConnector", "Reset", "ChangeAvailability"}
    assert (await act([new], action="remote-stop")).json()["status"] == "Accepted"
