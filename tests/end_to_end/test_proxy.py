"""The shipped HAProxy configuration, extended to two sites as docs/failover.md says."""

import asyncio
import contextlib

import httpx
import yaml
from websockets.asyncio.client import connect

from tests.end_to_end.test_failover import CONFIGURATION, haproxy
from tests.support.ports import free_port
from tests.support.process import client, ready, spawned
from tests.support.yard import site, until

PATHS = ("/ocpp/{site}/{id}", "/ocpp/{id}", "/ocpp/{id}/{id}", "//ocpp/{id}/", "/{id}")


async def test_chargers_reach_their_owner_when_two_sites_have_different_ones(tmp_path, cluster):
    url, shipped = cluster.new_database(), CONFIGURATION.read_text()
    copy = shipped[shipped.index('backend "site-') :].replace("${AMPYARD_SITE_ID}", "south")
    (configuration := tmp_path / "haproxy.cfg").write_text(shipped + copy)
    (yard := tmp_path / "yard.yaml").write_text(yaml.safe_dump(site("A")))
    (south := tmp_path / "south.yaml").write_text(yaml.safe_dump(site("S", id="south")))
    port, *ports = (free_port() for _ in range(3))
    async with contextlib.AsyncExitStack() as stack:
        # The first knows nothing of the south, and the second stands by for the yard.
        for own, more in zip(ports, ((), ("--site", south)), strict=True):
            serve = ("serve", "--site", yard, *more, "--port", own, "--database-url", url)
            process = stack.enter_context(spawned(tmp_path / str(own), *serve))
            await ready(await stack.enter_async_context(client(own, timeout=30)), process)
        stack.enter_context(haproxy(port, *ports, configuration))
        proxy = await stack.enter_async_context(client(port, timeout=30))

        async def dials(path):
            async with connect(f"ws://127.0.0.1:{port}{path}", subprotocols=["ocpp1.6"]) as socket:
                await socket.send('[2, "1", "Heartbeat", {}]')
                return bool(await socket.recv())

        async def is_settled():
            with contextlib.suppress(httpx.TransportError):
                return (await proxy.get("/sites/south")).is_success

        await until(is_settled)
        await asyncio.sleep(1)  # HAProxy takes a server to be up until its first check
        for path in PATHS:
            for names in [{"site": "yard", "id": "A"}, {"site": "south", "id": "S"}] * 2:
                assert await dials(path.format(**names))
        assert (await proxy.get("/refused-chargers")).json()["items"] == []
