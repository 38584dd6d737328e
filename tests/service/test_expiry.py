"""What was once true of a car or a charger lapses, or is tested again."""

import asyncio

import pytest

from tests.support.peer import amps, sample
from tests.support.yard import site, until


async def play(peers, draw, for_s):
    """Each car draws what `draw` makes of its limit. Returns the amp-hours of each."""
    taken = dict.fromkeys(peers, 0.0)
    for _ in range(0, for_s, 30):
        await asyncio.sleep(30)
        for peer in peers:
            drawn_a = draw(peer.limit() or 0)
            taken[peer] += drawn_a * 30 / 3600
            await peer.meter(*amps(drawn_a), sample(peer.wh))
            peer.wh += drawn_a * 230 * 30 // 3600
    return list(taken.values())


async def cars(yard, names):
    peers = [await yard.peer(name) for name in names]
    for peer in peers:
        peer.wh = 0
        await peer.start()
    return peers


def from_(least_a):
    return lambda limit_a: limit_a if limit_a >= least_a else 0


@pytest.mark.parametrize(
    ("least_a", "max_a", "policy"), [(8, 14, "fair-share"), (8, 14, "mpc"), (13, 20, "fair-share")]
)
async def test_cars_that_ignore_a_low_offer_take_turns(open_yard, least_a, max_a, policy):
    yard = await open_yard(site(max_a=max_a, control={"policy": policy}))
    peers = await cars(yard, "AB")
    assert max(await play(peers, from_(least_a), 240)) > 0
    assert min(await play(peers, from_(least_a), 3600)) > 2


async def test_a_car_that_seemed_full_is_tested_at_an_offer_that_it_can_take(open_yard):
    yard = await open_yard(site("A"))
    peers = await cars(yard, "A")
    await play(peers, from_(8), 120)
    await play(peers, lambda _: 0, 300)
    assert ((await yard.get("/chargers/A"))["cables"][0]["full"], peers[0].limit()) == (True, 6)
    await play(peers, from_(8), 1800)
    assert peers[0].limit() == 32


async def test_a_promise_is_held_while_its_car_waits_on_a_timer(open_yard):
    yard = await open_yard()
    first, second = await yard.driver("a"), await yard.driver("b")
    peer, _ = await yard.peer("A"), await yard.peer("B")
    await yard.reserve(first, at="A", kwh=25)
    await peer.start(tag="A")
    await asyncio.sleep(10)
    await peer.status("SuspendedEV")
    await asyncio.sleep(300)
    assert (await yard.get("/chargers/A"))["cables"][0]["full"]
    assert (await yard.book(second, kwh=25)).status_code == 409


@pytest.mark.parametrize("how", ["closes", "falls silent"])
async def test_a_silent_chargers_power_is_unknown_within_two_minutes(open_yard, how):
    yard = await open_yard()
    (peer,) = await cars(yard, "A")
    await peer.status("Charging")
    await asyncio.sleep(5)
    await peer.meter(sample(2600, "Power.Active.Import"))
    assert (await yard.get("/sites/yard"))["power_kw"] == 2.6
    await peer.close() if how == "closes" else peer.go_silent()
    await asyncio.sleep(119)
    state, (cable,) = await yard.get("/sites/yard"), (await yard.get("/chargers/A"))["cables"]
    assert (state["power_kw"], cable["power_kw"]) == (0, None)
    assert {row["chargers"] for row in state["limits"]} == {0}
    assert cable["status"] == "unknown" or how != "closes"


async def test_a_charger_that_reports_seldom_is_not_taken_for_silent(open_yard):
    yard = await open_yard()
    (peer,) = await cars(yard, "A")
    await until(peer.limit)
    for _ in range(3):
        await peer.meter(*amps(32))
        await asyncio.sleep(300)
    assert (await yard.get("/sites/yard"))["power_kw"] == 7.36
