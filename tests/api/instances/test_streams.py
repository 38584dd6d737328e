import asyncio

import pytest
import yaml

from ampyard.readers.site.file import read_sites
from tests.api.instances.conftest import NORTH, leave, peers_of
from tests.support.yard import site, until


async def test_a_stream_has_every_site_and_only_what_its_token_may_see(pair, listen):
    north, south = pair
    ada, bo = await south.driver("ada"), await south.driver("bo")
    peer = await north.peer("N1")
    transaction = await peer.start(tag="ADA")
    staff, hers, his = [await listen(south, who) for who in (None, ada, bo)]
    snapshot = staff.messages[: staff.types.index("ready")]
    assert {m["data"]["id"] for m in snapshot if m["type"] == "charger"} == {"N1", "S1"}
    assert hers.types[:3] == ["hello", "session", "ready"]
    await peer.stop(transaction, 2000)
    for stream in (staff, hers):
        await until(lambda: any(s["ended_at"] for s in stream.of("session")), 10)  # noqa: B023
    assert his.types == ["hello", "ready"]

    for stream in (staff, hers, his):
        await stream.socket.close()
    await until(lambda: len(north.live.on_reservation) == 2, 10)  # the monitor and the notices
    assert not peers_of(north).relay._work
    assert not peers_of(south).relay._calls
    assert not (await listen(south, ada)).of("session")


async def test_a_stream_is_ended_when_a_site_changes_hands_and_opens_again(pair, start, listen):
    north, south = pair
    before = await listen(south)
    await leave(north)
    assert await before.closed() == 1012
    with pytest.raises(Exception, match="503"):
        await listen(south, query="?site=north")
    meanwhile = await listen(south)
    assert meanwhile.of("hello")[0]["site_ids"] == ["south"]
    heir = await start(NORTH)
    assert await meanwhile.closed() == 1012
    after = await listen(south)
    await heir.peer("N1")
    await after.next("charger", id="N1", online=True)


async def test_a_reload_fails_no_request_and_streams_get_the_new_site(start, listen):
    owner, standby = await start(NORTH), await start(NORTH)
    await until(lambda: peers_of(standby).alive())
    await standby.get("/sites/north")
    streams = [await listen(yard) for yard in (owner, standby)]
    owner.paths[0].write_text(yaml.safe_dump(NORTH | {"chargers": site("N1", "N2")["chargers"]}))
    reloading = asyncio.create_task(
        owner.service.supervisor.reload(lambda: read_sites(owner.paths))
    )
    while not reloading.done():
        await asyncio.gather(owner.get("/chargers/N1"), standby.get("/sites/north"))
    assert [await stream.closed() for stream in streams] == [1012, 1012]
    assert (await standby.get("/chargers/N2"))["site_id"] == "north"
    for yard in (owner, standby):
        assert (await listen(yard)).of("charger", id="N2")

    following = await listen(standby)
    await leave(owner)
    assert await following.closed() == 1012
    await until(lambda: standby.service.sites)
    assert (await listen(standby)).of("charger", id="N1")
