"""Site files and passwords for a load, and servers as processes whose CPU and memory are read."""

import asyncio
import contextlib
import csv
import resource
import socket
import subprocess
import sys
import time
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import httpx
import yaml

from benchmarks.load.chargers import VOLTAGE_V
from benchmarks.load.revisions import CHECKOUT, Revision

QUARTER_HOUR = datetime(2030, 5, 6, 9, tzinfo=UTC).timestamp()
PANEL_CHARGERS = 25
AMPS_EACH = 10
"""What the circuits have for each charger of 16 A, so that they always bind."""
SHIFTED = """
import sys, time
from ampyard.cli.main import main
real, shift_s = time.time, float(sys.argv.pop(1))
time.time = lambda: real() + shift_s
main()
"""
"""The `ampyard` command, at a chosen time of day."""


def site_keys(number, chargers):
    panels = [f"panel-{n}" for n in range(-(-chargers // PANEL_CHARGERS))]
    return {
        "id": f"site-{number}",
        "timezone": "UTC",
        "currency": "EUR",
        "voltage_v": VOLTAGE_V,
        "circuits": [
            {"id": "main", "max_a": AMPS_EACH * chargers},
            *({"id": name, "parent": "main", "max_a": 12 * PANEL_CHARGERS} for name in panels),
        ],
        "chargers": [
            {
                "id": f"S{number}-C{n}",
                "circuit": panels[n // PANEL_CHARGERS],
                "max_a": 16,
                "phases": [f"L{(n + turn) % 3 + 1}" for turn in range(3)],
            }
            for n in range(chargers)
        ],
        "tariff": {"energy": [{"hours": "17:00-21:00", "per_kwh": 0.35}, {"per_kwh": 0.2}]},
        "control": {"policy": "mpc"},
        "access": {"chargers": "password", "drivers": "open"},
    }


@dataclass
class Installation:
    """One revision of Ampyard, with its site files and its database."""

    revision: Revision
    folder: Path
    url: str
    paths: list[Path]
    passwords: dict[str, str]
    """By charger."""

    @property
    def arguments(self):
        return [*(f"--site={path}" for path in self.paths), f"--database-url={self.url}"]

    def serving(self, clock):
        command = ["-c", SHIFTED, clock.shift_s, "serve", *self.arguments, "--port"]
        return started(self.folder / "ampyard.log", self.revision, *command)


def install(folder, url, sites, chargers, revision=CHECKOUT):
    """Writes the site files, and has the revision's own command fill an empty database."""
    installation = Installation(revision, folder, url, [], {})
    for number in range(sites):
        keys = site_keys(number, chargers)
        installation.paths.append(path := folder / f"{keys['id']}.yaml")
        path.write_text(yaml.safe_dump(keys))
    command = [sys.executable, "-m", "ampyard", "password", "create", *installation.arguments]
    table = subprocess.check_output(command, env=revision.environment(), text=True)
    _, *rows = csv.reader(table.splitlines())
    installation.passwords.update(rows)
    return installation


class Clock:
    def __init__(self, at):
        self.set(at)

    def set(self, at):
        self.shift_s = at - time.time()

    def __call__(self):
        return time.time() + self.shift_s


class Server:
    def __init__(self, process, port, log):
        self.process, self.port, self.log = process, port, log

    def cpu_s(self):
        """Returns the CPU time of all its threads, in the kernel too."""
        return time.clock_gettime(~self.process.pid << 3 | 2)  # Linux's clock_getcpuclockid

    def peak_mb(self):
        return memory_mb(self.process.pid, "VmHWM")

    async def metrics(self):
        async with httpx.AsyncClient(trust_env=False, timeout=60) as client:
            return (await client.get(f"http://127.0.0.1:{self.port}/metrics")).text


def memory_mb(pid, field):
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition(f"{field}:")[2].split()[0]) * 1024 / 1e6


@contextlib.asynccontextmanager
async def started(log, revision, *arguments):
    """Runs Python with these arguments and a port, and yields the server once it listens there."""
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = [sys.executable, *map(str, arguments), str(port)]
    with log.open("w") as output:
        process = subprocess.Popen(command, stderr=output, env=revision.environment())
    try:
        while '"serving"' not in log.read_text():
            assert process.poll() is None, log.read_text()
            await asyncio.sleep(0.1)
        yield Server(process, port, log)
    finally:
        process.kill()
        process.wait()
