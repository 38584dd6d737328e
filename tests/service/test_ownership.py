"""Two services on one PostgreSQL, in virtual time."""

import asyncio
from dataclasses import replace

import pytest
import sqlalchemy as sa
from websockets import InvalidStatus

from ampyard.store.database import Database, StoreError
from ampyard.store.owners import NotOwner
from ampyard.store.tables import samples
from ampyard_sim import Car
from tests.support.peer import amps, sample
from tests.support.virtual import standing_still
from tests.support.yard import fleet, site, until

LEASE_S = 8


@pytest.fixture
async def instance(open_yard, cluster, monkeypatch):
    url = cluster.new_database()
    for module in ("ownership", "cluster.election"):
        monkeypatch.setattr(f"ampyard.service.{module}.real_time", asyncio.get_running_loop().time)

    async def instance(*sites, beside=None, lease_s=LEASE_S, **options):
        when = {"start": beside.clock.now()} if beside else {}
        yard = await open_yard(*sites, database_url=url, lease_s=lease_s, **when, **options)
        await asyncio.sleep(lease_s / 2)
        return yard

    return instance


async def health(yard, name="yard"):
    return (await yard.api.get(yard.api.base_url.join(f"/readyz/{name}"))).status_code


async def test_a_standby_refuses_chargers_until_the_owner_hands_over(instance):
    first = await instance()
    second = await instance(site(), site("S", id="south"), beside=first)
    await asyncio.sleep(3 * LEASE_S)
    assert [await health(first), await health(second)] == [200, 503]
    assert [await health(first, "south"), await health(second, "south")] == [404, 200]
    assert 'ampyard_site_owned{site="yard"} 0.0' in await second.metrics()
    with pytest.raises(InvalidStatus, match="503"):
        await second.peer()

    peer = await first.peer()
    await peer.meter(sample(1234), transactionId=await peer.start())
    await first._running.aclose()
    assert peer.socket.close_code == 1012
    await until(lambda: second.service.controls("yard"), within_s=LEASE_S / 4)
    assert [each["energy_kwh"] for each in await second.sessions()] == [1.234]


async def test_a_fleets_site_waits_for_the_owner_of_its_first_but_not_for_ever(instance):
    north, south = site("N", id="north"), site("S", id="south")
    late = await instance(
        south, north, beside=await instance(north), fleet=fleet(["north", "south"])
    )
    await asyncio.sleep(LEASE_S)
    assert not late.service.sites
    await until(lambda: late.service.controls("south"), within_s=2 * LEASE_S)


async def test_a_paused_owner_is_evicted_and_then_sends_and_writes_nothing(instance):
    first = await instance()
    second = await instance(beside=first)
    live, peer = first.live, await first.peer()
    await peer.start()
    await asyncio.sleep(5)
    # Its heartbeat stops, with its lock held and a transaction open behind the fence.
    beating = [t for t in first.service.tasks._running if "Election.run" in repr(t)]
    beating[0].cancel()
    frozen = Database.transaction(first.database)
    with standing_still():
        await (await frozen.__aenter__()).execute(sa.text("SELECT FROM owners FOR KEY SHARE"))

    await until(lambda: not live.ownership.holds())
    assert not second.service.sites
    heard = len(peer.calls)
    raising = asyncio.create_task(live.connections["A"].trigger("MeterValues", 1))
    await until(lambda: second.service.sites, within_s=LEASE_S / 2)
    with pytest.raises(StoreError), standing_still():
        await frozen.__aexit__(None, None, None)
    with pytest.raises(NotOwner):
        async with live.database.transaction() as db:
            await db.execute(samples.delete())
    assert (await first.book(await second.driver("d1"))).status_code == 503

    first.service.tasks.spawn(first.service.supervisor._election.run())
    await until(lambda: peer.closed and raising.done())
    assert len(peer.calls) == heard
    assert [await health(first), await health(second)] == [503, 200]


