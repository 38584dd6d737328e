"""The back office sees each charger as if directly connected, and Ampyard observes."""

import asyncio
import os
import ssl

import pytest
import trustme

from ampyard.readers.site.file import read_sites
from tests.support.ocpp201 import V201, event, token
from tests.support.office import FIRST_ID, Office
from tests.support.peer import sample
from tests.support.yard import site, until

SIGNED = 'OCMF|{"FV": "1.0",  "RD":[{"RV":1.500}]}|{"SD":"30\u00e4"}'


async def link_of(yard, charger="A"):
    links = (await yard.get("/sites/yard/back-office"))["items"]
    return next(link for link in links if link["charger_id"] == charger)


async def test_a_16_session_passes_unchanged_under_the_back_offices_id(open_site, office):
    yard = await open_site()
    peer = await yard.peer()
    parent = {"idTagInfo": {"status": "Accepted", "parentIdTag": "FLEET"}}
    office.answers["Authorize"] = parent
    assert await peer.call("Authorize", {"idTag": "ROAMER"}) == parent
    await peer.status("Preparing")
    assert await peer.start(tag="ROAMER") == FIRST_ID
    await until(lambda: peer.limit() == 32)
    await peer.meter(sample(700), transactionId=FIRST_ID)
    signed = [{"timestamp": peer.stamp(), "sampledValue": [sample(SIGNED, format="SignedData")]}]
    await peer.stop(FIRST_ID, 1500, transactionData=signed)

    assert office.actions() == [
        "BootNotification",
        "Authorize",
        "StatusNotification",
        "StartTransaction",
        "MeterValues",
        "StopTransaction",
    ]
    [stop] = office.got("StopTransaction")
    assert (stop["transactionId"], stop["transactionData"]) == (FIRST_ID, signed)
    assert {p["transactionId"] for p in peer.profiles("TxProfile")} == {FIRST_ID}
    [session] = await yard.sessions()
    assert (session["energy_kwh"], session["authorization"]) == (1.5, "accepted")
    assert (await link_of(yard))["state"] == "up"


async def test_a_201_session_that_is_plugged_in_first_passes_unchanged(open_site, office):
    yard = await open_site()
    peer = await yard.peer(**V201)
    sent = [event(peer, "Started", 0, 0), event(peer, "Updated", 1, 0, "ROAMER")]
    replies = [await peer.call("TransactionEvent", each) for each in sent]
    await until(lambda: peer.limit() == 32)
    office.answers["TransactionEvent"] = {"totalCost": 4.2}
    sent.append(event(peer, "Ended", 2, 2000))
    replies.append(await peer.call("TransactionEvent", sent[-1]))

    assert office.got("TransactionEvent") == sent
    assert replies == [{}, {"idTokenInfo": {"status": "Accepted"}}, {"totalCost": 4.2}]
    [session] = await yard.sessions()
    assert (session["energy_kwh"], session["authorization"]) == (2, "accepted")


@pytest.mark.parametrize("status", ["Blocked", "NoCredit"])
async def test_its_refusal_outranks_a_tag_that_ampyard_knows(open_site, office, status):
    yard, office.tags["ANN"] = await open_site(), status
    await yard.driver("ann")
    peer = await yard.peer(**V201)
    assert await peer.call("Authorize", token("ANN")) == {"idTokenInfo": {"status": status}}
    await peer.call("TransactionEvent", event(peer, "Started", 0, 0, "ANN"))
    await until(lambda: peer.limit() == 0)


async def test_data_transfer_passes_both_ways_with_its_errors(open_site, office):
    yard, data = await open_site(), {"vendorId": "v", "data": "\u00e9"}
    peer = await yard.peer(answers={"DataTransfer": {"status": "Accepted", "data": "down"}})
    office.answers["DataTransfer"] = {"status": "Accepted", "data": "up"}
    assert (await peer.call("DataTransfer", data))["data"] == "up"
    assert (await office.call("DataTransfer", data))["data"] == "down"
    assert office.got("DataTransfer") == peer.got("DataTransfer") == [data]
    office.answers["DataTransfer"] = peer.answers["DataTransfer"] = "SecurityError"
    assert await peer.call("DataTransfer", data) == "SecurityError"
    assert await office.call("DataTransfer", data) == "SecurityError"


