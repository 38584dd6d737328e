"""Two services on one PostgreSQL, in virtual time, while the back office is away."""

import asyncio

from ampyard_sim import BackOffice
from tests.support.peer import sample
from tests.support.ports import free_port
from tests.support.yard import site, until

LEASE_S = 8


async def test_the_standby_delivers_the_dead_owners_queue_in_order(open_yard, cluster, monkeypatch):
    for module in ("ownership", "cluster.election"):
        monkeypatch.setattr(f"ampyard.service.{module}.real_time", asyncio.get_running_loop().time)
    ended = []
    async with BackOffice(free_port(), on_finished=ended.append) as office:
        keys = site("A", back_office={"url": office.url})
        shared = {"database_url": cluster.new_database(), "lease_s": LEASE_S}
        owner = await open_yard(keys, **shared)
        await asyncio.sleep(LEASE_S / 2)
        standby = await open_yard(keys, start=owner.clock.now(), **shared)
        peer = await owner.peer()
        billed_id = await peer.start()
        await office.go_away()
        await asyncio.sleep(2)

        await peer.stop(billed_id, 1000)
        await peer.stop(await peer.start(meter=1000), 3000)
        stand_in_id = await peer.start(meter=3000)
        await peer.meter(sample(3500), transactionId=stand_in_id)
        await owner.kill()
        await until(lambda: standby.service.controls("yard"), within_s=4 * LEASE_S, every_s=1)
        peer = await standby.peer(boot=False)
        await peer.stop(stand_in_id, 6000)
        assert (len(office.ledger), ended) == (1, [])

        await office.recover()
        await until(lambda: len(ended) == 3, every_s=1)
    assert office.ledger == ended
    assert [(each.transaction_id, each.energy_kwh) for each in ended] == [(1, 1), (2, 2), (3, 3)]
