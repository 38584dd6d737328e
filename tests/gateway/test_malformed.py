"""Malformed frames and fields are read as far as they can be, and end no connection."""

import asyncio
import json
from datetime import datetime

import pytest
import sqlalchemy as sa
from hypothesis import given, settings
from hypothesis import strategies as st
from websockets.frames import Frame, Opcode

from ampyard.gateway import frames, handshake
from ampyard.store import tables
from tests.support.peer import amps, sample
from tests.support.yard import site, until

BROKEN = [
    "",
    "[]",
    "{}",
    '[2,"x"]',
    '[2,"x",["Heartbeat"],{}]',
    '[2,"x","Heartbeat",7]',
    '[9,"x"]',
    '[3,"nobody asked",{}]',
    '[4,"x"]',
    "[" * 100_000,
    '[2,"x","Heartbeat",{"n":' + "9" * 5000 + "}]",
    "[2," + "9" * 4000 + ',"Heartbeat",{}]',
    '[2,"\\ud800","Heartbeat",{}]',
    '[2,"x","DataTransfer",{"data":"' + "x" * frames.MAX_FRAME_BYTES + '"}]',
    b"\xff\x00",
]
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: (
        st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=4), inner, max_size=4)
    ),
    max_leaves=12,
)


async def stored(yard, column):
    await yard.sessions()
    async with yard.database.transaction() as db:
        return list(await db.scalars(sa.select(column)))


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.text() | st.binary() | st.lists(JSON).map(json.dumps))
def test_the_parser_never_raises(data):
    assert isinstance(frames.parse(data), frames.Frame)


@settings(derandomize=True, deadline=None)
@given(st.text(max_size=36), st.text(), st.dictionaries(st.text(), st.text()), st.data())
def test_a_call_reads_back_as_written_and_never_as_a_call_when_cut_short(
    id_, action, payload, data
):
    text = frames.encode(2, id_, action, payload)
    assert frames.parse(text) == frames.Call(id_, action, payload)
    assert isinstance(frames.parse(text[: data.draw(st.integers(0, len(text) - 1))]), frames.Broken)


@pytest.mark.parametrize("version", ["ocpp1.6", "ocpp2.0.1"])
async def test_no_frame_ends_the_read_loop(open_yard, version):
    peer = await (await open_yard()).peer(offers=(version,))
    for data in BROKEN:
        await peer.socket.send(data)
        assert "currentTime" in await peer.call("Heartbeat", {})


@pytest.mark.parametrize("dialect", handshake.DIALECTS, ids=lambda dialect: dialect.version)
async def test_no_value_in_any_field_upsets_a_handler_or_the_database(
    open_yard, database_url, dialect
):
    yard = await open_yard(database_url=database_url)
    peer = await yard.peer(offers=(dialect.subprotocol,))
    odd = [
        None,
        True,
        -1,
        1,
        2**70,
        1e308,
        "",
        "\0\ud800",
        "x" * 300,
        "0001-01-01T00:00:00+23:00",
        [],
        [[]],
        {},
    ]
    for index, value in enumerate(odd):
        one = dict.fromkeys(
            ["value", "measurand", "phase", "unit", "unitOfMeasure", "location"], value
        )
        values = [{"timestamp": value, "sampledValue": [one, {"value": value}]}]
        names = "idTag status timestamp meterStart meterStop transactionId seqNo reason errorCode"
        names += " chargePointVendor requestId type connectorStatus"
        payload = dict.fromkeys(names.split(), value) | {
            "connectorId": value if index % 2 else 1,
            "evseId": value,
            "evse": {"id": value},
            "idToken": {"idToken": value},
            "chargingStation": {"model": value},
            "transactionInfo": {"transactionId": value, "chargingState": value},
            "meterValue": values,
            "transactionData": values,
        }
        for action in dialect.handlers:
            for step in (
                ("Started", "Updated", "Ended") if action == "TransactionEvent" else [value]
            ):
                assert await peer.call(action, payload | {"eventType": step}) != "InternalError"
    assert await yard.sessions()
    await yard.restart()


