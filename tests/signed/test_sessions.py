import asyncio
import csv
import json
from xml.etree import ElementTree

import pytest
import yaml

from ampyard.service.signed_readings.checker import Checker
from ampyard_sim import Car
from ampyard_sim.signing import SigningMeter
from tests.support.ocmf import TAG, Meter
from tests.support.peer import sample
from tests.support.yard import bearer, site

pytestmark = pytest.mark.virtual

METER = Meter()
BEGIN, END = METER.pair()
PINNED = site({"id": "A", "meter_keys": [METER.key]})
ALARM, FILE = ("bad_signed_reading", "A"), "/sessions/1/signed-readings.xml"


def signed(*records):
    return [sample(record, format="SignedData") for record in records]


def data(peer, *records):
    return {"transactionData": [{"timestamp": peer.stamp(), "sampledValue": signed(*records)}]}


async def charge(yard, *records, meter=11_500):
    peer = await yard.peer()
    await peer.stop(await peer.start(meter=10_000, tag=TAG), meter, **data(peer, *records))
    return peer


async def outcome(yard):
    await asyncio.sleep(2)
    session = (await yard.sessions())[-1]
    return session["signed_readings"]["status"], session["flagged"]


async def downloaded(yard, **options):
    reply = (await yard.api.get(FILE, **options)).raise_for_status()
    return [value.findtext("signedData") for value in ElementTree.fromstring(reply.content)]


async def test_records_of_one_moment_are_verified_and_go_to_their_driver_alone(open_yard):
    yard = await open_yard(PINNED)
    ann, bob = await yard.driver("ann", TAG), await yard.driver("bob")
    long = "AP;" + "x\n" * 40_000
    await charge(yard, BEGIN, long, END)
    assert await outcome(yard) == ("verified", False) and ALARM not in await yard.alarms()
    assert await downloaded(yard, headers=ann) == await downloaded(yard) == [BEGIN, long, END]
    made = (await yard.api.post("/tokens", json={"role": "viewer", "name": "vi"})).json()
    assert (await yard.api.get(FILE, headers=bearer(made["token"]))).status_code == 403
    assert (await yard.api.get(FILE, headers=bob)).status_code == 404

    (await yard.api.delete("/drivers/ann")).raise_for_status()
    assert (await yard.api.get(FILE)).status_code == 404
    assert (await yard.api.post("/sessions/1/signed-readings/check")).status_code == 409
    assert await outcome(yard) == ("verified", False)


async def test_a_bad_signature_flags_the_session_for_good(open_yard):
    yard = await open_yard(PINNED)
    await charge(yard, BEGIN, END.replace("11.5", "12.5"), meter=12_500)
    assert await outcome(yard) == ("invalid", True) and ALARM in await yard.alarms()
    await yard.restart()
    [row] = csv.DictReader((await yard.api.get("/sites/yard/sessions.csv")).text.splitlines())
    assert (row["flagged"], row["signed_readings"]) == ("true", "invalid")


async def test_a_mismatch_follows_corrections(open_yard):
    yard = await open_yard(PINNED)
    await charge(yard, BEGIN, END, meter=12_000)
    assert await outcome(yard) == ("mismatch", True) and ALARM in await yard.alarms()
    for kwh, expected in ((1.5, ("verified", False)), (1, ("mismatch", True))):
        await yard.api.post("/sessions/1/corrections", json={"energy_kwh": kwh, "reason": "Why"})
        assert await outcome(yard) == expected


async def test_records_that_come_late_or_with_a_repeated_stop_are_checked(open_yard):
    yard = await open_yard(PINNED)
    peer = await yard.peer()
    transaction, at = await peer.start(meter=10_000), peer.stamp()
    await peer.stop(transaction, 11_500, timestamp=at)
    assert await outcome(yard) == ("invalid", True) and ALARM in await yard.alarms()
    await peer.meter(*signed(BEGIN), stamp=at, transactionId=transaction)
    for _ in range(2):
        await peer.stop(transaction, 11_500, timestamp=at, **data(peer, END))
    await peer.stop(transaction, 900, **data(peer, *Meter().pair()))  # another's, with its id
    assert await outcome(yard) == ("verified", False) and ALARM not in await yard.alarms()
    assert await downloaded(yard) == [BEGIN, END]


async def test_a_session_is_not_flagged_while_its_stop_is_awaited(open_yard):
    yard = await open_yard(PINNED)
    peer = await yard.peer()
    transaction = await peer.start(meter=10_000)
    await peer.meter(*signed(BEGIN), sample(10_100), transactionId=transaction)
    assert await outcome(yard) == ("pending", False)
    await yard.api.post("/sessions/1/close", json={"reason": "Offline"})
    assert await outcome(yard) == ("unchecked", False)
    await yard.restart()
    peer = await yard.peer()
    await peer.stop(transaction, 11_500, **data(peer, END))
    assert await outcome(yard) == ("verified", False)


async def test_whoever_next_runs_the_site_makes_a_check_that_was_cut_short(
    open_yard, database_url, monkeypatch
):
    with monkeypatch.context() as patch:
        patch.setattr(Checker, "committed", lambda _: None)
        yard = await open_yard(PINNED, database_url=database_url)
        await charge(yard, *Meter().pair())
        assert await outcome(yard) == ("pending", False)
    await yard.restart()
    assert await outcome(yard) == ("invalid", True) and ALARM in await yard.alarms()


async def test_an_operator_pins_the_key_that_was_sent_and_checks_again(open_yard):
    yard = await open_yard(site("A"))
    wrapped = (json.dumps({"signedMeterData": t, "publicKey": METER.key}) for t in (BEGIN, END))
    await charge(yard, *wrapped)
    assert await outcome(yard) == ("unchecked", False)
    key = (await yard.sessions())[0]["signed_readings"]["sent_key"]
    yard.paths[0].write_text(yaml.safe_dump(site({"id": "A", "meter_keys": [key]})))
    await yard.restart()
    assert await outcome(yard) == ("unchecked", False)
    (await yard.api.post("/sessions/1/signed-readings/check")).raise_for_status()
    assert await outcome(yard) == ("verified", False)


async def test_a_meter_that_does_not_sign_has_no_result(open_yard):
    yard = await open_yard(site("A"))
    await charge(yard)
    assert (await yard.sessions())[0]["signed_readings"] is None
    assert (await yard.api.get(FILE)).status_code == 404


@pytest.mark.parametrize("ocpp", ["1.6", "2.0.1"])
async def test_the_simulators_records_pass_here_and_in_pyocmf(open_yard, tmp_path, ocpp):
    key = SigningMeter("A", 2).public_key.hex().upper()
    yard = await open_yard(site({"id": "A", "cables": 2, "meter_keys": [None, key]}))
    lot = await yard.lot(ocpp=ocpp, sign=True)
    await lot.plug("A", Car(10), TAG, 2)
    await asyncio.sleep(120)
    await lot.unplug("A", 2)
    assert await outcome(yard) == ("verified", False)
    result = (await yard.sessions())[0]["signed_readings"]
    assert result["energy_kwh"] == pytest.approx(lot.sessions[0].energy_kwh, abs=0.001)
    assert result["energy_kwh"] > 0.1 and result["sent_key"] == (key if ocpp == "2.0.1" else None)

    pyocmf = pytest.importorskip("pyocmf")
    (path := tmp_path / "readings.xml").write_bytes((await yard.api.get(FILE)).content)
    theirs = pyocmf.OcmfContainer.from_xml(path)
    assert [each.verify_signature() for each in theirs] == [True, True]
    assert [each.is_compliant for each in theirs.check_eichrecht()] == [True]
