"""No command of the back office's takes the current, the samples or a charger from Ampyard."""

import asyncio

import pytest

from tests.support.ocpp201 import V201, event, token
from tests.support.office import FIRST_ID
from tests.support.peer import SILENT, sample
from tests.support.yard import until

ACCEPTED, REJECTED = {"status": "Accepted"}, {"status": "Rejected"}


def profile(*periods, purpose="TxDefaultProfile", unit="A", number=7, level=9, **keys):
    """Each period is its start and its limit."""
    listed = [{"startPeriod": at, "limit": limit} for at, limit in periods]
    return {
        "chargingProfileId": number,
        "stackLevel": level,
        "chargingProfilePurpose": purpose,
        "chargingProfileKind": "Relative",
        "chargingSchedule": {"chargingRateUnit": unit, "chargingSchedulePeriod": listed},
        **keys,
    }


async def install(office, *periods, cable=0, **keys):
    payload = {"connectorId": cable, "csChargingProfiles": profile(*periods, **keys)}
    return await office.call("SetChargingProfile", payload)


async def charging(open_site, *chargers, **keys):
    yard = await open_site(*chargers, **keys)
    peer = await yard.peer()
    await peer.start()
    await until(peer.limit)
    return yard, peer


async def reason(yard):
    return (await yard.get("/sites/yard/chargers"))["items"][0]["cables"][0]["reason"]


@pytest.mark.parametrize(
    ("limit", "unit", "amps"), [(10, "A", 10), (19.7, "A", 19.7), (2300, "W", 10), (3, "A", 0)]
)
async def test_a_profile_becomes_a_cap_until_it_is_cleared(open_site, office, limit, unit, amps):
    yard, peer = await charging(open_site, max_a=20)
    assert await install(office, (0, limit), unit=unit) == ACCEPTED
    await until(lambda: peer.limit() == amps, within_s=5)
    assert "because the back office allows" in await reason(yard)
    assert await office.call("ClearChargingProfile", {}) == ACCEPTED
    assert await office.call("ClearChargingProfile", {}) == {"status": "Unknown"}
    await until(lambda: peer.limit() >= 19.7, within_s=600, every_s=5)
    assert 7 not in peer.installed and {} not in peer.got("ClearChargingProfile")


async def test_a_profile_raises_nothing(open_site, office):
    yard, peer = await charging(open_site, max_a=16)
    assert await install(office, (0, 63), cable=1, purpose="TxProfile") == ACCEPTED
    await asyncio.sleep(30)
    periods = [p["chargingSchedule"]["chargingSchedulePeriod"] for p in peer.profiles("TxProfile")]
    assert max(period["limit"] for each in periods for period in each) == 16
    assert "back office" not in await reason(yard)


async def test_a_cap_follows_its_schedule_and_outlives_a_kill(open_site, office):
    yard, _ = await charging(open_site)
    await install(office, (0, 8), (100, 12))
    await yard.restart()
    peer = await yard.peer(boot=False)
    await peer.meter(sample(10), transactionId=FIRST_ID)
    await asyncio.sleep(30)
    assert peer.limit() == 8
    await until(lambda: peer.limit() == 12, within_s=90, every_s=1)


async def test_a_transactions_profile_outranks_a_default_and_ends_with_it(open_site, office):
    _, peer = await charging(open_site)
    await install(office, (0, 8), number=1)
    own = {"cable": 1, "purpose": "TxProfile", "level": 0}
    assert await install(office, (0, 6), transactionId=77, **own) == REJECTED
    assert await install(office, (0, 14), transactionId=FIRST_ID, **own) == ACCEPTED
    await until(lambda: peer.limit() == 14)
    await peer.stop(FIRST_ID, 100)
    assert await install(office, (0, 14), **own) == REJECTED
    await peer.start(meter=100)
    await until(lambda: peer.limit() == 8)


async def test_a_stations_maximum_is_shared_by_its_cars(open_site, office):
    _, peer = await charging(open_site, {"id": "A", "cables": 2}, max_a=64)
    await install(office, (0, 20), purpose="ChargePointMaxProfile")
    await until(lambda: peer.limit() == 20)
    await peer.start(2, tag="OTHER")
    await until(lambda: (peer.limit(1), peer.limit(2)) == (10, 10))


async def test_a_remote_start_loses_its_profile_which_caps_that_session(open_site, office):
    yard = await open_site()
    peer = await yard.peer(answers={"RemoteStartTransaction": ACCEPTED})
    start = {"idTag": "APP", "chargingProfile": profile((0, 9), purpose="TxProfile")}
    assert await office.call("RemoteStartTransaction", start) == ACCEPTED
    assert peer.got("RemoteStartTransaction") == [{"idTag": "APP"}]
    await peer.start(tag="APP")
    assert await until(peer.limit) == 9