async def test_the_charger_keeps_our_time_and_heartbeat(open_site, office):
    yard, office.time = await open_site(), "2031-01-01T00:00:00Z"
    peer = await yard.peer(boot=False)
    reply = await peer.boot()
    assert (reply["currentTime"][:10], reply["interval"]) == ("2030-05-01", 60)
    assert (await peer.call("Heartbeat", {}))["currentTime"][:10] == "2030-05-01"
    await asyncio.sleep(15)
    assert office.got("Heartbeat") == [{}]
    assert ("back_office_clock", "yard") in await yard.alarms()


@pytest.mark.parametrize(("status", "is_limited"), [("Pending", True), ("Rejected", False)])
async def test_a_boot_that_is_not_accepted_is_passed_on(open_site, office, status, is_limited):
    yard = await open_site()
    office.answers["BootNotification"] = {
        "status": status,
        "interval": 86_400,
        "currentTime": office.time,
    }
    peer = await yard.peer(boot=False)
    reply = await peer.boot()
    assert (reply["status"], reply["interval"]) == (status, 60)
    await asyncio.sleep(45)
    assert bool(peer.calls) == is_limited
    assert ("back_office_down", "yard") in await yard.alarms()
    del office.answers["BootNotification"]
    assert (await peer.boot())["status"] == "Accepted"
    await until(lambda: peer.limit(purpose="TxDefaultProfile") is not None)
    assert (await link_of(yard))["state"] == "up"


async def test_the_socket_upstream_closes_with_the_chargers(open_site, office):
    yard = await open_site()
    await (await yard.peer()).close()
    await until(lambda: not office.sockets, within_s=2)
    assert (await link_of(yard))["state"] == "idle"
    await yard.peer(boot=False)
    await until(lambda: office.sockets, within_s=2)
    await asyncio.sleep(5)
    assert len(office.got("BootNotification")) == 1


async def test_a_charger_has_its_own_identity_password_and_address_or_none(
    open_site, office, monkeypatch, tmp_path
):
    monkeypatch.setenv("SHARED", "for-all")
    monkeypatch.setenv("OWN", "for-b")
    (tmp_path / "passwords.csv").write_text("charger_id,password\nE,for-e\n")
    elsewhere = office.url.replace("127.0.0.1", "localhost") + "2/{id}/?key=1"
    yard = await open_site(
        "A",
        {"id": "B", "back_office": {"id": "DE*ABC 1", "password_env": "OWN"}},
        {"id": "C", "back_office": False},
        {"id": "D", "back_office": {"url": elsewhere}},
        "E",
        password_env="SHARED",
        passwords_file="passwords.csv",
    )
    for name in "ABCDE":
        await yard.peer(name)
    assert office.logins == [
        ("/ocpp/A", b"A:for-all"),
        ("/ocpp/DE%2AABC%201", b"DE*ABC 1:for-b"),
        ("/ocpp2/D/?key=1", b""),
        ("/ocpp/E", b"E:for-e"),
    ]


async def test_a_new_password_is_for_the_back_offices_leg_and_is_shown_nowhere(
    open_site, office, monkeypatch, caplog
):
    caplog.set_level("DEBUG", "ampyard")
    monkeypatch.setenv("SHARED", "first-secret")
    yard, key = await open_site(password_env="SHARED"), "ab" * 20
    peer = await yard.peer()
    change = {"key": "AuthorizationKey", "value": key}
    assert await office.call("ChangeConfiguration", change) == {"status": "Accepted"}
    paths = "/sites/yard/back-office", "/chargers/A/messages", "/sites/yard"
    shown = str([await yard.get(path) for path in paths]) + await yard.metrics()
    office.password = bytes.fromhex(key)
    await yard.restart()
    await yard.peer(boot=False)
    await until(lambda: office.sockets)
    assert peer.got("ChangeConfiguration") == []
    assert "AuthorizationKey" in shown
    assert not any(secret in shown + caplog.text for secret in (key, "first-secret"))


