"""Sockets that are slow, idle or too many are closed, and chargers get in all the same."""

import asyncio
import contextlib
import resource
import socket
from collections import Counter

import pytest
import trustme
import yaml
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed

from ampyard.api.limits import clients
from ampyard.api.tls import server_context
from tests.api.guards.test_floods import head
from tests.support import process
from tests.support.ports import free_port
from tests.support.yard import site

MOST_OF_A_BODY = head("POST", "/api/v1/quotes", {}, 100) + b"{"
HEALTH = head("GET", "/healthz", {})


@pytest.fixture
async def dial():
    with contextlib.ExitStack() as stack:

        async def dial(port, message=b""):
            reader, writer = await asyncio.open_connection("127.0.0.1", port)
            stack.callback(writer.close)
            writer.write(message)
            return reader, writer

        yield dial


@pytest.fixture
def tls(tmp_path):
    pem = trustme.CA().issue_cert("127.0.0.1").private_key_and_cert_chain_pem
    pem.write_to_path(tmp_path / "server.pem")
    return server_context(tmp_path / "server.pem", None, None)


async def last_words(reader, within_s=60):
    """Returns all that comes before the socket closes."""
    with contextlib.suppress(ConnectionError):
        return await asyncio.wait_for(reader.read(), within_s)
    return b""


@pytest.mark.parametrize(
    ("message", "drip", "answer"),
    [
        (b"", b"", b"408"),
        (b"GET / HTTP/1.1\r\nSlow: ", b"x", b"408"),
        (MOST_OF_A_BODY, b" ", b"408"),
        (HEALTH + b"GET /", b"x", b"408"),
        (HEALTH, b"\r\n", b"200"),
        (b"GET / HTTP/1.1\r\nLong: " + b"x" * 70_000, b"", b"431"),
        (b"GET / HTTP/1.1\r\n" + b"Many: x\r\n" * 300, b"", b"431"),
    ],
    ids=["silent", "head", "body", "second-head", "line-ends", "long-header", "many-headers"],
)
async def test_a_request_that_never_ends_is_closed(open_yard, dial, message, drip, answer):
    reader, writer = await dial((await open_yard()).port, message)
    closing = asyncio.create_task(last_words(reader))
    while not (await asyncio.wait([closing], timeout=4))[0]:
        writer.write(drip)
    assert b"HTTP/1.1 " + answer in closing.result()


async def test_a_slow_but_timely_request_is_answered(open_yard, dial):
    message = head("POST", "/api/v1/sign-in", {"Ampyard-Page": "drive"}, 13) + b'{"token":"x"}'
    reader, writer = await dial((await open_yard()).port)
    for part, wait_s in ((message[:9], 7), (message[9:-3], 7), (message[-3:], 29)):
        await asyncio.sleep(wait_s)
        writer.write(part)
    assert b"401" in await reader.readline()


async def test_a_tls_handshake_that_never_ends_is_closed(open_yard, dial, tls):
    reader, _ = await dial((await open_yard(tls=tls)).port, b"\x16\x03\x01")
    assert await last_words(reader, within_s=21) == b""


async def test_a_client_that_never_reads_is_closed(open_yard):
    yard = await open_yard()
    with socket.socket() as deaf:
        deaf.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        deaf.connect(("127.0.0.1", yard.port))
        with pytest.raises(ConnectionError):
            for _ in range(50):  # which asks for more than the kernel holds, and takes 50 s
                deaf.send(head("GET", "/assets/vendor/uplot/uPlot.iife.min.js", {}) * 8)
                await asyncio.sleep(1)


async def test_large_bodies_share_a_budget_and_small_ones_still_pass(open_yard, dial):
    yard = await open_yard()
    large = head("POST", "/api/v1/quotes", {}, 10**6) + bytes(10**6 - 1)
    readers = [(await dial(yard.port, large))[0] for _ in range(20)]
    await asyncio.sleep(2)
    sign_in = {"json": {"token": "x"}, "headers": {"Authorization": "", "Ampyard-Page": "drive"}}
    assert (await yard.api.post("/sign-in", **sign_in)).status_code == 401
    statuses = Counter([(await asyncio.wait_for(r.readline(), 60))[9:12] for r in readers])
    assert statuses.keys() == {b"408", b"429"}
    assert statuses[b"408"] <= 16


async def test_a_stream_that_sends_much_is_dropped(open_yard):
    url = f"ws://127.0.0.1:{(await open_yard()).port}/api/v1/events"
    async with connect(url, proxy=None, compression=None) as stream:
        with pytest.raises(ConnectionClosed):
            await stream.send("x" * 10**6)
            await stream.recv()
        assert stream.close_code == 1006


async def test_at_the_cap_idle_sockets_make_way_for_chargers(open_yard, dial, monkeypatch):
    monkeypatch.setattr(clients, "MAX_OTHER_CLIENTS", 10)
    yard = await open_yard()
    first, began = await yard.peer("A"), yard.clock.now()
    idle = [await dial(yard.port, message) for message in (b"", b"GET /", MOST_OF_A_BODY) * 10]
    second = await yard.peer("B")
    assert yard.clock.now() - began < 10
    assert sum(not (reader.at_eof() or reader.exception()) for reader, _ in idle) <= 10
    await first.start()
    await second.start()
    assert len(await yard.sessions()) == 2


async def test_more_chargers_than_the_cap_may_all_be_slow_to_speak(open_yard, dial, monkeypatch):
    monkeypatch.setattr(clients, "MAX_OTHER_CLIENTS", 2)
    yard = await open_yard(site(*(f"C{n}" for n in range(30))))
    links = [await dial(yard.port) for _ in range(30)]
    await asyncio.sleep(10)
    assert not any(reader.at_eof() or reader.exception() for reader, _ in links)


async def test_a_process_with_few_files_still_takes_a_charger(tmp_path, dial):
    (path := tmp_path / "site.yaml").write_text(yaml.safe_dump(site()))
    port = free_port()
    with process.spawned(tmp_path / "log", "serve", "--site", path, "--port", port) as served:
        async with process.client(port) as api:
            await process.ready(api, served)
            resource.prlimit(served.pid, resource.RLIMIT_NOFILE, (256, 256))
            for _ in range(300):
                await dial(port)
            url = f"ws://127.0.0.1:{port}/ocpp/A"
            async with connect(url, subprotocols=["ocpp1.6"], proxy=None, open_timeout=12):
                assert (await api.get("/chargers/A")).json()["online"]