async def test_a_201_back_office_is_shown_only_its_own_profiles(open_site, office):
    yard = await open_site()
    peer = await yard.peer(**V201)
    await peer.call("TransactionEvent", event(peer, "Started", 0, 0, "ROAMER"))
    theirs = profile((0, 11))
    theirs["id"] = theirs.pop("chargingProfileId")
    theirs["chargingSchedule"] = [{"id": 1, **theirs["chargingSchedule"]}]
    asked = {"requestId": 3, "chargingProfile": {}}
    assert await office.call("GetChargingProfiles", asked) == {"status": "NoProfiles"}
    await office.call("SetChargingProfile", {"evseId": 1, "chargingProfile": theirs})
    await until(lambda: peer.limit() == 11)
    assert await office.call("GetChargingProfiles", asked) == ACCEPTED
    [report] = await until(lambda: office.got("ReportChargingProfiles"))
    assert (report["requestId"], report["chargingProfile"]) == (3, [theirs])


@pytest.mark.parametrize(
    ("key", "value", "written"),
    [
        ("MeterValueSampleInterval", "900", "30"),
        ("metervaluesampleinterval", "0", "30"),
        ("MeterValueSampleInterval", "10", "10"),
        ("HeartbeatInterval", "86400", "60"),
        (
            "MeterValuesSampledData",
            "SoC",
            "SoC,Energy.Active.Import.Register,Power.Active.Import,Current.Import",
        ),
        ("LightIntensity", "50", "50"),
    ],
)
async def test_a_setting_serves_both_and_reads_back_as_set(open_site, office, key, value, written):
    yard = await open_site()
    peer = await yard.peer(answers={"ChangeConfiguration": ACCEPTED})
    assert await office.call("ChangeConfiguration", {"key": key, "value": value}) == ACCEPTED
    assert peer.got("ChangeConfiguration") == [{"key": key, "value": written}]
    held = [{"key": key, "readonly": False, "value": written}]
    held.append({"key": "AuthorizationKey", "readonly": False, "value": "ours"})
    peer.answers["GetConfiguration"] = {"configurationKey": held}
    read = (await office.call("GetConfiguration", {}))["configurationKey"]
    assert [entry.get("value") for entry in read] == [value, None]


async def test_nothing_that_could_strand_a_charger_or_lift_its_limits_reaches_it(open_site, office):
    yard = await open_site()
    peer = await yard.peer()
    before = len(peer.calls)
    for key in ("SecurityProfile", "BackOffice-URL-wired", "Cst_ChargeBoxId", "MaxCurrent", ""):
        assert await office.call("ChangeConfiguration", {"key": key, "value": "1"}) == REJECTED
    moved = {"key": "X1", "value": "wss://elsewhere"}
    assert await office.call("ChangeConfiguration", moved) == REJECTED
    assert await office.call("setchargingprofile", {}) == "NotImplemented"
    assert await office.call("CertificateSigned", {"certificateChain": "x"}) == REJECTED
    assert peer.calls[before:] == []
    assert ("back_office_command_refused", "A") in await yard.alarms()


async def test_a_201_change_is_split_between_ampyard_and_the_charger(open_site, office):
    def entry(name):
        component, variable = name.split(".")
        return {"component": {"name": component}, "variable": {"name": variable}}

    def accept(payload):
        asked = payload["setVariableData"]
        about = [{key: each[key] for key in ("component", "variable")} for each in asked]
        return {"setVariableResult": [each | {"attributeStatus": "Accepted"} for each in about]}

    yard = await open_site()
    peer = await yard.peer(answers={"SetVariables": accept}, **V201)
    names = ["SampledDataCtrlr.TxUpdatedInterval", "SmartChargingCtrlr.Enabled"]
    data = [entry(name) | {"attributeValue": "300"} for name in names]
    reply = await office.call("SetVariables", {"setVariableData": data})
    assert [each["attributeStatus"] for each in reply["setVariableResult"]] == [
        "Accepted",
        "Rejected",
    ]
    assert peer.got("SetVariables") == [{"setVariableData": [data[0] | {"attributeValue": "30"}]}]
    assert await office.call("SetNetworkProfile", {}) == REJECTED

    peer.answers["GetBaseReport"] = ACCEPTED
    await office.call("GetBaseReport", {"requestId": 5, "reportBase": "FullInventory"})
    found = [entry(names[0]) | {"variableAttribute": [{"value": "30"}]}]
    for request_id in (4, 5):
        part = {"requestId": request_id, "generatedAt": peer.stamp(), "seqNo": 0}
        await peer.call("NotifyReport", part | {"reportData": found})
    [report] = office.got("NotifyReport")
    assert report["reportData"][0]["variableAttribute"] == [{"value": "300"}]


