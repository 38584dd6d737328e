"""The limit on how far the chargers' phases may differ."""

import asyncio
import random

import pytest

from ampyard_sim import Car
from tests.support.peer import amps
from tests.support.yard import site

ROTATIONS = (["L1", "L2", "L3"], ["L2", "L3", "L1"], ["L3", "L1", "L2"])
NAMES = "ABCDEF"


def uneven(policy="fair-share", names=NAMES):
    chargers = ({"id": name, "phases": ROTATIONS[i // 4]} for i, name in enumerate(names))
    circuits = [{"id": "main", "max_a": 125, "max_imbalance_a": 20}]
    return site(*chargers, circuits=circuits, control={"policy": policy})


def by_line(lot, cars):
    totals = dict.fromkeys(ROTATIONS[0], 0.0)
    for name, phases in cars.items():
        for line in ROTATIONS[NAMES.index(name) // 4][:phases]:
            totals[line] += lot.chargers[name].draw_a(1)
    return list(totals.values())


@pytest.mark.parametrize(("seed", "policy"), [(0, "fair-share"), (1, "mpc")])
async def test_it_holds_as_cars_come_and_go_and_once_the_controller_is_gone(
    open_yard, seed, policy
):
    yard, draw, cars, highest = await open_yard(uneven(policy)), random.Random(seed), {}, 0
    lot = await yard.lot(validate=False, meter_interval_s=30)
    for turn in range(30):
        if turn == 22:
            await yard.kill()
        if (name := draw.choice(NAMES)) in cars:
            await lot.unplug(name)
            del cars[name]
        else:
            cars[name] = draw.choice([1, 1, 2, 3])
            await lot.plug(name, Car(100, phases=cars[name]), name)
        for _ in range(draw.randrange(5, 150)):
            await asyncio.sleep(1)
            lines = by_line(lot, cars)
            highest = max(highest, max(lines) - min(lines))
    assert 15 < highest <= 20 + 1e-6


async def test_a_car_on_three_phases_is_free_of_it_once_its_meter_shows_that(open_yard):
    yard = await open_yard(uneven(names="AB"))
    lot = await yard.lot(validate=False, meter_interval_s=30)
    await lot.plug("A", Car(100, phases=3), "A")
    await lot.plug("B", Car(100, phases=1), "B")
    await asyncio.sleep(180)
    assert [lot.chargers[name].draw_a(1) for name in "AB"] == [32, 20]
    assert "allows no more imbalance" in (await yard.get("/sessions/2"))["reason"]
    row = (await yard.get("/sites/yard"))["limits"][-1]
    assert (row["quantity"], row["limit"], row["measured"]) == ("imbalance", 20, 20)


async def test_a_car_that_drops_to_one_phase_is_lowered_and_one_that_heeds_nothing_alarms(
    open_yard,
):
    yard = await open_yard(uneven(names="A"))
    peer = await yard.peer()
    transaction = await peer.start()
    for currents, limit_a in (((20, 20, 20), 32), ((32, 0, 0), 20), ((20, 20, 20), 20)):
        await asyncio.sleep(20)
        await peer.meter(*amps(*currents), transactionId=transaction)
        await asyncio.sleep(20)
        assert peer.limit() == limit_a
    for _ in range(8):
        await peer.meter(*amps(32, 0, 0), transactionId=transaction)
        await asyncio.sleep(30)
    assert ("imbalance", "main") in await yard.alarms() and not peer.got("RemoteStopTransaction")
