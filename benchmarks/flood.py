"""Times chargers and control while other clients flood a real process on loopback.

For each kind of flood it starts a service, and reports how long a new charger takes to connect, a
StartTransaction to be answered, and a step at the grid meter to lower a car's current.
"""

import argparse
import asyncio
import contextlib
import json
import resource
import statistics
import tempfile
import time
from collections import Counter
from pathlib import Path

import httpx
import yaml

from ampyard.model.slots import iso
from ampyard.store import credentials
from ampyard.store.database import Database
from benchmarks.load import servers
from benchmarks.load.chargers import Charger

GIVE_UP_S = 20.0
METER = "/sites/site-0/circuits/main/meter"
FLOODS = ("none", "quotes", "changes", "drivers", "no-token", "health", "dials", "idle", "bodies")
DIAL = (
    b"GET /ocpp/nobody HTTP/1.1\r\nHost: localhost\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
    b"Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
)


def request(verb, path, token=None, body=None):
    text = json.dumps(body) if body else ""
    lines = [f"{verb} {path} HTTP/1.1", "Host: localhost", f"Content-Length: {len(text)}"]
    lines += ["Content-Type: application/json", *[f"Authorization: Bearer {token}"] * bool(token)]
    return "\r\n".join([*lines, "", text]).encode()


async def keep_asking(port, message, statuses):
    """Sends the message again as soon as it is answered, and dials again if it is dropped."""
    while True:
        with contextlib.suppress(OSError, EOFError):
            reader, writer = await asyncio.open_connection("127.0.0.1", port)
            with contextlib.closing(writer):
                while True:
                    writer.write(message)
                    head = await reader.readuntil(b"\r\n\r\n")
                    size = head.lower().partition(b"content-length: ")[2].split()
                    await reader.readexactly(int(size[0]) if size else 0)
                    statuses[int(head.split()[1])] += 1
        await asyncio.sleep(0.05)


async def messages_of(flood, api, now):
    """Returns one message for each socket of the flood."""
    tokens = []
    for number in range(20):
        made = await api.post("/drivers", json={"id": f"d{number}"})
        tokens.append(made.json()["token"])
    stay = {"arrival": iso(now + 7200), "departure": iso(now + 21600), "energy_kwh": 5}
    stay["offers"] = [{"site_id": "site-0"}]
    own = {"Authorization": f"Bearer {tokens[0]}"}
    booked = (await api.post("/reservations", json=stay, headers=own)).json()["id"]
    quotes = [request("POST", "/api/v1/quotes", token, stay) for token in tokens]
    change = request("PATCH", f"/api/v1/reservations/{booked}", tokens[0], {"energy_kwh": 6})
    return {
        "none": [],
        "quotes": quotes[:1] * 100,
        "changes": [change] * 300,
        "drivers": quotes * 40,
        "no-token": [request("GET", p) for p in ("/readyz", "/metrics", "/openapi.json")] * 100,
        "health": [request("GET", "/healthz")] * 500,
        "dials": [DIAL] * 500,
        "idle": [b"", b"GET / HTTP/1.1\r\nHost: lo"] * 750,
        "bodies": [request("POST", "/api/v1/quotes", body={"x": "x" * 10**6})[:-1]] * 200,
    }[flood]


async def timed(work):
    began = time.monotonic()
    try:
        await asyncio.wait_for(work, GIVE_UP_S)
    except (TimeoutError, httpx.HTTPError):
        return float("inf")
    return time.monotonic() - began


async def post_until(api, amps, done):
    """Plays the grid meter, twice a second."""
    while not done():
        (await api.post(METER, json={"currents_a": [amps] * 3})).raise_for_status()
        for _ in range(50):
            if not done():
                await asyncio.sleep(0.01)


async def measure(flood, folder, options):
    url = options.database_url or f"sqlite:///{folder}/flood.db"
    installation = servers.install(folder, url, 1, 5)
    (path,) = installation.paths
    keys = yaml.safe_load(path.read_text())
    keys["circuits"][0] |= {"max_a": 200, "meter": {"other_load_a": 10}}
    keys["control"] = {"policy": "fair-share"}
    path.write_text(yaml.safe_dump(keys))
    database = Database(url)
    async with database.transaction() as db:
        _, token = await credentials.add_token(db, "operator", "bench", 0.0)
    await database.close()
    clock = servers.Clock(servers.QUARTER_HOUR + 60)
    async with contextlib.AsyncExitStack() as stack:
        server = await stack.enter_async_context(installation.serving(clock))
        resource.prlimit(server.process.pid, resource.RLIMIT_NOFILE, (options.files,) * 2)
        api = httpx.AsyncClient(
            base_url=f"http://127.0.0.1:{server.port}/api/v1",
            headers={"Authorization": f"Bearer {token}"},
            timeout=GIVE_UP_S,
            trust_env=False,
        )
        await stack.enter_async_context(api)
        messages = await messages_of(flood, api, clock())
        car, late, *others = (Charger(*each, clock) for each in installation.passwords.items())
        for charger in (car, *others):
            await charger.connect(server.port)
            await charger.boot()
        await car.plug_in()
        await asyncio.wait_for(post_until(api, 16, lambda: car.amps >= 16), GIVE_UP_S)
        await car.report()
        statuses = Counter()
        for message in messages:
            stack.callback(asyncio.create_task(keep_asking(server.port, message, statuses)).cancel)
        await asyncio.sleep(2)
        step_s = await timed(post_until(api, 215, lambda: car.amps < 16))
        dial_s, *starts_s = await asyncio.gather(
            timed(late.connect(server.port)), *(timed(each.plug_in()) for each in others)
        )
        print(
            f"{flood:<9} {len(messages):>7} {dial_s:>6.2f} {statistics.median(starts_s):>7.2f} "
            f"{step_s:>7.2f} {server.peak_mb():>5.0f}  {dict(sorted(statuses.items()))}",
            flush=True,
        )


async def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("floods", nargs="*", default=FLOODS, help=f"of {', '.join(FLOODS)}")
    parser.add_argument("--files", type=int, default=1024, help="the service's `ulimit -n`")
    parser.add_argument("--database-url", help="of an empty database, for one flood")
    options = parser.parse_args()
    print(f"flood     sockets dial s start s meter s    MB  answers (inf: none in {GIVE_UP_S:g} s)")
    for flood in options.floods:
        with tempfile.TemporaryDirectory() as folder:
            await measure(flood, Path(folder), options)


if __name__ == "__main__":
    asyncio.run(main())
