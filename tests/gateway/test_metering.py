"""What chargers' meters report, in the forms that real ones use."""

import asyncio

import pytest
import sqlalchemy as sa

from ampyard.gateway.samples import reading
from ampyard.model.chargers.charger import Charger
from ampyard.model.chargers.messages import Stamp
from ampyard.model.chargers.quirks import Quirks
from ampyard.model.records.register import Register
from ampyard.store import tables
from tests.gateway.test_transactions import event
from tests.support.peer import amps, sample
from tests.support.yard import site

POWER = "Power.Active.Import"


def read(*samples, **quirks):
    charger = Charger(id="A", circuit="main", phases=("L2", "L3", "L1"), quirks=Quirks(**quirks))
    return reading(list(samples), Stamp(0, 0, 0, True), charger)


@pytest.mark.parametrize(
    "entry",
    [
        {"value": "4200"},
        {"value": "4.2", "unit": "kWh"},
        {"value": 42, "unitOfMeasure": {"unit": "kWh", "multiplier": -1}},
        {"value": 42, "unitOfMeasure": {"multiplier": 2}},
    ],
)
def test_energy_comes_out_in_wh(entry):
    assert read(entry).energy_wh == 4200


def test_power_comes_out_in_w_and_a_scale_mends_a_wrong_label():
    forms = (sample(7400, POWER), sample(7.4, POWER, unit="kW"), sample(7400, POWER, unit="Wh"))
    assert [read(form).power_w for form in forms] == [7400] * 3
    assert read(sample(4.2, unit="Wh"), energy_scale=1000).energy_wh == 4200


