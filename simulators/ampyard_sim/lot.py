"""All the chargers of a site, the cars that come and go, and the meter behind them."""

import asyncio
import logging
from collections.abc import Callable, Iterable, Mapping
from ssl import SSLContext
from typing import Self

from ampyard_sim.battery import Battery
from ampyard_sim.car import Car
from ampyard_sim.charger import Charger
from ampyard_sim.clock import Clock
from ampyard_sim.dial import Dial, Target, basic_auth, charger_url, dial_websocket
from ampyard_sim.errors import TagRefusedError
from ampyard_sim.flaws import afflict
from ampyard_sim.link import Link
from ampyard_sim.meter import GridMeter
from ampyard_sim.settings import Settings
from ampyard_sim.site import VERSIONS, Site
from ampyard_sim.station import Station
from ampyard_sim.timeline import Timeline
from ampyard_sim.transaction import Session
from ampyard_sim.v16.client import ocpp16
from ampyard_sim.v201.client import ocpp201
from ampyard_sim.visits import Visit

log = logging.getLogger(__name__)


class Lot:
    """A site's simulated chargers and cars, connected to one server.

    `reply_timeout_s` is in the loop's seconds: a sped-up clock makes no server faster. With
    `sign`, every meter signs its readings, which needs the package `cryptography`.
    """

    def __init__(
        self,
        site: Site,
        url: str,
        *,
        clock: Clock | None = None,
        passwords: Mapping[str, str] | None = None,
        meter_interval_s: float = 30,
        validate: bool = True,
        reply_timeout_s: float = 30,
        dial: Dial = dial_websocket,
        ocpp: str = "1.6",
        ssl: SSLContext | Callable[[str], SSLContext] | None = None,
        flaws: Mapping[str, Iterable[str]] | None = None,
        sign: bool = False,
    ) -> None:
        if ocpp not in VERSIONS:
            raise ValueError(f"ocpp must be {' or '.join(VERSIONS)}, not {ocpp!r}")
        if ssl and not url.lower().startswith("wss:"):
            raise ValueError("with ssl, the URL must be like wss://127.0.0.1:9000/ocpp")
        self.site = site
        self.clock = clock or Clock()
        self._timeline = Timeline(self.clock)
        self.meter = GridMeter(site, self._timeline)
        self.battery = Battery(site.battery, self._timeline, self.meter) if site.battery else None
        self.chargers: dict[str, Charger] = {}
        self._tasks: list[asyncio.Task[None]] = []
        for each in site.chargers:
            tells_events = (each.ocpp or ocpp) == "2.0.1"
            speak = ocpp201 if tells_events else ocpp16
            version = speak(validate=validate, reply_timeout_s=reply_timeout_s)
            settings = Settings(meter_interval_s=meter_interval_s)
            station = Station(
                each, site.voltage_v, self._timeline, self.meter, settings, tells_events
            )
            if sign:
                from ampyard_sim.signing import SigningMeter

                station.signing_meters = {n: SigningMeter(each.id, n) for n in station.cables}
            target = Target(
                charger_url(url, each.id),
                basic_auth(each.id, (passwords or {}).get(each.id)),
                version.subprotocol,
                ssl=ssl(each.id) if callable(ssl) else ssl,
            )
            version, own_dial = afflict((flaws or {}).get(each.id, ()), station, version, dial)
            self.chargers[each.id] = Charger(station, Link(station, version, target, own_dial))
        for charger_id in flaws or {}:
            self._charger(charger_id)

    async def __aenter__(self) -> Self:
        if self._tasks:
            raise RuntimeError("a lot runs only once")
        for charger in self.chargers.values():
            charger.station.power.update()
            self._tasks.append(asyncio.create_task(charger.link.run(), name=charger.id))
        return self

    async def __aexit__(self, *_: object) -> None:
        self._timeline.stop()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    @property
    def sessions(self) -> list[Session]:
        """Returns all sessions by start. One still running has no end, and its energy so far."""
        sessions = (session for charger in self.chargers.values() for session in charger.sessions)
        return sorted(sessions, key=lambda session: session.start)

    def power_kw(self) -> float:
        return self.meter.power_kw()

    async def connected(self) -> None:
        """Waits without a limit. Each charger's `last_error` tells what keeps it."""
        while waiting := [charger for charger in self.chargers.values() if not charger.online]:
            await waiting[0].link.up.wait()

    async def plug(self, charger_id: str, car: Car, tag: str, cable: int | None = None) -> int:
        """Returns the cable, once the server has confirmed the start or has failed to."""
        charger = self._charger(charger_id)
        cable = charger.plug(car, _own_cable(charger, tag) if cable is None else cable)
        await charger.present(tag, car, cable)
        return cable

    async def unplug(self, charger_id: str, cable: int = 1) -> None:
        """Returns once the server has confirmed the stop or has failed to."""
        charger = self._charger(charger_id)
        charger.unplug(cable)
        await charger.station.outbox.flushed()

    async def play(self, visits: Iterable[Visit]) -> None:
        """Returns when the last car has left. Visits that are already over are skipped."""
        began = self.clock.now()
        coming = [visit for visit in visits if visit.departure > max(visit.arrival, began)]
        # At the same moment, a departure frees its cable before an arrival looks for one.
        moves = [(visit.departure, False, index) for index, visit in enumerate(coming)]
        moves += [(visit.arrival, True, index) for index, visit in enumerate(coming)]
        parked: dict[int, tuple[Charger, Car, int]] = {}
        async with asyncio.TaskGroup() as drivers:
            for when, arrives, index in sorted(moves):
                await self.clock.sleep(when - self.clock.now())
                visit = coming[index]
                if arrives and (charger := self._find_room(visit)):
                    car = Car(visit.energy_kwh, visit.max_a, visit.phases, visit.max_kw)
                    car.departure = visit.departure
                    cable = charger.plug(car, _own_cable(charger, visit.tag))
                    parked[index] = (charger, car, cable)
                    drivers.create_task(_present(visit.tag, *parked[index]))
                elif arrives:
                    log.info("A car found no free cable and drove off")
                elif index in parked:
                    charger, car, cable = parked.pop(index)
                    if charger.car(cable) is car:
                        charger.unplug(cable)
        for charger in self.chargers.values():
            await charger.station.outbox.flushed()

    def _find_room(self, visit: Visit) -> Charger | None:
        """Returns the visit's own charger, or one reserved for it, or that with fewest cars."""
        own = self.chargers.get(visit.charger_id or "")
        if own and (own.free_cables or own.reserved_cables(visit.tag)):
            return own
        for charger in self.chargers.values():
            if charger.reserved_cables(visit.tag):
                return charger
        return min(
            (charger for charger in self.chargers.values() if charger.free_cables),
            key=lambda charger: len(charger.station.cables) - len(charger.free_cables),
            default=None,
        )

    def _charger(self, charger_id: str) -> Charger:
        if charger_id not in self.chargers:
            raise ValueError(f"site {self.site.id} has no charger {charger_id!r}")
        return self.chargers[charger_id]


def _own_cable(charger: Charger, tag: str) -> int | None:
    return next(iter(charger.reserved_cables(tag)), None)


async def _present(tag: str, charger: Charger, car: Car, cable: int) -> None:
    try:
        await charger.present(tag, car, cable)
    except TagRefusedError as error:
        log.warning("%s", error)
