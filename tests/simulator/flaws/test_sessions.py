"""Sessions that begin oddly, readings that mislead, and cars with habits."""

import asyncio

from ampyard_sim import Car, Clock, Lot
from tests.simulator.bench import ENERGY, bench, both, on_virtual_time, site_with
from tests.simulator.server import START, Server, seconds
from tests.simulator.virtual import dial_to


def opening_wh(start):
    return start["meterStart"] if "meterStart" in start else values(start)[0]["value"]


def values(message):
    return [value for entry in message.get("meterValue", ()) for value in entry["sampledValue"]]


@both
@on_virtual_time
async def test_a_spike_in_the_register_lasts_one_sample(ocpp):
    async with bench(ocpp, "register-spikes") as b:
        await b.session(310)
        assert [wh > 900_000 for wh in b.numbers()].count(True) == 1
        assert b.numbers()[-1] == 613


@both
@on_virtual_time
async def test_only_a_start_made_offline_reads_zero(ocpp):
    async with bench(ocpp, "offline-start-at-zero") as b:
        await b.session(10)
        b.charger.go_offline(30)
        await b.session(70)
        assert [opening_wh(start) for start in b.starts] == [900_000, 0]
        assert b.numbers() == [900_143]


@both
@on_virtual_time
async def test_each_value_has_an_entry_of_its_own(ocpp):
    async with bench(ocpp, "one-value-per-entry", phases=("L1", "L2", "L3")) as b:
        await b.plug(Car(50, phases=1))
        await b.wait(61)
        entries = b.samples[0]["meterValue"]
        assert [len(entry["sampledValue"]) for entry in entries] == [1] * 5
        assert len({entry["timestamp"] for entry in entries}) == 1
        assert [float(value["value"]) for value in values(b.samples[0])[-3:]] == [32, 0, 0]


@on_virtual_time
async def test_starts_ends_and_triggered_samples_follow_their_own_measurands():
    async with bench("2.0.1", "empty-measurands") as b:
        await b.session(10)
        assert values(b.starts[0]) == values(b.stops[0]) == []
        trigger = {"requestedMessage": "MeterValues"}
        assert (await b.call("TriggerMessage", **trigger))["status"] == "Rejected"
        await b.configure("", "SampledDataCtrlr.TxStartedMeasurands", ENERGY)
        await b.configure("", "SampledDataCtrlr.TxEndedMeasurands", f"{ENERGY},Voltage")
        await b.configure("", "AlignedDataCtrlr.Measurands", "Current.Import")
        await b.call("TriggerMessage", **trigger)
        await b.session(10)
        sent = b.starts[1], b.stops[1], b.payloads("MeterValues")[0]
        named = [[value["measurand"] for value in values(message)] for message in sent]
        assert named == [[ENERGY], [ENERGY, "Voltage"], ["Current.Import"]]


@both
@on_virtual_time
async def test_it_joins_in_mid_charge_with_no_boot_and_no_start(ocpp):
    server = Server(Clock(START))
    options = {"clock": server.clock, "dial": dial_to(server), "ocpp": ocpp}
    flaws = {"A": {"joins-in-mid-charge"}}
    async with Lot(site_with(), "ws://127.0.0.1/ocpp", flaws=flaws, **options) as lot:
        await lot.plug("A", Car(50), "TAG")
        await asyncio.sleep(100)
        await lot.unplug("A")
    assert not server.payloads("BootNotification")
    if ocpp == "1.6":
        assert server.statuses()[0] == "Charging"
        assert not server.payloads("StartTransaction")
        sent = server.payloads("MeterValues") + server.payloads("StopTransaction")
        assert [message["transactionId"] for message in sent] == [77001, 77001]
    else:
        assert [e["eventType"] for e in server.payloads("TransactionEvent")] == ["Updated", "Ended"]


@on_virtual_time
async def test_a_remote_start_names_its_id_and_no_token():
    async with bench("2.0.1", "remote-start-without-token") as b:
        b.charger.plug(Car(50))
        token = {"idToken": "TAG", "type": "Central"}
        await b.call("RequestStartTransaction", idToken=token, remoteStartId=7)
        await b.wait(1)
        assert b.starts[0]["transactionInfo"]["remoteStartId"] == 7
        assert "idToken" not in b.starts[0]


@on_virtual_time
async def test_a_start_button_asks_nobody():
    async with bench("2.0.1", "start-button") as b:
        await b.plug()
        assert b.starts[0]["idToken"] == {"idToken": "", "type": "NoAuthorization"}
        assert (b.payloads("Authorize"), b.charger.draw_a()) == ([], 32)


@on_virtual_time
async def test_a_car_takes_nothing_below_its_least_current():
    async with bench("1.6", "cars-need-8-amps") as b:
        await b.limit(7.9)
        await b.plug()
        assert (b.charger.draw_a(), b.statuses()[-1]) == (0, "SuspendedEV")
        await b.limit(8)
        assert b.charger.draw_a() == 8


@on_virtual_time
async def test_a_car_on_a_timer_begins_by_itself():
    async with bench("1.6", "cars-on-a-timer") as b:
        await b.plug()
        await b.wait(299)
        assert (b.charger.draw_a(), b.statuses()[-1]) == (0, "SuspendedEV")
        await b.wait(2)
        assert b.charger.draw_a() == 32


@on_virtual_time
async def test_a_car_states_its_need_departure_and_least_current():
    async with bench("2.0.1", "cars-state-needs", "cars-need-8-amps", "cars-on-a-timer") as b:
        car = Car(20, max_a=16)
        car.departure = START + 7200
        await b.plug(car)
        await b.wait(2)
        (needs,) = (each["chargingNeeds"] for each in b.payloads("NotifyEVChargingNeeds"))
        assert seconds(needs["departureTime"]) == START + 7200
        assert needs["acChargingParameters"] == {
            "energyAmount": 20_000,
            "evMinCurrent": 8,
            "evMaxCurrent": 16,
            "evMaxVoltage": 230,
        }
        assert len(b.payloads("NotifyEVChargingSchedule")) == 1


@both
@on_virtual_time
async def test_a_local_list_must_come_in_parts(ocpp):
    async def send(count):
        tags = [f"T{number}" for number in range(count)]
        in_16 = {"listVersion": 1, "localAuthorizationList": [{"idTag": tag} for tag in tags]}
        tokens = [{"idToken": {"idToken": tag, "type": "ISO14443"}} for tag in tags]
        in_201 = {"versionNumber": 1, "localAuthorizationList": tokens}
        asked = (("SendLocalList", each | {"updateType": "Full"}) for each in (in_16, in_201))
        return (await b.ask(*asked))["status"]

    async with bench(ocpp, "local-list-in-parts") as b:
        names = "SendLocalListMaxLength", "LocalAuthListCtrlr.ItemsPerMessage"
        assert await b.setting(*names) == "48"
        assert [await send(49), await send(48)] == ["Failed", "Accepted"]