async def test_energy_that_disagrees_with_power_is_alarmed(open_yard):
    yard = await open_yard(site("A", "B", "C", max_a=100))
    wrong, right, resumed = [await yard.peer(name) for name in "ABC"]
    for peer in (wrong, right, resumed):
        await peer.start(meter=50)
    for step in range(1, 6):
        await asyncio.sleep(150)
        await wrong.meter(sample(50 + step * 0.3, unit="Wh"), sample(7200, POWER))
        await right.meter(sample(50 + step * 300, unit="Wh"), sample(7200, POWER))
        await resumed.meter(sample(50 + step // 5, unit="Wh"), sample(step // 5 * 7200, POWER))
    assert {name for kind, name in await yard.alarms() if kind == "meter_scale"} == {"A"}


def test_a_total_or_else_the_sum_of_the_phases_but_never_both():
    phases = [sample(w, POWER, phase=f"L{i}") for i, w in enumerate((2300, 2760, 0), 1)]
    assert read(*phases).power_w == 5060
    assert read(*phases, sample(5000, POWER)).power_w == 5000


def test_currents_keep_their_terminals_and_the_rotation_is_applied_once():
    currents = [
        sample(a, "Current.Import", phase=p)
        for p, a in {"L1-N": 10, "L2-N": 12, "L3": 0, "N": 30}.items()
    ]
    assert read(*currents).currents_a == (10, 12, 0)
    assert read(*amps(0, 16, 0), reports_grid_phases=True).currents_a == (16, 0, 0)


@pytest.mark.parametrize(
    ("start", "samples", "stop", "energies"),
    [
        pytest.param(900_000, [150, 400], 900_450, [150, 400, 450], id="a19 mixed bases"),
        pytest.param(900_000, [150, 400], 450, [150, 400, 450], id="a19 relative stop"),
        pytest.param(0, [150, 400], 450, [150, 400, 450], id="a19 from zero"),
        pytest.param(
            3000, [1000, 2500, 5000], 9000, [1000, 2500, 5000, 6000], id="a19 passes its start"
        ),
        pytest.param(5000, [4995, 5600], 5700, [0, 600, 700], id="a20 small negative"),
        pytest.param(
            5000, [0, 5600, 0, 0, 5800], 5900, [0, 600, 600, 600, 800, 900], id="a20 dropouts"
        ),
        pytest.param(5000, [5600, 100, 300], 400, [600, 600, 900, 1000], id="a20 reset"),
        pytest.param(5000, [5600], 0, [600, 600], id="a20 dropout at the stop"),
        pytest.param(5000, [5600, 4e9, 5700], 5800, [600, 600, 700, 800], id="a20 leap"),
    ],
)
def test_the_register_gives_the_sessions_energy(start, samples, stop, energies):
    register, seen = Register([start]), []
    for step, value in [*((register.sample, value) for value in samples), (register.stop, stop)]:
        step(value)
        seen.append(register.energy_wh)
    assert seen == energies


def test_a_repeated_first_reading_does_not_hide_the_periodic_one():
    entries = [sample(5600, context="Sample.Periodic"), sample(5000, context="Transaction.Begin")]
    assert read(*entries).energy_wh == read(*entries[::-1]).energy_wh == 5600


async def test_signed_data_is_stored_unchanged_and_never_counted(open_yard):
    yard = await open_yard(site("A"))
    peer, blob = await yard.peer(), 'OCMF|{"RV":99}|{"SD":"' + "3045" * 1500 + '"}'
    await peer.start()
    await peer.meter(sample(blob, format="SignedData"), sample(250, format="Raw"))
    await peer.meter(sample("123456", format="SignedData"))
    assert (await yard.sessions())[0]["energy_kwh"] == 0.25
    async with yard.database.transaction() as db:
        assert list(await db.scalars(sa.select(tables.samples.c.signed))) == [blob, "123456"]


@pytest.mark.parametrize("version", ["1.6", "2.0.1"])
async def test_an_impossible_reading_is_flagged_and_no_true_wh_is_lost(open_yard, version):
    """Each case is a start, samples and a stop, with the seconds between them and the true Wh."""
    cases = [
        ([10_000, 10_010, 910_020, 10_030, 10_040, 10_050], 10, 50),
        ([10_000, 910_010, 10_020, 10_050], 10, 50),
        ([10_000, 10_010, 10_040, 910_050], 10, 40),
        ([10_000, 10_010, 910_020, 910_520, 10_040, 10_050], 10, 50),
        ([10_000, 10_010, 12_000, 10_030, 10_040, 10_050], 10, 50),
        ([0, 640_000, 640_090], 70, 90),
        ([910_000, 10_010, 10_020, 10_050], 10, 40),
        ([10_000, 10_050, 30_050, 30_100, 30_150], 30, 150),
        ([10_000, 40_000], 60, 0),
    ]
    yard = await open_yard(site("A"))
    peer = await yard.peer(offers=(f"ocpp{version}",))
    for number, (readings, step_s, _) in enumerate(cases):
        await charge(peer, readings, step_s, f"t{number}")
    sessions = await yard.sessions()
    assert [(s["energy_kwh"], s["flagged"]) for s in sessions] == [
        (wh / 1000, True) for *_, wh in cases
    ]
    assert ("implausible_reading", "A") in await yard.alarms()
    assert (await yard.get("/sites/yard"))["peak_kw"] == pytest.approx(4 * 0.52, abs=0.01)


async def charge(peer, readings, step_s, ref):
    first, *samples, last = readings
    if peer.version == "1.6":
        transaction = await peer.start(meter=first)
    else:
        await event(peer, "Started", 0, first, ref, evse={"id": 1})
    for seq_no, wh in enumerate([*samples, last], 1):
        await asyncio.sleep(step_s)
        ends = seq_no > len(samples)
        if peer.version != "1.6":
            await event(peer, "Ended" if ends else "Updated", seq_no, wh, ref)
        elif ends:
            await peer.stop(transaction, wh)
        else:
            await peer.meter(sample(wh), transactionId=transaction)


@pytest.mark.parametrize(
    ("keys", "readings", "step_s"),
    [
        pytest.param({}, [0, 14_000], 7200, id="a long gap"),
        pytest.param({"max_a": 16}, [0, 5000, 10_000], 3600, id="above its rating"),
        pytest.param({"max_kw": 150}, [0, 25_000, 50_000], 600, id="dc"),
        pytest.param({}, [500, 500, 500, 500, 7500], 900, id="a stuck register"),
    ],
)
async def test_honest_energy_counts_in_full(open_yard, keys, readings, step_s):
    yard = await open_yard(site({"id": "A", **keys}, max_a=250))
    await charge(await yard.peer(), readings, step_s, "t")
    (session,) = await yard.sessions()
    assert (session["energy_kwh"] * 1000, session["flagged"]) == (readings[-1] - readings[0], False)
    assert (await yard.get("/sites/yard"))["peak_kw"] <= keys.get("max_kw", 7) * 1.1


@pytest.mark.parametrize("ago_s", [4 * 3600, -4 * 3600, 59 * 365 * 86_400])
async def test_a_backlog_counts_by_its_own_times_even_on_a_wrong_clock(open_yard, ago_s):
    yard = await open_yard(site("A"))
    peer = await yard.peer()
    transaction = await peer.start(timestamp=peer.stamp(ago_s))
    for hour in (1, 2):
        await peer.meter(sample(7000 * hour), stamp=peer.stamp(ago_s - 3600 * hour))
    await peer.stop(transaction, 21_000, timestamp=peer.stamp(ago_s - 3 * 3600))
    assert [(s["energy_kwh"], s["flagged"]) for s in await yard.sessions()] == [(21, False)]


async def test_impossible_power_and_current_are_flagged_and_not_used(open_yard):
    yard = await open_yard(site("A"))
    peer = await yard.peer()
    await peer.start()
    await peer.meter(sample(1380, POWER))
    await peer.meter(sample(60_000, POWER), *amps(900))
    assert (await yard.get("/sites/yard"))["power_kw"] == 1.38
    assert (await yard.sessions())[0]["flagged"]


@pytest.mark.parametrize("apart_s", [0, 0.4])
async def test_the_entries_of_one_moment_are_read_together(open_yard, apart_s):
    yard = await open_yard(site("A"))
    peer = await yard.peer()
    transaction = await peer.start()
    await asyncio.sleep(10)
    values = [*(sample(100, phase=f"L{n}") for n in (1, 2, 3)), *amps(32, 0, 0)]
    entries = [
        {"timestamp": peer.stamp((5 - n) * apart_s), "sampledValue": [value]}
        for n, value in enumerate(values)
    ]
    payload = {"connectorId": 1, "transactionId": transaction, "meterValue": entries}
    await peer.call("MeterValues", payload)
    session = await yard.get(f"/sessions/{transaction}")
    assert (session["power_kw"], session["energy_kwh"]) == (7.36, 0.3)


@pytest.mark.parametrize(
    "readings",
    [(1000, 1010, 3300, 1030, 1050), (1000, 1010, 1500, 1020, 1030, 1050), (0, 2000, 20, 40, 50)],
)
async def test_a_spike_on_a_nearly_new_register_is_no_restart(open_yard, readings):
    yard = await open_yard(site("A"))
    peer = await yard.peer()
    transaction = await peer.start(meter=readings[0])
    for wh in readings[1:-1]:
        await asyncio.sleep(30)
        await peer.meter(sample(wh), transactionId=transaction)
    await peer.stop(transaction, readings[-1])
    (session,) = await yard.sessions()
    assert (session["energy_kwh"], session["flagged"]) == (0.05, True)
