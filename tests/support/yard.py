"""The real service in the test's own process, with its API and its chargers on real sockets."""

import asyncio
import contextlib
from datetime import UTC, datetime

import httpx
import yaml

import ampyard_sim
from ampyard.api.server import bind, serving
from ampyard.model.slots import iso
from ampyard.readers.fleet_file import read_fleet
from ampyard.readers.site.file import read_sites
from ampyard.service.clock import LoopClock
from ampyard.service.service import running
from ampyard.store.database import StoreError
from tests.support.peer import Peer
from tests.support.ports import free_port
from tests.support.reusing import ReusingDatabase
from tests.support.routes import sharing_routes
from tests.support.virtual import WatchedLocks

START = datetime(2030, 5, 1, 8, 0, 30, tzinfo=UTC).timestamp()
TOKEN = "operator-token-for-tests"


def site(*chargers, max_a=32, **keys):
    """An open site on one circuit. A charger is its id, or a dict of its keys."""
    entries = [{"id": c} if isinstance(c, str) else c for c in chargers or ("A", "B")]
    return {
        "id": "yard",
        "circuits": [{"id": "main", "max_a": max_a}],
        "chargers": [{"circuit": "main", "cable_pull_test": "passed", **c} for c in entries],
        "tariff": {"energy": [{"per_kwh": 0.2}]},
        "control": {"policy": "fair-share"},
        "access": {"chargers": "open", "drivers": "open"},
        **keys,
    }


def fleet(sites=("yard",), hub=100, town=100, out=100, **keys):
    """A hub with the sites, and a town with better fares. The numbers are caps on cars."""
    return {
        "battery_kwh": 8,
        "step_kwh": 2,
        "value_per_kwh": 3,
        "out_of_service": {"cost_per_hour": 1, "max_cars": out},
        "regions": [
            {"id": "hub", "value": 5, "max_cars": hub, "sites": list(sites)},
            {"id": "town", "value": 20, "max_cars": town},
        ],
        "roads": [{"between": ["hub", "town"], "minutes": 5, "kwh": 0.5}],
        **keys,
    }


async def until(condition, within_s=60, every_s=0.1):
    """The condition's first true value. It may be a coroutine function."""
    deadline = asyncio.get_running_loop().time() + within_s
    while True:
        value = condition()
        if value := await value if asyncio.iscoroutine(value) else value:
            return value
        assert asyncio.get_running_loop().time() < deadline, f"not so within {within_s} s"
        await asyncio.sleep(every_s)


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


class CuttableDatabase(ReusingDatabase):
    cut = False

    def transaction(self):
        if self.cut:
            raise StoreError("cut by the test")
        return super().transaction()

    async def connect(self, *arguments):
        if self.cut:
            raise StoreError("cut by the test")
        return await super().connect(*arguments)


class CuttableLocks(WatchedLocks):
    async def _ask(self, *arguments):
        if self._database.cut:
            self._drop()
            raise StoreError("cut by the test")
        return await super()._ask(*arguments)


