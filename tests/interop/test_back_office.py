"""The simulator's charger, through Ampyard, at a back office that is not ours."""

import pytest

from ampyard_sim import Car
from tests.support.yard import until

ACCEPTED = {"status": "Accepted"}
SCHEDULE = {"chargingRateUnit": "A", "chargingSchedulePeriod": [{"startPeriod": 0, "limit": 10}]}
PROFILE = {
    "stackLevel": 1,
    "chargingProfilePurpose": "TxProfile",
    "chargingProfileKind": "Relative",
}


async def link_is(yard, condition):
    async def is_so():
        return condition((await yard.get("/sites/yard/back-office"))["items"][0])

    await until(is_so)


async def charging(office, ocpp):
    lot = await office.yard.lot(wait=False, ocpp=ocpp)
    await lot.connected()
    await lot.plug("A", Car(50), "ROAMER")
    await until(lambda: lot.chargers["A"].draw_a() == 20)
    return lot, lot.chargers["A"]


async def stop_and_start_during_an_outage(office, lot):
    """The first car leaves, and a second charges until the back office has heard of it."""
    await office.call("close")
    await link_is(office.yard, lambda link: link["state"] == "down" and link["queued"])
    await lot.unplug("A")
    await lot.plug("A", Car(50), "ROAMER")
    await office.call("listen")
    await link_is(office.yard, lambda link: link["state"] == "up" and not link["queued"])


async def ended_sessions(yard):
    sessions = await yard.sessions()
    return all(session["ended_at"] for session in sessions) and sessions


@pytest.mark.parametrize("ocpp", ["1.6"])
async def test_a_16_back_office_commands_a_charger_and_misses_nothing(office, ocpp):
    lot, charger = await charging(office, ocpp)
    profile = PROFILE | {"chargingProfileId": 1, "transactionId": 7001}
    profile["chargingSchedule"] = SCHEDULE
    reply = await office.call("SetChargingProfile", connectorId=1, csChargingProfiles=profile)
    assert reply == ACCEPTED
    await until(lambda: charger.draw_a() == 10)

    settings = {"MeterValueSampleInterval": "1", "HeartbeatInterval": "900"}
    for key, value in settings.items():
        assert await office.call("ChangeConfiguration", key=key, value=value) == ACCEPTED
    refused = await office.call("ChangeConfiguration", key="SecurityProfile", value="0")
    assert refused == {"status": "Rejected"}
    held = (await office.call("GetConfiguration"))["configurationKey"]
    assert {each["key"]: each["value"] for each in held if each["key"] in settings} == settings
    assert charger.station.settings.heartbeat_s == 60

    await stop_and_start_during_an_outage(office, lot)
    assert await office.call("RemoteStopTransaction", transactionId=7002) == ACCEPTED
    await until(lambda: len(office.got("StopTransaction")) == 2)
    billed = ("StartTransaction", "StopTransaction")
    assert [e["received"] for e in office.events if e.get("received") in billed] == [*billed] * 2
    starts, stops = map(office.got, billed)
    assert [stop["transactionId"] for stop in stops] == [7001, 7002]
    assert {7001} <= {each["transactionId"] for each in office.got("MeterValues")} <= {7001, 7002}
    sessions = await until(lambda: ended_sessions(office.yard))
    assert [round(session["energy_kwh"] * 1000) for session in sessions] == [
        stop["meterStop"] - start["meterStart"] for start, stop in zip(starts, stops, strict=True)
    ]


@pytest.mark.parametrize("ocpp", ["2.0.1"])
async def test_a_201_back_office_commands_a_charger_and_misses_nothing(office, ocpp):
    def events():
        """Each transaction's events, in the order of their coming."""
        found = {}
        for event in office.got("TransactionEvent"):
            found.setdefault(event["transactionInfo"]["transactionId"], []).append(event)
        return found

    def variable(name, **keys):
        component, variable = name.split(".")
        return {"component": {"name": component}, "variable": {"name": variable}, **keys}

    lot, charger = await charging(office, ocpp)
    profile = PROFILE | {"id": 1, "transactionId": next(iter(events()))}
    profile["chargingSchedule"] = [{"id": 1, **SCHEDULE}]
    assert await office.call("SetChargingProfile", evseId=1, chargingProfile=profile) == ACCEPTED
    await until(lambda: charger.draw_a() == 10)
    await office.call("GetChargingProfiles", requestId=1, chargingProfile={"stackLevel": 1})
    [report] = await until(lambda: office.got("ReportChargingProfiles"))
    assert report["chargingProfile"] == [profile]

    settings = {
        "SampledDataCtrlr.TxUpdatedInterval": "1",
        "OCPPCommCtrlr.HeartbeatInterval": "900",
        "SmartChargingCtrlr.Enabled": "false",
    }
    data = [variable(name, attributeValue=value) for name, value in settings.items()]
    results = (await office.call("SetVariables", setVariableData=data))["setVariableResult"]
    assert [each["attributeStatus"] for each in results] == ["Accepted", "Accepted", "Rejected"]
    read = await office.call("GetVariables", getVariableData=list(map(variable, settings)))
    assert [each["attributeValue"] for each in read["getVariableResult"]] == ["1", "900", "true"]
    assert charger.station.settings.heartbeat_s == 60
    await office.call("GetBaseReport", requestId=2, reportBase="FullInventory")
    await until(lambda: office.got("NotifyReport"))

    await stop_and_start_during_an_outage(office, lot)
    _, second = events()
    assert await office.call("RequestStopTransaction", transactionId=second) == ACCEPTED
    await until(lambda: events()[second][-1]["eventType"] == "Ended")
    for each in events().values():
        assert (each[0]["eventType"], each[-1]["eventType"]) == ("Started", "Ended")
        # A call whose answer the outage cut off comes twice.
        numbers = list(dict.fromkeys(event["seqNo"] for event in each))
        assert numbers == list(range(len(numbers)))
    assert len(await until(lambda: ended_sessions(office.yard))) == 2