async def test_samples_are_thinned_to_its_interval_but_for_those_it_needs(open_site, office):
    yard, peer = await charging(open_site)
    peer.answers |= {"ChangeConfiguration": ACCEPTED, "TriggerMessage": ACCEPTED}
    await office.call("ChangeConfiguration", {"key": "MeterValueSampleInterval", "value": "120"})
    for wh in range(10):
        if wh == 2:
            await office.call("TriggerMessage", {"requestedMessage": "MeterValues"})
        keys = {5: {"context": "Sample.Clock"}, 6: {"format": "SignedData"}}.get(wh, {})
        await peer.meter(sample(wh, **keys), transactionId=FIRST_ID)
        await asyncio.sleep(30)
    values = [
        each["meterValue"][0]["sampledValue"][0]["value"] for each in office.got("MeterValues")
    ]
    assert values == ["0", "2", "4", "5", "6", "8"]
    assert (await yard.sessions())[0]["energy_kwh"] == 0.009


async def test_a_flood_of_slow_commands_holds_up_a_reduction_by_one_at_most(open_site, office):
    yard, peer = await charging(open_site)
    peer.answers["ClearCache"] = SILENT
    for number in range(100):
        await office.send(f'[2,"{number}","ClearCache",{{}}]')
    await asyncio.sleep(1)
    await yard.api.post("/sites/yard/caps", json={"max_kw": 2.3, "end": peer.stamp(-3600)})
    await until(lambda: peer.limit() <= 10, within_s=11)


async def test_a_back_office_that_sends_only_rubbish_is_dropped_and_dialled_again(
    open_site, office
):
    yard = await open_site()
    peer = await yard.peer()
    for _ in range(201):
        await office.send("[3,")
    await until(lambda: len(office.logins) == 2 and office.sockets)
    assert await peer.start() == FIRST_ID


async def test_it_cannot_reject_a_charger_that_has_a_car(open_site, office):
    _, peer = await charging(open_site)
    office.answers["BootNotification"] = REJECTED | {"interval": 60, "currentTime": office.time}
    peer.installed.clear()
    assert (await peer.boot())["status"] == "Accepted"
    await until(lambda: peer.limit(purpose="TxDefaultProfile"))


async def test_a_remote_stop_needs_no_database_but_a_cap_does(open_site, office):
    yard, peer = await charging(open_site)
    peer.answers["RemoteStopTransaction"], yard.database.cut = ACCEPTED, True
    assert await install(office, (0, 8)) == "InternalError"
    assert await office.call("RemoteStopTransaction", {"transactionId": FIRST_ID}) == ACCEPTED
    yard.database.cut = False


async def test_profiles_beyond_the_limits_are_rejected(open_site, office):
    await charging(open_site)
    periods = [(60 * n, 10) for n in range(1025)]
    assert await install(office, *periods) == await install(office, (0, -1)) == REJECTED
    taken = [await install(office, *periods[:1000], number=n, level=n) for n in range(3)]
    assert taken == [ACCEPTED, ACCEPTED, REJECTED]


async def test_a_remote_starts_profile_spares_another_driver(open_site, office):
    yard = await open_site()
    peer = await yard.peer(answers={"RemoteStartTransaction": ACCEPTED})
    start = {"idTag": "APP", "chargingProfile": profile((0, 0), purpose="TxProfile")}
    await office.call("RemoteStartTransaction", start)
    await peer.start(tag="OTHER")
    await until(lambda: peer.limit() == 32, within_s=5)


@pytest.mark.parametrize(("tag", "amps"), [("APP", 9), ("OTHER", 32)])
async def test_a_201_remote_starts_profile_is_for_its_own_tag(open_site, office, tag, amps):
    yard = await open_site()
    peer = await yard.peer(answers={"RequestStartTransaction": ACCEPTED}, **V201)
    await peer.call("TransactionEvent", event(peer, "Started", 0, 0))
    theirs = profile((0, 9), purpose="TxProfile")
    start = {"remoteStartId": 1, "chargingProfile": theirs, **token("APP")}
    assert await office.call("RequestStartTransaction", start) == ACCEPTED
    await peer.call("TransactionEvent", event(peer, "Updated", 1, 0, tag))
    await asyncio.sleep(30)
    assert peer.limit() == amps