class Yard:
    def __init__(
        self,
        folder,
        *sites,
        database_url=None,
        start=START,
        tls=None,
        lease_s=240,
        fleet=None,
        origins=(),
    ):
        """The long lease on sites spares hours of virtual time most of their heartbeats."""
        self.lease_s, self.origins = lease_s, origins
        self.paths = []
        for index, keys in enumerate(sites or [site()]):
            self.paths.append(folder / f"site-{index}.yaml")
            self.paths[-1].write_text(yaml.safe_dump(keys))
        self.fleet = None
        if fleet:
            (folder / "fleet.yaml").write_text(yaml.safe_dump(fleet))
            self.fleet = read_fleet(folder / "fleet.yaml")
        self.database_url = database_url or f"sqlite:///{folder}/ampyard.db"
        self.clock = LoopClock(start)
        self.before_kill = lambda: None
        self.port, self.tls = free_port(), tls
        self._clients = contextlib.AsyncExitStack()

    async def __aenter__(self):
        await self.start()
        secure = "s" if self.tls else ""
        self.url = f"ws{secure}://127.0.0.1:{self.port}/ocpp"
        self.api = httpx.AsyncClient(
            base_url=f"http{secure}://127.0.0.1:{self.port}/api/v1",
            headers=bearer(TOKEN),
            limits=httpx.Limits(max_keepalive_connections=0),
            timeout=120,
            trust_env=False,
            verify=False,
        )
        await self._clients.enter_async_context(self.api)
        return self

    async def __aexit__(self, *_):
        await self._clients.aclose()
        await self._running.aclose()

    async def start(self):
        self._running = stack = contextlib.AsyncExitStack()
        self.database = CuttableDatabase(self.database_url)
        listener = stack.enter_context(bind("127.0.0.1", self.port))
        self.service = await stack.enter_async_context(
            running(
                read_sites(self.paths),
                self.database,
                operator_token=TOKEN,
                clock=self.clock,
                locks=CuttableLocks(self.database, self.lease_s),
                fleet=self.fleet,
            )
        )
        with sharing_routes():
            await stack.enter_async_context(serving(self.service, listener, self.tls, self.origins))
        self.live = next(iter(self.service.sites.values()), None)

    @property
    def parts(self):
        """The inside of the first site's controller, for what no route shows."""
        return self.live.controller._parts

    async def kill(self):
        """Nothing more is stored or sent, as when the process is killed."""
        self.before_kill()
        self.database.cut = True
        for live in self.service.sites.values():
            for connection in live.connections.values():
                connection.link.close("killed")
        await self.service.tasks.stop()
        await self._running.aclose()

    async def restart(self, after_s=1):
        await self.kill()
        await asyncio.sleep(after_s)
        await self.start()

    async def reload(self, keys):
        self.paths[0].write_text(yaml.safe_dump(keys))
        assert await self.service.supervisor.reload(lambda: read_sites(self.paths))

    async def lot(self, wait=True, **options):
        clock = ampyard_sim.Clock(self.clock.now())
        lot = ampyard_sim.Lot(
            ampyard_sim.read_site(self.paths[0]), self.url, clock=clock, **options
        )
        await self._clients.enter_async_context(lot)
        if wait:
            await until(lambda: all(charger.online for charger in lot.chargers.values()))
            await asyncio.sleep(3)
        return lot

    async def peer(self, charger_id="A", boot=True, **options):
        peer = await self._clients.enter_async_context(Peer(self, charger_id, **options))
        if boot:
            await peer.boot()
        return peer

    async def get(self, path, **options):
        return (await self.api.get(path, **options)).raise_for_status().json()

    async def sessions(self):
        """Oldest first."""
        return (await self.get("/sites/yard/sessions?limit=1000"))["items"][::-1]

    async def alarms(self):
        return {(a["kind"], a["subject"]) for a in (await self.get("/sites/yard"))["alarms"]}

    async def metrics(self):
        return (await self.api.get(f"http://127.0.0.1:{self.port}/metrics")).text

    async def driver(self, name, *tags, **keys):
        body = {"id": name, "tags": tags or [name.upper()], **keys}
        reply = await self.api.post("/drivers", json=body)
        return bearer(reply.raise_for_status().json()["token"])

    def request(self, kwh=10, in_h=0, for_h=4, value=100, offer=None, **body):
        arrival = self.clock.now() + in_h * 3600
        return {
            "arrival": iso(arrival),
            "departure": iso(arrival + for_h * 3600),
            "energy_kwh": kwh,
            "offers": [{"site_id": "yard", "value": value, **(offer or {})}],
        } | body

    async def book(self, driver, **request):
        return await self.api.post("/reservations", json=self.request(**request), headers=driver)

    async def drop_off(self, car, region="town", kwh=2, key=None):
        headers = car | ({"Idempotency-Key": key} if key else {})
        body = {"region": region, "charge_kwh": kwh}
        return await self.api.post("/fleet/dispatches", json=body, headers=headers)

    async def reserve(self, driver, at=None, **request):
        """The path of a reservation that has been admitted, at that charger if one is named."""
        offer = {"preferred_chargers": [at] if at else []}
        booked = (await self.book(driver, offer=offer, **request)).raise_for_status().json()
        assert at in (None, booked["charger_id"])
        return f"/reservations/{booked['id']}"
