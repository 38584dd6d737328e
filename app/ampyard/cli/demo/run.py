"""Starts the real service and the simulator in one process, joined only by sockets."""

import asyncio
import os
import socket
import tempfile
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import httpx

import ampyard_sim
from ampyard.api.server import bind, serving
from ampyard.cli.demo import building, past
from ampyard.cli.demo.drivers import Drivers
from ampyard.cli.demo.view import show
from ampyard.cli.options import DEFAULT_PORT
from ampyard.model.errors import InputError
from ampyard.model.slots import DAY_S, HOUR_S
from ampyard.readers.site.file import read_site
from ampyard.service.clock import LoopClock
from ampyard.service.logs import configure_logs
from ampyard.service.service import running
from ampyard.store.database import Database
from ampyard.store.secrets import new_token

SITE = Path(__file__).parent / "site.yaml"
SEED = 7


async def run_demo(port: int | None, speed: float, battery: bool = True) -> None:
    configure_logs("error")
    site, wiring = read_site(SITE), ampyard_sim.read_site(SITE)
    if not battery:
        site, wiring = replace(site, battery=None, solar=None), replace(wiring, battery=None)
    token = os.environ.get("AMPYARD_OPERATOR_TOKEN", "").strip() or new_token()
    midnight = _summer_day(site.timezone)
    start = midnight + 8.5 * HOUR_S
    with _listen(port) as listener, tempfile.TemporaryDirectory() as folder:
        address = f"127.0.0.1:{listener.getsockname()[1]}"
        database = Database(f"sqlite:///{folder}/demo.db")
        visits = ampyard_sim.workplace(wiring, midnight - past.DAYS * DAY_S, past.DAYS + 1, SEED)
        await past.store_past(database, site, visits, start)
        clock = LoopClock(start, speed)
        async with (
            running([site], database, operator_token=token, clock=clock) as service,
            serving(service, listener),
            httpx.AsyncClient(
                base_url=f"http://{address}/api/v1",
                headers={"Authorization": f"Bearer {token}"},
                trust_env=False,
                timeout=60,
            ) as api,
        ):
            passwords = {
                name: (await api.post(f"/chargers/{name}/password")).json()["password"]
                for name in site.charger
            }
            invited = await api.post("/invitations", json={"role": "operator", "name": "demo"})
            print(f"Open the dashboard: {invited.raise_for_status().json()['url']}")
            print(f"The link works once. To sign in again, or for the API: {token}")
            print("To see a driver's page, invite one under Drivers.", flush=True)
            lot = ampyard_sim.Lot(
                wiring,
                f"ws://{address}/ocpp",
                clock=ampyard_sim.Clock(clock.now(), speed),
                passwords=passwords,
                validate=False,
            )
            drivers = Drivers(api, lot, site.id)
            try:
                async with lot, asyncio.TaskGroup() as tasks:
                    tasks.create_task(show(api, lot, drivers, site.id))
                    tasks.create_task(building.report(api, lot, site))
                    if lot.battery:
                        path, every_s = f"/sites/{site.id}/battery", building.read_every_s(lot)
                        tasks.create_task(lot.battery.report(api, path, every_s))
                    await lot.connected()
                    await drivers.come_and_go(midnight, SEED, tasks)
            finally:
                kwh = sum(session.energy_kwh for session in lot.sessions)
                print(
                    f"Cars took {kwh:.1f} kWh. "
                    f"The simulator's own meter saw {len(lot.meter.overloads)} overloads."
                )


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
