"""Runs an operator's own site at speed, on loopback and in a database that is thrown away."""

import asyncio
import tempfile
from collections.abc import Sequence
from datetime import datetime, time, timedelta
from urllib.parse import quote
from zoneinfo import ZoneInfo

from ampyard.api.server import bind
from ampyard.cli.demo import building, meters
from ampyard.cli.demo.drivers import Drivers
from ampyard.cli.demo.requests import begins_at, play_requests
from ampyard.cli.demo.stage import staged
from ampyard.cli.demo.stand_in import stand_in
from ampyard.cli.demo.view import show
from ampyard.model.sessions import Session
from ampyard.model.site import Site
from ampyard.model.slots import HOUR_S
from ampyard.service.clock import LoopClock
from ampyard.service.logs import configure_logs
from ampyard.store.database import Database
from ampyard_sim.site import Site as Wiring

SEED = 7
FIRST_HOUR = 7
LEAD_S, LEAD_REAL_S = 300.0, 3.0
"""The clock starts the longer of these before the first request, so that chargers can connect."""


async def rehearse(
    real: Site,
    wiring: Wiring,
    requests: Sequence[Session],
    port: int,
    speed: float,
    back_office: bool = False,
) -> None:
    """Plays the requests, or made-up drivers if there are none, and then serves until cancelled."""
    configure_logs("error")
    site, left_out = stand_in(real)
    for note in left_out:
        print(f"Left out: {note}")
    midnight = _next_weekday(site.timezone)
    if requests:
        start = min(map(begins_at, requests)) - max(LEAD_S, LEAD_REAL_S * speed)
    else:
        start = midnight + FIRST_HOUR * HOUR_S
    with bind("127.0.0.1", port) as listener, tempfile.TemporaryDirectory() as folder:
        database = Database(f"sqlite:///{folder}/demo.db")
        await database.migrate()
        clock = LoopClock(start, speed)
        async with (
            staged(site, wiring, database, listener, clock, back_office) as (api, lot),
            asyncio.TaskGroup() as tasks,
        ):
            drivers = Drivers(api, lot, site.id)
            tasks.create_task(show(api, lot, drivers, site.id))
            tasks.create_task(meters.report(api, lot, site))
            if lot.battery:
                every_s = min(building.read_every_s(lot), lot.battery.pack.timeout_s / 3)
                path = f"/sites/{quote(site.id)}/battery"
                tasks.create_task(lot.battery.report(api, path, every_s))
            await lot.connected()
            if requests:
                print(await play_requests(api, lot, drivers, requests))
                print("The dashboard stays open until Ctrl-C.", flush=True)
            else:
                await drivers.come_and_go(midnight, SEED, tasks)


def _next_weekday(zone: ZoneInfo) -> float:
    """Returns the midnight that begins today, or Monday at a weekend."""
    today = datetime.now(zone).date()
    day = today + timedelta(7 - today.weekday() if today.weekday() > 4 else 0)
    return datetime.combine(day, time(), zone).timestamp()
