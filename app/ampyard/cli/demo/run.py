"""Runs the demo's own garage, with an invented past and a building behind its meter."""

import asyncio
import socket
import tempfile
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import ampyard_sim
from ampyard.api.server import bind
from ampyard.cli.demo import building, past
from ampyard.cli.demo.drivers import Drivers
from ampyard.cli.demo.stage import staged
from ampyard.cli.demo.view import show
from ampyard.cli.options import DEFAULT_PORT
from ampyard.model.errors import InputError
from ampyard.model.slots import DAY_S, HOUR_S
from ampyard.readers.site.file import read_site
from ampyard.service.clock import LoopClock
from ampyard.service.logs import configure_logs
from ampyard.store.database import Database

SITE = Path(__file__).parent / "site.yaml"
SEED = 7


async def run_demo(
    port: int | None, speed: float, battery: bool = True, back_office: bool = False
) -> None:
    configure_logs("error")
    site, wiring = read_site(SITE), ampyard_sim.read_site(SITE)
    if not battery:
        site, wiring = replace(site, battery=None, solar=None), replace(wiring, battery=None)
    midnight = _summer_day(site.timezone)
    start = midnight + 8.5 * HOUR_S
    with _listen(port) as listener, tempfile.TemporaryDirectory() as folder:
        database = Database(f"sqlite:///{folder}/demo.db")
        visits = ampyard_sim.workplace(wiring, midnight - past.DAYS * DAY_S, past.DAYS + 1, SEED)
        await past.store_past(database, site, visits, start)
        clock = LoopClock(start, speed)
        async with (
            staged(site, wiring, database, listener, clock, back_office) as (api, lot),
            asyncio.TaskGroup() as tasks,
        ):
            drivers = Drivers(api, lot, site.id)
            tasks.create_task(show(api, lot, drivers, site.id))
            tasks.create_task(building.report(api, lot, site))
            if lot.battery:
                path, every_s = f"/sites/{site.id}/battery", building.read_every_s(lot)
                tasks.create_task(lot.battery.report(api, path, every_s))
            await lot.connected()
            await drivers.come_and_go(midnight, SEED, tasks)


def _listen(port: int | None) -> socket.socket:
    try:
        return bind("127.0.0.1", DEFAULT_PORT if port is None else port)
    except InputError:
        if port is not None:
            raise
        return bind("127.0.0.1", 0)


def _summer_day(zone: ZoneInfo) -> float:
    """A Wednesday early in June of last year, which has sun and a few days of bill."""
    third = date(datetime.now(zone).year - 1, 6, 3)
    return datetime.combine(third + timedelta((2 - third.weekday()) % 7), time(), zone).timestamp()
