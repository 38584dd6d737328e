"""Two real instances behind HAProxy, in real time. With -s, prints how long each takeover took."""

import asyncio
import contextlib
import json
import shutil
import signal
import subprocess
import time
from pathlib import Path

import httpx
import pytest
import yaml

import ampyard_sim
from ampyard.model.slots import iso
from tests.support.ports import free_port
from tests.support.process import ENVIRONMENT, client, ready, spawned
from tests.support.yard import bearer, site, until

CONFIGURATION = Path(__file__).parents[2] / "deploy/haproxy/haproxy.cfg"
BACK_WITHIN_S = 15


@contextlib.contextmanager
def haproxy(port, first, second, configuration=CONFIGURATION):
    program = shutil.which("haproxy") or shutil.which("haproxy", path="/usr/sbin")
    if not program:
        pytest.skip("haproxy is not installed")
    ports = {"AMPYARD_PROXY_BIND": port, "AMPYARD_FIRST": first, "AMPYARD_SECOND": second}
    addresses = {name: f"127.0.0.1:{number}" for name, number in ports.items()}
    with subprocess.Popen(
        [program, "-q", "-db", "-f", configuration],
        env=ENVIRONMENT | addresses | {"AMPYARD_SITE_ID": "yard"},
        stdout=subprocess.DEVNULL,
    ) as process:
        try:
            yield
        finally:
            process.kill()


class Pair:
    def __init__(self, folder):
        self.path, self.logs = folder / "site.yaml", [folder / "first", folder / "second"]
        self.path.write_text(yaml.safe_dump(site(*"ABC", max_a=36)))
        self.processes, self.apis = [], []

    async def controls(self, index):
        api = self.apis[index]
        return (await api.get(api.base_url.join("/readyz/yard"))).is_success

    def draws(self):
        return [charger.draw_a(1) for charger in self.lot.chargers.values()]

    async def book(self, api, token):
        """Every driver wants the same hours, and there are three cables."""
        request = {
            "arrival": iso(self.tomorrow),
            "departure": iso(self.tomorrow + 7200),
            "energy_kwh": 1,
            "offers": [{"site_id": "yard", "value": 1000}],
        }
        with contextlib.suppress(httpx.TransportError):
            headers = bearer(token) | {"Idempotency-Key": "once"}
            return await api.post("/reservations", json=request, headers=headers, timeout=30)


@pytest.fixture
async def pair(tmp_path, cluster):
    pair, url = Pair(tmp_path), cluster.new_database()
    pair.tomorrow = time.time() + 86400
    port, *ports = (free_port() for _ in range(3))
    async with contextlib.AsyncExitStack() as stack:
        stack.enter_context(haproxy(port, *ports))
        for log, own in zip(pair.logs, ports, strict=True):
            serve = ("serve", "--site", pair.path, "--port", own, "--database-url", url)
            pair.processes.append(stack.enter_context(spawned(log, *serve)))
            pair.apis.append(await stack.enter_async_context(client(own, timeout=30)))
            await ready(pair.apis[-1], pair.processes[-1])
        pair.proxy = await stack.enter_async_context(client(port, timeout=30))
        yield pair
    entries = [json.loads(line) for log in pair.logs for line in log.read_text().splitlines()]
    assert not [entry for entry in entries if entry["level"] == "error"]


@pytest.mark.parametrize(
    ("blow", "prefix"), [("SIGKILL", "ocpp"), ("SIGSTOP", "ocpp/yard"), ("SIGTERM", "ocpp")]
)
async def test_the_standby_takes_over_in_mid_charge(pair, blow, prefix):
    (owner, standby), (old, new) = pair.processes, pair.apis
    tokens = [
        (await pair.proxy.post("/drivers", json={"id": name, "tags": [name]})).json()["token"]
        for name in "uvwxyz"
    ]
    url = f"ws://127.0.0.1:{pair.proxy.base_url.port}/{prefix}"
    async with ampyard_sim.Lot(ampyard_sim.read_site(pair.path), url, meter_interval_s=1) as lot:
        pair.lot = lot
        await until(lambda: all(each.limit_a(1) == 6 for each in lot.chargers.values()))
        for name in "AB":
            await lot.plug(name, ampyard_sim.Car(50), name)
        await until(lambda: pair.draws() == [18, 18, 0])
        assert [await pair.controls(0), await pair.controls(1)] == [True, False]
        replies = [await pair.book(old, token) for token in tokens[:2]]

        racing = asyncio.create_task(pair.book(old, tokens[2]))
        await asyncio.sleep(0.005)
        owner.send_signal(getattr(signal, blow))
        struck_at = time.monotonic()
        late = asyncio.create_task(pair.book(old, tokens[3]))
        await asyncio.sleep(0.2)
        lot.chargers["B"].unplug(1)  # with nobody to hear of it
        await until(lambda: pair.controls(1))
        owned_s = time.monotonic() - struck_at
        # Only a controller that has heard from all three can give A what B has left.
        await until(lambda: pair.draws()[0] > 18, every_s=0.02)
        back_s = time.monotonic() - struck_at
        print(f"\n{blow}: owned after {owned_s:.1f} s, a raise obeyed after {back_s:.1f} s")
        assert back_s < BACK_WITHIN_S

        replies += [await pair.book(new, token) for token in tokens[4:]]
        if blow == "SIGSTOP":
            owner.send_signal(signal.SIGCONT)
            await until(lambda: "another instance has taken" in pair.logs[0].read_text())
            assert [await pair.controls(0), await pair.controls(1)] == [False, True]
        else:
            assert owner.wait(15) == (0 if blow == "SIGTERM" else -signal.SIGKILL)
        replies += [await racing, await late]
        promised = {r.json()["id"] for r in replies if r and r.status_code == 201}
        held = (await new.get("/reservations")).json()["items"]
        assert sorted(each["charger_id"] for each in held) == ["A", "B", "C"]
        assert len(promised) >= 2
        assert promised <= {each["id"] for each in held}

        if blow == "SIGTERM":
            pair.path.write_text(yaml.safe_dump(site(*"ABC", max_a=16)))
            standby.send_signal(signal.SIGHUP)
            await until(lambda: 6 <= pair.draws()[0] <= 16, within_s=10)
        await lot.unplug("A")
        kept = (await pair.proxy.get("/sites/yard/sessions")).json()["items"]
        assert sorted((s["charger_id"], s["energy_kwh"]) for s in kept if s["ended_at"]) == sorted(
            (s.charger_id, pytest.approx(s.energy_kwh, abs=0.001)) for s in lot.sessions
        )
        assert len(kept) == 2
        assert not lot.meter.overloads