@pytest.mark.parametrize("trusted", [True, False])
async def test_its_certificate_is_checked(open_yard, tmp_path, trusted):
    authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    await (office := Office(tls)).start()
    keys = {"url": office.url} | ({"ca_file": "ca.pem"} if trusted else {})
    yard = await open_yard(site(back_office=keys))
    await yard.peer()
    link = await link_of(yard)
    await office.stop()
    assert bool(office.logins) == trusted
    assert trusted or "certificate is not trusted" in link["cause"]


async def test_the_message_log_has_both_legs(open_site):
    yard = await open_site()
    await (await yard.peer()).call("Authorize", {"idTag": "ROAMER"})
    lines = (await yard.get("/chargers/A/messages"))["items"][::-1]
    assert [(m["leg"], m["direction"], m["kind"]) for m in lines if m["action"] == "Authorize"] == [
        ("charger", "in", "call"),
        ("back_office", "out", "call"),
        ("back_office", "in", "result"),
        ("charger", "out", "result"),
    ]
    assert "ROAMER" not in str(lines)


async def test_a_tag_that_only_the_back_office_knows_is_a_driver_to_the_forecasts(open_site):
    yard = await open_site()
    peer = await yard.peer()
    transaction = await peer.start(tag="ROAMER")
    await asyncio.sleep(1200)
    await peer.stop(transaction, 2000)
    await yard.restart()
    assert len(yard.parts.planner.history.of_driver("/roamer")) == 1


async def test_a_reservation_is_held_and_kept_apart_from_the_back_offices(open_site, office):
    yard = await open_site({"id": "A", "cables": 2})
    peer = await yard.peer(answers={"ReserveNow": {"status": "Accepted"}})
    for cable in (1, 2):
        await peer.status("Available", cable)
    promise = await yard.reserve(await yard.driver("ann"), kwh=2, in_h=0.05, for_h=2)
    [hold] = await until(lambda: peer.got("ReserveNow"), within_s=200)
    theirs = {**hold, "reservationId": 1, "connectorId": 2, "idTag": "ROAMER"}
    assert await office.call("ReserveNow", theirs) == {"status": "Accepted"}
    assert peer.got("ReserveNow") == [hold, theirs] and hold["reservationId"] > 2**30
    await peer.start(tag="ANN", reservationId=hold["reservationId"])
    await peer.start(2, tag="ROAMER", reservationId=1)
    assert [start.get("reservationId") for start in office.got("StartTransaction")] == [None, 1]
    assert promise.endswith((await yard.sessions())[0]["reservation_id"])


async def test_the_back_office_alone_writes_the_local_list(open_site):
    yard = await open_site()
    await yard.peer()
    reply = await yard.api.post("/chargers/A/actions", json={"action": "local-list"})
    assert (reply.status_code, "back office" in reply.text) == (409, True)


async def test_a_reload_takes_a_password_that_was_mended_in_its_file(open_site, office, tmp_path):
    path, office.password = tmp_path / "passwords.csv", b"right"
    path.write_text("charger_id,password\nA,wrong\nremoved,long ago\n")
    os.utime(path, (0, 0))
    yard = await open_site(passwords_file=path.name)
    await yard.peer()
    assert (await link_of(yard))["state"] == "down"
    path.write_text("Charger ID;Password\nA;right\n")
    await yard.service.supervisor.reload(lambda: read_sites(yard.paths))
    await until(lambda: office.sockets)


async def test_a_charger_that_is_moved_over_mid_session_goes_on_with_no_boot(open_site, office):
    yard = await open_site()
    peer = await yard.peer(boot=False)
    await peer.meter(sample(700), transactionId=77)
    await peer.stop(77, 900)
    assert office.actions() == ["MeterValues", "StopTransaction"]
    assert office.got("StopTransaction")[0]["transactionId"] == 77