@pytest.mark.parametrize(
    ("version", "syntax", "missing"),
    [
        ("ocpp1.6", "FormationViolation", "OccurenceConstraintViolation"),
        ("ocpp2.0.1", "FormatViolation", "OccurrenceConstraintViolation"),
    ],
)
async def test_invalid_json_is_answered_in_the_versions_own_words(
    open_yard, version, syntax, missing
):
    yard = await open_yard()
    peer = await yard.peer(offers=(version,))
    text = '[2,"a1","MeterValues",{"connectorId":1,"transactionId":,"meterValue":[]}]'
    assert (await peer.exchange("a1", text))[:3] == [4, "a1", syntax]
    assert (
        await peer.call("StartTransaction" if version == "ocpp1.6" else "TransactionEvent", {})
        == missing
    )
    assert (await peer.call("Dance", {}), await peer.call("Reset", {})) == (
        "NotImplemented",
        "NotSupported",
    )
    assert ("bad_frame", "A") in await yard.alarms()


async def test_an_unreadable_reply_fails_its_call_at_once(open_yard):
    yard = await open_yard()
    await yard.peer(answers={"Reset": b'[3,"ID",{"status":Accepted}]'})
    began = yard.clock.now()
    reply = await yard.api.post("/chargers/A/actions", json={"action": "reset"})
    assert ("unreadable" in reply.json()["detail"], yard.clock.now() - began < 1) == (True, True)


async def test_long_strings_are_taken_but_a_tag_is_never_cut_to_fit(open_yard):
    yard = await open_yard(site(access={"chargers": "open"}))
    tag = "T" * 20
    await yard.driver("d", tag, "L" * 255)
    peer = await yard.peer(boot=False)
    assert (await peer.boot(chargePointSerialNumber="S" * 33, chargePointVendor=""))[
        "status"
    ] == "Accepted"
    assert (await yard.get("/chargers/A"))["serial"] == "S" * 33
    assert ("deviation", "A") in await yard.alarms()
    for longer in (tag + "X", "L" * 300):
        assert await peer.call("Authorize", {"idTag": longer}) == {
            "idTagInfo": {"status": "Invalid"}
        }
    await peer.stop(await peer.start(tag=tag), 500, idTag=tag + "X")
    assert [(s["energy_kwh"], s["driver_id"]) for s in await yard.sessions()] == [(0.5, "d")]


async def test_nulls_are_absent_and_unknown_keys_are_ignored(open_yard):
    yard = await open_yard()
    peer = await yard.peer()
    assert await peer.status("Faulted", info=None, timestamp=None, colour="red") == {}
    assert "currentTime" in await peer.call("Heartbeat", None)
    assert (await yard.get("/chargers/A"))["cables"][0]["status"] == "faulted"
    await peer.start()
    assert await peer.stop(None, 700) == {}
    assert [session["energy_kwh"] for session in await yard.sessions()] == [0.7]


async def test_wrong_types_are_coerced_and_an_empty_value_is_not_zero(open_yard):
    yard = await open_yard()
    levels = {"configurationKey": [{"key": "chargeprofilemaxstacklevel", "value": 0}]}
    peer = await yard.peer(answers={"GetConfiguration": levels})
    assert yard.parts.leases.chargers["A"].capabilities.max_stack_level == 0
    await peer.start(cable="1", meter="100")
    await peer.meter({"value": 812.5}, *amps(16), cable="1")
    for nothing in ("", "NaN", "inf", None):
        await peer.meter({"value": nothing}, {"value": nothing, "measurand": "Current.Import"})
    (cable,) = (await yard.get("/chargers/A"))["cables"]
    assert (cable["energy_kwh"], cable["power_kw"]) == (0.7125, 3.68)


@pytest.mark.parametrize(
    ("written", "zone", "meant"),
    [
        ("2030-05-01T07:00:00.250", None, "07:00:00.250"),
        ("2030-05-01T07:00:00", "Europe/Berlin", "05:00:00"),
        ("2030-05-01T07:00:00+02", None, "05:00:00"),
        ("2030-05-01T07:00:00.1234567Z", None, "07:00:00.123456"),
    ],
)
async def test_every_spelling_of_a_time_is_read(open_yard, written, zone, meant):
    yard = await open_yard(site({"id": "A", "quirks": {"timezone": zone}}))
    peer = await yard.peer()
    await peer.start(timestamp=written)
    (session,) = await yard.sessions()
    assert datetime.fromisoformat(session["started_at"]) == datetime.fromisoformat(
        f"2030-05-01T{meant}Z"
    )
    assert (("no_time_zone", "A") in await yard.alarms()) == written.endswith(".250")
    assert (await peer.call("Heartbeat", {}))["currentTime"] == peer.stamp()


