"""The demo's drivers: some book through the API on their way in, and the rest just turn up."""

import asyncio
import itertools
import random
from dataclasses import dataclass, replace
from typing import Any

import httpx

from ampyard.model.slots import DAY_S, HOUR_S, iso
from ampyard_sim import Lot, Visit, workplace

BOOKS_AHEAD_S = 2700
BOOKING_SHARE = 0.5
SLOWEST_KW = 3.3
"""Drivers book only what any of their cars could take in the time."""


@dataclass(frozen=True, slots=True)
class Booking:
    driver: str
    visit: Visit
    answer: dict[str, Any]


class Drivers:
    def __init__(self, api: httpx.AsyncClient, lot: Lot, site_id: str) -> None:
        self._api, self._lot, self._site_id = api, lot, site_id
        self._tokens: dict[str, str] = {}
        self._placed: list[Visit] = []
        self.bookings: list[Booking] = []
        self.admitted = 0

    async def come_and_go(self, start: float, seed: int, tasks: asyncio.TaskGroup) -> None:
        clock, rng = self._lot.clock, random.Random(seed)
        for day in itertools.count():
            for visit in workplace(self._lot.site, start + day * DAY_S, 1, seed):
                await clock.sleep(visit.arrival - BOOKS_AHEAD_S - clock.now())
                await self.enrol(visit.tag)
                slowest_kwh = SLOWEST_KW * (visit.departure - clock.now() - BOOKS_AHEAD_S) / HOUR_S
                if rng.random() < BOOKING_SHARE and visit.energy_kwh < slowest_kwh:
                    worth = round(visit.energy_kwh * rng.uniform(0.25, 0.9), 2)
                    tasks.create_task(self._book_and_park(visit, worth))
                else:
                    tasks.create_task(self._turn_up(visit))

    async def enrol(self, tag: str) -> None:
        """Gets the tag's driver a token, and registers them if they are new."""
        if tag not in self._tokens:
            await self._api.post("/drivers", json={"id": tag.lower(), "tags": [tag]})
            reply = await self._api.post("/tokens", json={"role": "driver", "name": tag.lower()})
            self._tokens[tag] = reply.raise_for_status().json()["token"]

    async def book(self, visit: Visit, worth: float | None) -> Booking:
        """Asks for the visit's stay and energy, at its own charger if the site has that one."""
        preferred = [visit.charger_id] if visit.charger_id in self._lot.chargers else []
        reply = await self._api.post(
            "/reservations",
            headers={"Authorization": f"Bearer {self._tokens[visit.tag]}"},
            json={
                "arrival": iso(visit.arrival),
                "departure": iso(visit.departure),
                "energy_kwh": visit.energy_kwh,
                "offers": [
                    {"site_id": self._site_id, "value": worth, "preferred_chargers": preferred}
                ],
            },
        )
        booking = Booking(visit.tag.lower(), visit, reply.json())
        self.bookings = [*self.bookings[-50:], booking]
        self.admitted += reply.is_success
        return booking

    async def _book_and_park(self, visit: Visit, worth: float) -> None:
        if charger_id := (await self.book(visit, worth)).answer.get("charger_id"):
            await self._park(replace(visit, charger_id=charger_id))

    async def _turn_up(self, visit: Visit) -> None:
        """Walk-ins heed the signs, and leave booked cables alone."""
        await self._lot.clock.sleep(visit.arrival - self._lot.clock.now())
        self._placed = [other for other in self._placed if other.departure > visit.arrival]
        for charger in sorted(self._lot.site.chargers, key=lambda c: (c.cables, len(c.wired_to))):
            if sum(other.charger_id == charger.id for other in self._placed) < charger.cables:
                await self._park(replace(visit, charger_id=charger.id))
                return

    async def _park(self, visit: Visit) -> None:
        self._placed.append(visit)
        await self._lot.play([visit])
