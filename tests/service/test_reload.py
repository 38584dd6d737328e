"""A changed site file, in a running service."""

import asyncio
import functools

import pytest
import yaml

from ampyard.readers.site.file import read_sites
from ampyard.service import supervisor
from ampyard.service.site import features
from ampyard_sim import Car
from tests.support.peer import sample
from tests.support.yard import site, until


async def reload(yard, keys):
    yard.paths[0].write_text(keys if isinstance(keys, str) else yaml.safe_dump(keys))
    return await yard.service.supervisor.reload(functools.partial(read_sites, yard.paths))


def draws(lot):
    return [charger.draw_a(1) for charger in lot.chargers.values()]


async def test_a_lower_limit_takes_effect_on_the_same_sockets(open_yard, database_url):
    yard = await open_yard(database_url=database_url)
    peers = [await yard.peer(name) for name in "AB"]
    booked = await yard.reserve(await yard.driver("d1"), in_h=30, kwh=2)
    ids = [await peer.start() for peer in peers]
    await until(lambda: [peer.limit() for peer in peers] == [16, 16])

    async def keep_talking():
        for wh in range(1, 101):
            assert await peers[0].meter(sample(wh), transactionId=ids[0]) == {}
            await asyncio.sleep(0.003)

    applied, _ = await asyncio.gather(reload(yard, site(max_a=20)), keep_talking())
    assert applied
    await until(lambda: [peer.limit() for peer in peers] == [10, 10], within_s=2)
    assert not any(peer.closed for peer in peers)
    assert [each["energy_kwh"] for each in await yard.sessions()] == [0.1, 0]
    assert (await yard.get(booked))["status"] == "admitted"
    assert await reload(yard, site(*"ABC"))
    await yard.peer("C")
    assert 'ampyard_site_reloads_total{outcome="applied"} 2.0' in await yard.metrics()


async def test_a_charger_that_moves_to_a_full_circuit_is_made_to_fit(open_yard):
    circuits = [
        {"id": "main", "max_a": 48},
        *({"id": name, "parent": "main", "max_a": 24} for name in ("left", "right")),
    ]

    def wired(*sides):
        chargers = ({"id": n, "circuit": side} for n, side in zip("ABC", sides, strict=True))
        return site(*chargers, circuits=circuits)

    yard = await open_yard(wired("left", "right", "right"))
    lot = await yard.lot(validate=False)
    for name in "ABC":
        await lot.plug(name, Car(100), name)
    await until(lambda: draws(lot) == [24, 12, 12])
    assert await reload(yard, wired("left", "left", "right"))

    def settled():
        assert sum(draws(lot)) <= 48
        assert all(charger.online for charger in lot.chargers.values())
        return draws(lot) == [12, 12, 24]

    await until(settled, every_s=0.02)


async def test_the_grid_meter_is_not_forgotten(open_yard):
    def metered(max_a):
        return site("A", circuits=[{"id": "main", "max_a": max_a, "meter": {"stale_s": 600}}])

    yard = await open_yard(metered(32))
    await yard.api.post("/sites/yard/circuits/main/meter", json={"currents_a": [10]})
    peer = await yard.peer()
    await peer.start()
    await until(lambda: peer.limit() == 22)
    assert await reload(yard, metered(25))
    await until(lambda: peer.limit() == 15)


async def test_new_rules_of_access_apply_to_chargers_that_are_connected(open_yard):
    yard = await open_yard()
    peer = await yard.peer()
    assert await reload(yard, site(access={}))
    await until(lambda: peer.closed, within_s=2)


async def test_a_bad_file_is_refused_and_the_old_one_runs_on(open_yard, caplog):
    yard = await open_yard(site("A", "B", "C", "D"))
    peer, _ = await yard.peer("A"), await yard.peer("B")
    await peer.start()
    await yard.reserve(await yard.driver("d1"), at="C", in_h=5)
    hook = {"id": "ops", "url": "http://127.0.0.1:9/", "secret_env": "AMPYARD_UNSET_SECRET"}
    refused = {
        "site-0.yaml": "circuits: [",
        "only for replays": site(*"ABCD", control={"policy": "uncontrolled"}),
        "changes only with a restart": site(*"ABCD", id="other"),
        "AMPYARD_UNSET_SECRET": site(*"ABCD", webhooks=[hook]),
        "A has a session": site(*"BCD"),
        "B is connected": site(*"ACD"),
        "C has a reservation": site(*"ABD"),
    }
    for cause, keys in refused.items():
        assert not await reload(yard, keys)
        assert cause in [r.cause for r in caplog.records if r.msg == "site files refused"][-1]
    assert yard.service.sites == {"yard": yard.live}
    assert ("reload_refused", "yard") in await yard.alarms()
    assert f'reloads_total{{outcome="refused"}} {len(refused)}.0' in await yard.metrics()

    yard.database.cut = True
    assert not await reload(yard, site(*"ABC"))
    yard.database.cut = False
    assert await reload(yard, site(*"ABC"))
    assert ("reload_refused", "yard") not in await yard.alarms()
    assert "currentTime" in await peer.call("Heartbeat", {})


@pytest.mark.parametrize("step", ["restore", "attach"])
async def test_the_old_file_is_put_back_if_the_new_one_cannot_start(open_yard, monkeypatch, step):
    module = supervisor if step == "restore" else features
    original, failures = getattr(module, step), [ValueError("unforeseen")]

    async def fails_once(*arguments):
        if failures:
            raise failures.pop()
        return await original(*arguments)

    yard = await open_yard(site("A"))
    peer = await yard.peer()
    monkeypatch.setattr(module, step, fails_once)
    assert not await reload(yard, site("A", max_a=10))
    await peer.start()
    await until(lambda: (peer.limit() or 0) > 10)


async def test_the_log_tells_of_no_charger_leaving_that_stays(open_yard, caplog):
    yard = await open_yard()
    peer = await yard.peer()
    with caplog.at_level("INFO"):
        await yard.reload(site(max_a=20))
        await asyncio.sleep(5)
        assert not [each for each in caplog.messages if "connected" in each]
        await peer.close()
        await asyncio.sleep(1)
    assert "charger disconnected" in caplog.messages