@pytest.mark.parametrize(
    "wrong", ["1970-01-01T00:00:09Z", "0001-01-01T00:00:00Z", "2030-05-01T10:00:00Z", "junk"]
)
async def test_a_wrong_time_does_not_spoil_what_follows(open_yard, database_url, wrong):
    yard = await open_yard(site("A"), database_url=database_url)
    peer = await yard.peer()
    await peer.start(timestamp=wrong)
    await peer.meter(sample(100), stamp=wrong)
    await asyncio.sleep(1)
    await peer.meter(sample(300))
    (session,) = await yard.sessions()
    assert (session["started_at"][:16], session["energy_kwh"]) == ("2030-05-01T08:00", 0.3)
    await until(lambda: peer.limit() == 32 and peer.limit(in_s=1260) == 6)


@pytest.mark.parametrize("skew_s", [7200, -600])
async def test_a_steady_offset_is_learned_and_leases_are_written_in_its_time(open_yard, skew_s):
    yard = await open_yard(site("A"))
    peer = await yard.peer()
    peer.skew_s = skew_s
    await peer.start()
    for wh in (100, 200):
        await asyncio.sleep(30)
        await peer.meter(sample(wh))
    await asyncio.sleep(1)
    assert (await yard.get("/chargers/A"))["clock_offset_s"] == pytest.approx(skew_s, abs=1)
    assert peer.profiles("TxProfile")[-1]["chargingProfileKind"] == "Absolute"
    assert (peer.limit(in_s=1100), peer.limit(in_s=1210)) == (32, 6)
    stamps, times = [
        await stored(yard, tables.samples.c[name]) for name in ("stamp", "received_at")
    ]
    assert stamps[-1] - times[-1] == pytest.approx(skew_s, abs=1)


async def test_empty_arrays_say_nothing(open_yard):
    yard = await open_yard()
    empty = {
        "status": "Accepted",
        "chargingSchedule": {"chargingRateUnit": "A", "chargingSchedulePeriod": []},
    }
    peer = await yard.peer(answers={"GetCompositeSchedule": empty})
    transaction = await peer.start()
    assert (
        await peer.meter()
        == await peer.call("MeterValues", {"connectorId": 1, "meterValue": []})
        == {}
    )
    assert yard.parts.metering.samples == {}
    assert await peer.stop(transaction, 10, transactionData=[]) == {}
    assert await stored(yard, tables.samples.c.id) == []
    assert peer.got("GetCompositeSchedule")
    assert ("other_profile", "A") not in await yard.alarms()


async def test_only_the_bad_sample_is_dropped(open_yard):
    yard = await open_yard(site("A"))
    peer = await yard.peer()
    await peer.start()
    bad = [
        sample(21, "Temperature", unit="Celcius"),
        sample(9, "Power.Active.Import", unit="horses"),
    ]
    await peer.meter(*bad, sample(400, context="Whenever"))
    await peer.status("Daydreaming")
    assert await peer.call("DataTransfer", {"vendorId": "v"}) == {"status": "UnknownVendorId"}
    assert await peer.call("SecurityEventNotification", {"type": "TamperDetectionActivated"}) == {}
    await asyncio.sleep(1)
    (cable,) = (await yard.get("/chargers/A"))["cables"]
    assert [cable[key] for key in ("energy_kwh", "power_kw", "status", "setpoint_a")] == [
        0.4,
        None,
        "unknown",
        32,
    ]


@pytest.mark.parametrize("cut", [None, 1, 5, 40, 300])
async def test_frames_are_read_however_the_network_joins_or_cuts_them(open_yard, cut):
    yard = await open_yard()
    peer = await yard.peer()
    texts = [json.dumps([2, f"{n}é", "Heartbeat", {"pad": "x" * 70 * n}]) for n in range(4)]
    frames = [
        Frame(Opcode.TEXT, texts[0].encode()),
        Frame(Opcode.PING, b""),
        Frame(Opcode.TEXT, texts[1][:9].encode(), fin=False),
        Frame(Opcode.CONT, texts[1][9:].encode()),
        *(Frame(Opcode.TEXT, text.encode()) for text in texts[2:]),
    ]
    data = b"".join(frame.serialize(mask=True) for frame in frames)
    for part in (data[:cut], data[cut or len(data) :]):
        peer.socket.transport.write(part)
        await asyncio.sleep(1)
    assert [frame[:2] for frame in peer.strays] == [[3, f"{n}é"] for n in range(4)]
    assert "currentTime" in await peer.call("Heartbeat", {})
