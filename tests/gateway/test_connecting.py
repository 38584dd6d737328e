"""The handshake and the life of a connection."""

import asyncio
from base64 import b64encode

import pytest
from websockets.exceptions import InvalidStatus

from tests.support.peer import SILENT
from tests.support.yard import site, until


def settings(**values):
    return {
        "configurationKey": [{"key": k, "readonly": False, "value": v} for k, v in values.items()]
    }


@pytest.mark.parametrize(
    ("offers", "pin", "header", "spoken"),
    [
        ((), None, None, "1.6"),
        ((), "2.0.1", None, "2.0.1"),
        (("ocpp1.6", "ocpp2.0.1"), None, "ocpp2.0.1", "2.0.1"),
        (("ocpp2.0.1", "ocpp1.6"), None, "ocpp2.0.1", "2.0.1"),
        (("ocpp2.0.1", "ocpp1.6"), "1.6", "ocpp1.6", "1.6"),
    ],
)
async def test_the_version_follows_an_order_and_a_pin(open_yard, offers, pin, header, spoken):
    yard = await open_yard(site({"id": "A", "ocpp": pin}))
    peer = await yard.peer(offers=offers, boot=False)
    assert peer.socket.subprotocol == header
    assert (await yard.get("/chargers/A"))["ocpp"] == spoken


async def test_with_no_common_version_the_handshake_ends_and_the_socket_closes(open_yard):
    peer = await (await open_yard()).peer(offers=("ocpp1.5",), boot=False)
    assert peer.socket.subprotocol is None
    await until(lambda: peer.closed)


@pytest.mark.parametrize(
    ("path", "name"),
    [("/ocpp/BAY%207/", "BAY 7"), ("/ws://host:9000/x/CP7?a=b", "CP7"), ("/ocpp/50%2541", "50%41")],
)
async def test_the_id_is_the_last_segment_decoded_once(open_yard, path, name):
    yard = await open_yard(site("BAY 7", "CP7", "50%41", "50A"))
    await yard.peer(path=path)
    chargers = (await yard.get("/sites/yard/chargers"))["items"]
    assert [charger["id"] for charger in chargers if charger["online"]] == [name]


async def test_an_unknown_id_gets_404(open_yard):
    with pytest.raises(InvalidStatus, match="404"):
        await (await open_yard()).peer("STRANGER")


async def test_a_key_may_come_as_text_or_bytes_but_never_empty(open_yard):
    yard = await open_yard(site("A:1", access={}))
    key = "ff00" + "ab" * 18
    await yard.api.post("/chargers/A:1/password", json={"password": key})

    def connect(password, user=b"A:1"):
        header = "Basic " + b64encode(user + b":" + password).decode()
        return yard.peer("A:1", headers={"Authorization": header}, boot=False)

    for form in (key.encode(), key.upper().encode(), bytes.fromhex(key)):
        await (await connect(form)).close()
    for password, user in ((b"", b"A:1"), (key[:-1].encode(), b"A:1"), (key.encode(), b"B")):
        with pytest.raises(InvalidStatus, match="401"):
            await connect(password, user)


async def test_the_newest_socket_wins_and_alternation_is_alarmed(open_yard):
    yard = await open_yard(site("A"))
    old = await yard.peer(answers={"SetChargingProfile": SILENT})
    new = await yard.peer()
    await until(lambda: old.closed)
    await new.start()
    await until(lambda: new.limit() == 32, within_s=15)
    assert ("duplicate_id", "A") not in await yard.alarms()
    for _ in range(2):
        await yard.peer(boot=False)
    assert ("duplicate_id", "A") in await yard.alarms()


async def test_a_deaf_charger_is_dropped_and_keeps_its_power(open_yard):
    yard = await open_yard()
    deaf, other = await yard.peer("A"), await yard.peer("B")
    await deaf.start()
    await until(lambda: deaf.limit() == 32)
    await asyncio.sleep(1)
    deaf.answers["SetChargingProfile"] = SILENT
    await other.start()
    assert (await deaf.call("Heartbeat", {}))["currentTime"]
    await until(lambda: deaf.closed, within_s=90)
    assert other.limit() == 0
    await until(lambda: other.limit() == 26, within_s=1500, every_s=10)


async def test_any_frame_is_life_and_three_missed_heartbeats_are_not_yet_death(open_yard):
    answers = {
        "GetConfiguration": settings(WebSocketPingInterval="900"),
        "ChangeConfiguration": {"status": "Rejected"},
    }
    peer = await (await open_yard()).peer(answers=answers)
    assert peer.got("ChangeConfiguration") == [{"key": "WebSocketPingInterval", "value": "30"}]
    peer.go_silent()
    await asyncio.sleep(185)
    await peer.socket.send("not even JSON")
    await asyncio.sleep(185)
    assert not peer.closed
    await until(lambda: peer.closed, within_s=60)


async def test_a_charger_that_says_nothing_after_reconnecting_is_set_up(open_yard):
    yard = await open_yard(site("A"))
    await (await yard.peer()).start()
    await yard.restart()
    peer = await yard.peer(boot=False, answers={"TriggerMessage": {"status": "Accepted"}})
    await asyncio.sleep(10)
    assert (peer.limit(), peer.limit(purpose="TxDefaultProfile")) == (32, 6)
    asked = {payload["requestedMessage"] for payload in peer.got("TriggerMessage")}
    assert asked == {"StatusNotification", "MeterValues"}
    assert (await yard.get("/chargers/A"))["vendor"] == "V"


async def test_only_what_falls_short_is_written(open_yard):
    yard = await open_yard()
    enough = "Energy.Active.Import.Register,Current.Import,Power.Active.Import,Voltage"
    fine = await yard.peer(
        "A",
        answers={
            "GetConfiguration": settings(
                MeterValuesSampledData=enough, MeterValueSampleInterval="10"
            )
        },
    )
    assert fine.got("ChangeConfiguration") == []

    def three_at_most(payload):
        return {"status": "Accepted" if payload["value"].count(",") < 3 else "Rejected"}

    answers = {
        "GetConfiguration": settings(MeterValuesSampledData="Voltage"),
        "ChangeConfiguration": three_at_most,
    }
    picky = await yard.peer("B", answers=answers)
    assert [p["value"].count(",") + 1 for p in picky.got("ChangeConfiguration")] == [4, 3]


async def test_a_charger_that_keeps_rebooting_is_no_longer_queried(open_yard):
    peer = await (await open_yard()).peer(answers={"GetConfiguration": SILENT})
    await peer.boot()
    peer.calls.clear()
    await peer.boot()
    await asyncio.sleep(20)
    assert peer.got("GetConfiguration") == []
    assert peer.limit(purpose="TxDefaultProfile") == 6


async def test_a_flood_slows_that_charger_alone(open_yard):
    yard = await open_yard()
    loud, quiet = await yard.peer("A"), await yard.peer("B")
    began = yard.clock.now()
    for number in range(2500):
        await loud.socket.send(f'[3,"{number}",{{}}]')
    await quiet.call("Heartbeat", {})
    assert yard.clock.now() - began < 1
    await loud.call("Heartbeat", {})
    assert yard.clock.now() - began == pytest.approx(5, abs=1)
