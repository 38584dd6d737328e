"""Services in real time on one PostgreSQL."""

import contextlib
import itertools

import pytest
from websockets.asyncio.client import connect

from ampyard.service.cluster.peers import Peers
from tests.api.events.conftest import Stream
from tests.support.yard import TOKEN, Yard, bearer, site, until

NORTH = site("N1", id="north", timezone="Europe/Berlin")
SOUTH = site("S1", id="south", timezone="Europe/Lisbon")


def peers_of(yard):
    told = (getattr(tell, "__self__", None) for tell in yard.service.on_start)
    return next(each for each in told if isinstance(each, Peers))


async def leave(yard):
    await yard._running.aclose()


@pytest.fixture
async def start(cluster, tmp_path, caplog):
    url, numbers = cluster.new_database(), itertools.count()
    async with contextlib.AsyncExitStack() as stack:

        async def start(*sites, **options):
            (folder := tmp_path / str(next(numbers))).mkdir()
            yard = Yard(folder, *sites, database_url=url, lease_s=8, **options)
            return await stack.enter_async_context(yard)

        yield start
    errors = [r for r in caplog.get_records("call") if r.levelname == "ERROR"]
    assert not [caplog.handler.format(r) for r in errors]


@pytest.fixture
async def pair(start):
    """Each owns one site, and has no file for the other."""
    north, south = await start(NORTH), await start(SOUTH)
    await until(lambda: all(len(peers_of(y).site_ids()) == 2 for y in (north, south)))
    return north, south


@pytest.fixture
async def listen(start):
    async with contextlib.AsyncExitStack() as stack:

        async def listen(yard, headers=None, query=""):
            url = f"ws://127.0.0.1:{yard.port}/api/v1/events{query}"
            dialling = connect(url, additional_headers=headers or bearer(TOKEN), proxy=None)
            stream = Stream(await stack.enter_async_context(dialling))
            await until(lambda: "ready" in stream.types, 15)
            return stream

        yield listen
