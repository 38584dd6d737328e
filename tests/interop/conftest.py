import asyncio
import contextlib
import json
import shutil
import time
from pathlib import Path

import pytest

from tests.support.ports import free_port
from tests.support.yard import Yard, site

HERE = Path(__file__).parent


class Stranger:
    def __init__(self, yard, process):
        self.yard, self.process, self.events = yard, process, []
        self.results = asyncio.Queue()
        self.reading = asyncio.create_task(self.read())

    async def read(self):
        async for line in self.process.stdout:
            self.events.append(event := json.loads(line))
            if "result" in event:
                self.results.put_nowait(event["result"])

    async def call(self, action, **payload):
        self.process.stdin.write(json.dumps([action, payload]).encode() + b"\n")
        return await asyncio.wait_for(self.results.get(), 30)

    async def hold_and_release(self):
        to = self.yard.live.connections["A"]
        until = to.charger_time(self.yard.clock.now() + 900)
        for message in (to.commands.reserve(7, 1, "T", until), to.commands.cancel_reservation(7)):
            assert await to.ask(message) == {"status": "Accepted"}

    def actions(self):
        return {event["received"] for event in self.events if "received" in event}

    def got(self, action):
        return [event["params"] for event in self.events if event.get("received") == action]


@contextlib.asynccontextmanager
async def running(yard, script, *arguments):
    """Runs a script on ocpp-rpc. Any frame that it finds fault with fails the test."""
    if not (shutil.which("node") and (HERE / "node_modules" / "ocpp-rpc").exists()):
        pytest.skip("ocpp-rpc is not installed; run `npm install --prefix tests/interop`")
    pipes = dict.fromkeys(("stdin", "stdout"), asyncio.subprocess.PIPE)
    process = await asyncio.create_subprocess_exec("node", HERE / script, *arguments, **pipes)
    stranger = Stranger(yard, process)
    yield stranger
    process.stdin.close()
    await stranger.reading
    assert await process.wait() == 0
    assert [event["fault"] for event in stranger.events if "fault" in event] == []


@pytest.fixture
async def stranger(request, tmp_path):
    """ocpp-rpc as a charger, connected with a password."""
    protocol, answers = request.param
    keys = site("A", max_a=20.5, access={"drivers": "open"})
    async with Yard(tmp_path, keys) as yard:
        password = (await yard.api.post("/chargers/A/password")).json()["password"]
        arguments = yard.url, "A", password, protocol, json.dumps(answers)
        async with running(yard, "charger.js", *arguments) as stranger:
            yield stranger


@pytest.fixture
async def office(ocpp, tmp_path, monkeypatch):
    """ocpp-rpc as the back office, with a password, of a site that knows no tag itself."""
    port, password = free_port(), "a-password-for-upstream"
    monkeypatch.setenv("OFFICE_PASSWORD", password)
    back_office = {"url": f"ws://127.0.0.1:{port}/ocpp", "password_env": "OFFICE_PASSWORD"}
    keys = site("A", max_a=20, access={"chargers": "open"}, back_office=back_office)
    async with (
        Yard(tmp_path, keys, start=time.time()) as yard,
        running(yard, "back_office.js", str(port), password, f"ocpp{ocpp}") as office,
    ):
        await office.call("listen")
        yield office
