"""The simulated back office, with simulated chargers or a bare socket and no Ampyard between."""

import asyncio
import json
from contextlib import asynccontextmanager
from zoneinfo import ZoneInfo

import pytest
from ocpp.messages import get_validator
from websockets import InvalidStatus
from websockets.asyncio.client import connect

from ampyard_sim import BACK_OFFICE_FLAWS, BackOffice, Car, Lot
from ampyard_sim.back_office.flaws import commands_of
from ampyard_sim.dial import basic_auth
from ampyard_sim.errors import CallError, TagRefusedError
from ampyard_sim.ocppj.times import from_text
from ampyard_sim.site import Circuit, Installation, Site
from tests.support.yard import until

pytestmark = pytest.mark.virtual
versions = pytest.mark.parametrize("ocpp", ["1.6", "2.0.1"])

STAMP = "2030-05-01T08:00:00Z"
START = {"connectorId": 1, "idTag": "T", "meterStart": 100, "timestamp": STAMP}
BOOT = {"chargePointVendor": "V", "chargePointModel": "M"}


@asynccontextmanager
async def lot_at(office, **options):
    """One charger, `A`, that checks every answer and command against the schemas."""
    charger = Installation("A", "main", phases=("L1", "L2", "L3"))
    site = Site("test", ZoneInfo("UTC"), 230, (Circuit("main"),), (charger,))
    async with Lot(site, office.url, **options) as lot:
        await lot.connected()
        yield lot


def dial(office, password=None):
    options = {"additional_headers": basic_auth("A", password), "ping_interval": None}
    return connect(f"{office.url}/A", subprotocols=["ocpp1.6"], proxy=None, **options)


async def ask(socket, action, payload):
    """Returns the result, or an error's code."""
    await socket.send(json.dumps([2, "1", action, payload]))
    return json.loads(await socket.recv())[2]


@versions
@pytest.mark.parametrize("flaw", ["duplicate-transactions", "scaled-units", "per-phase-only"])
async def test_the_ledger_has_a_session_once_with_its_times_and_energy(ocpp, flaw):
    ended = []
    async with (
        BackOffice(tags=["good"], on_finished=ended.append) as office,
        lot_at(office, ocpp=ocpp, flaws={"A": [flaw]}) as lot,
    ):
        with pytest.raises(TagRefusedError):
            await lot.plug("A", Car(50), "BAD")
        await lot.unplug("A")
        await lot.plug("A", Car(50), "GOOD")
        await asyncio.sleep(100)
        await lot.unplug("A")
    (true,), (entry,) = lot.sessions, office.ledger
    assert (ended, entry.charger_id, entry.cable, entry.tag) == ([entry], "A", 1, "GOOD")
    assert (entry.start, entry.end) == pytest.approx((true.start, true.end), abs=0.01)
    assert entry.energy_kwh == pytest.approx(true.energy_kwh, abs=0.001) != 0


@versions
async def test_its_commands_are_valid_and_reach_a_charger(ocpp):
    for flaw in BACK_OFFICE_FLAWS:
        for action, payload in commands_of(flaw, ocpp == "2.0.1", from_text(STAMP)):
            get_validator(2, action, ocpp).validate(payload)
    async with BackOffice() as office, lot_at(office, ocpp=ocpp) as lot:
        await office.go_wrong("slow-meters")
        assert lot.chargers["A"].station.settings.meter_interval_s == 3600
        await office.go_wrong("rejects-boots")
        await until(lambda: "Rejected" in (lot.chargers["A"].last_error or ""))
        await office.recover()
        await lot.connected()
        with pytest.raises(CallError, match="ClearCache failed: Not"):
            await office.command("A", "ClearCache", {})
        with pytest.raises(CallError, match="B is not connected"):
            await office.command("B", "ClearCache", {})
        with pytest.raises(ValueError, match="no flaw 'rude'"):
            await office.go_wrong("rude")


async def test_ids_are_new_for_each_start_unless_it_is_wrong():
    async def id_for(tag):
        return (await ask(socket, "StartTransaction", START | {"idTag": tag}))["transactionId"]

    async with BackOffice() as office, dial(office) as socket:
        assert [await id_for(tag) for tag in "aba"] == [1, 2, 1]
        await office.go_wrong("repeated-ids")
        assert await id_for("c") == 2
        await office.go_wrong("zero-ids")
        assert await id_for("d") == 0
        for number in (2, 2, 99):
            stop = {"transactionId": number, "idTag": "c", "meterStop": 600, "timestamp": STAMP}
            assert await ask(socket, "StopTransaction", stop) == {}
    assert [entry.energy_kwh for entry in office.ledger] == [None, None, 0.5, None, None]
    assert (office.ledger[-1].transaction_id, office.ledger[-1].start) == (99, None)


async def test_it_can_be_wrong_slow_silent_and_away():
    now = asyncio.get_running_loop().time
    async with BackOffice() as office:
        async with dial(office) as socket:
            assert await ask(socket, "StartTransaction", {}) == "FormationViolation"
            assert await ask(socket, "Dance", {}) == "NotImplemented"
            right = from_text((await ask(socket, "Heartbeat", {}))["currentTime"])
            await office.go_wrong("wrong-clock")
            assert from_text((await ask(socket, "Heartbeat", {}))["currentTime"]) < right - 86_400
            await office.go_wrong("internal-errors")
            assert await ask(socket, "StartTransaction", START) == "InternalError"
            await office.recover()
            office.delay_s, began = 7, now()
            assert (await ask(socket, "BootNotification", BOOT))["status"] == "Accepted"
            assert now() - began == pytest.approx(7)
            office.silent = True
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(ask(socket, "StartTransaction", START), 100)
            assert (office.ledger, office.connected) == ([], ["A"])
            await office.go_away()
            await socket.wait_closed()
        with pytest.raises(ConnectionRefusedError):
            await dial(office)
        await office.recover()
        await office.go_wrong("rubbish")
        async with dial(office) as socket:
            with pytest.raises(json.JSONDecodeError):
                await ask(socket, "StartTransaction", START)
        assert len(office.ledger) == 1


async def test_a_new_password_holds_once_the_charger_has_accepted_it():
    async with BackOffice(passwords={"A": "old"}) as office:
        for status in ("Rejected", "Accepted"):
            async with dial(office, "old") as socket:
                await ask(socket, "Heartbeat", {})
                changing = asyncio.create_task(office.go_wrong("changes-passwords"))
                _, message_id, _, command = json.loads(await socket.recv())
                await socket.send(json.dumps([3, message_id, {"status": status}]))
                await changing
        for password in ("old", None):
            with pytest.raises(InvalidStatus, match="401"):
                await dial(office, password)
        async with dial(office, command["value"]) as socket:
            assert await ask(socket, "Heartbeat", {})