async def test_an_owner_that_is_cut_off_falls_silent_before_its_standby_speaks(instance):
    first = await instance()
    second = await instance(beside=first)
    peer = await first.peer()
    first.database.cut = True
    await until(lambda: second.service.sites)
    assert not first.live.ownership.holds()
    await until(lambda: peer.closed, within_s=2)
    assert await health(first) == 503
    with pytest.raises(InvalidStatus, match="503"):
        await first.peer()
    first.database.cut = False
    await until(lambda: not first.service.sites)


async def test_after_an_outage_of_both_the_owner_goes_on_with_what_it_held(instance):
    first = await instance()
    second = await instance(beside=first)
    peer = await first.peer()
    transaction = await peer.start()
    first.database.cut = second.database.cut = True
    await peer.meter(sample(500), transactionId=transaction)
    await asyncio.sleep(3 * LEASE_S)
    second.database.cut = False
    await asyncio.sleep(LEASE_S / 2)
    first.database.cut = False
    await asyncio.sleep(2 * LEASE_S)
    assert (first.service.sites, second.service.sites) == ({"yard": first.live}, {})
    assert [each["energy_kwh"] for each in await first.sessions()] == [0.5]
    await first.peer()


async def test_a_lone_owner_keeps_its_chargers_and_lowers_them_with_no_database(instance):
    metered = [{"id": "main", "max_a": 32, "meter": {"other_load_a": 10, "stale_s": 600}}]
    yard = await instance(site("A", circuits=metered))
    meter, peer = "/sites/yard/circuits/main/meter", await yard.peer()
    (await yard.api.post(meter, json={"currents_a": [0]})).raise_for_status()
    await peer.meter(*amps(0), transactionId=await peer.start())
    await until(lambda: (peer.limit() or 0) > 20)
    yard.database.cut = True
    await asyncio.sleep(3 * LEASE_S)
    (await yard.api.post(meter, json={"currents_a": [55]})).raise_for_status()
    await until(lambda: peer.limit() < 10, within_s=3)
    assert (await health(yard), peer.closed) == (200, False)


async def test_a_replacement_allows_for_a_lone_owner_that_is_still_renewing(instance):
    keys = site(safety={"lease_s": 300})
    first = await instance(keys, lease_s=80)
    old, idle = await first.peer("A"), await first.peer("B")
    await old.start()
    await until(lambda: old.limit() == 32)
    first.database.cut = True
    await idle.close()
    await asyncio.sleep(20)
    second = await instance(keys, beside=first, lease_s=80)
    lot = await second.lot(wait=False)
    lot.chargers["A"].go_offline(3600)
    await until(lambda: lot.chargers["B"].online)
    await lot.plug("B", Car(100), "B")
    await asyncio.sleep(900)
    assert 20 < old.limit() <= 32 - lot.chargers["B"].draw_a(1)


async def test_a_standby_with_another_site_file_raises_an_alarm_until_it_has_the_same(instance):
    first = await instance(site(max_a=16))
    second = await instance(site(max_a=40), beside=first)
    await asyncio.sleep(4 * LEASE_S)
    assert ("standby_differs", "yard") in await first.alarms()
    assert await second.service.supervisor.reload(lambda: [first.live.site])
    await asyncio.sleep(2 * LEASE_S)
    assert ("standby_differs", "yard") not in await first.alarms()


@pytest.mark.parametrize(("on_disk_a", "taken_a"), [(16, 16), (400, 40)])
async def test_a_standby_that_missed_a_reload_takes_only_what_the_owner_runs(
    instance, on_disk_a, taken_a
):
    def edition(max_a):
        old = first.live.site
        return [replace(old, circuits=(replace(old.circuits[0], max_a=float(max_a)),))]

    first = await instance(site(max_a=40))
    second = await instance(site(max_a=40), beside=first)
    second.service.supervisor.versions.read = lambda: edition(on_disk_a)
    assert await first.service.supervisor.reload(lambda: edition(16))
    await asyncio.sleep(LEASE_S)
    await first._running.aclose()
    await until(lambda: second.service.sites)
    assert second.service.sites["yard"].site.circuits[0].max_a == taken_a
