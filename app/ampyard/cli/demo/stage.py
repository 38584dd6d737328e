"""Starts the real service and the simulator in one process, joined only by sockets."""

import contextlib
import os
import socket
from collections.abc import AsyncIterator
from dataclasses import replace
from urllib.parse import quote

import httpx

import ampyard_sim
from ampyard.api.server import serving
from ampyard.cli.simulated_back_office import print_total
from ampyard.model.options.back_office import BackOffice
from ampyard.model.site import Site
from ampyard.service.clock import LoopClock
from ampyard.service.service import running
from ampyard.store.database import Database
from ampyard.store.secrets import new_token
from ampyard_sim.site import Site as Wiring


@contextlib.asynccontextmanager
async def staged(
    site: Site,
    wiring: Wiring,
    database: Database,
    listener: socket.socket,
    clock: LoopClock,
    back_office: bool = False,
) -> AsyncIterator[tuple[httpx.AsyncClient, ampyard_sim.Lot]]:
    """Yields an operator's client of the running service, and the lot that dials it."""
    token = os.environ.get("AMPYARD_OPERATOR_TOKEN", "").strip() or new_token()
    address = f"127.0.0.1:{listener.getsockname()[1]}"
    async with (
        _with_back_office(site, clock) if back_office else contextlib.nullcontext(site) as played,
        running([played], database, operator_token=token, clock=clock) as service,
        serving(service, listener),
        httpx.AsyncClient(
            base_url=f"http://{address}/api/v1",
            headers={"Authorization": f"Bearer {token}"},
            trust_env=False,
            timeout=60,
        ) as api,
    ):
        passwords = {
            name: (await api.post(f"/chargers/{quote(name)}/password")).json()["password"]
            for name in site.charger
        }
        invited = await api.post("/invitations", json={"role": "operator", "name": "demo"})
        print(f"Open the dashboard: {invited.raise_for_status().json()['url']}")
        print(f"The link works once. To sign in again, or for the API: {token}")
        print("To see a driver's page, invite one under Drivers.", flush=True)
        lot = ampyard_sim.Lot(
            wiring,
            f"ws://{address}/ocpp",
            clock=ampyard_sim.Clock(clock.now(), clock.speed),
            passwords=passwords,
            validate=False,
        )
        try:
            async with lot:
                yield api, lot
        finally:
            kwh = sum(session.energy_kwh for session in lot.sessions)
            print(
                f"Cars took {kwh:.1f} kWh. "
                f"The simulator's own meter saw {len(lot.meter.overloads)} overloads."
            )


@contextlib.asynccontextmanager
async def _with_back_office(site: Site, clock: LoopClock) -> AsyncIterator[Site]:
    """Yields the site with a simulated back office, which listens on a free loopback port."""
    async with ampyard_sim.BackOffice(clock=ampyard_sim.Clock(clock.now(), clock.speed)) as office:
        try:
            yield replace(site, back_office=BackOffice(url=office.url))
        finally:
            print_total(office)
