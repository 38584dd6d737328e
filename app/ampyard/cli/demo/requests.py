"""Books the rows of a requests file through the API, and drives their cars as the rows say."""

import asyncio
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import httpx

from ampyard.cli.demo.drivers import BOOKS_AHEAD_S, Drivers
from ampyard.cli.simulated_visits import visit_of
from ampyard.model.sessions import Session
from ampyard_sim import Lot, Visit

RETRY_S = 0.1


def begins_at(request: Session) -> float:
    """Returns when the booked stay begins, or when the car comes if that is earlier."""
    return min(request.arrival, request.plugged_at or request.arrival)


async def play_requests(
    api: httpx.AsyncClient, lot: Lot, drivers: Drivers, requests: Sequence[Session]
) -> str:
    """Returns what came of the requests, once the last car has left."""
    tags: dict[tuple[str, str], str] = {}
    refusals = Counter[str]()
    stays: list[asyncio.Task[float]] = []
    booked_kwh, absent = 0.0, 0
    async with asyncio.TaskGroup() as cars:
        for request in sorted(requests, key=begins_at):
            await lot.clock.sleep(begins_at(request) - BOOKS_AHEAD_S - lot.clock.now())
            who = (
                ("driver", request.driver_id) if request.driver_id else ("row", request.session_id)
            )
            visit = visit_of(request, tags.setdefault(who, f"DRIVER-{len(tags) + 1}"))
            await drivers.enrol(visit.tag)
            answer = (await drivers.book(visit, request.value)).answer
            if "charger_id" not in answer:
                refusals[answer.get("reason") or answer["detail"]] += 1
            elif request.no_show:
                absent += 1
            else:
                booked_kwh += request.energy_kwh
                stays.append(cars.create_task(_drive(api, lot, request, visit, answer["id"])))
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in refusals.most_common())
    return (
        f"Requests: {len(requests):,}. Refused: {reasons or 'none'}. No-shows: {absent:,}. "
        f"Came: {len(stays):,}, who got {sum(stay.result() for stay in stays):,.1f} "
        f"of their {booked_kwh:,.1f} kWh."
    )


async def _drive(
    api: httpx.AsyncClient, lot: Lot, request: Session, visit: Visit, reservation_id: str
) -> float:
    """Parks where the reservation is when the car comes, and returns the kWh delivered under it."""
    path = f"/reservations/{reservation_id}"
    comes, leaves = request.plugged_at or visit.arrival, request.unplugged_at or visit.departure
    await lot.clock.sleep(comes - lot.clock.now())
    charger_id = (await _read(api, path))["charger_id"]
    await lot.play([replace(visit, arrival=comes, departure=leaves, charger_id=charger_id)])
    return float((await _read(api, path))["delivered_kwh"])


async def _read(api: httpx.AsyncClient, path: str) -> Any:
    """Asks again while the service is busy, as it is when many cars come at the same moment."""
    while (reply := await api.get(path)).status_code in (429, 503):
        await asyncio.sleep(RETRY_S)
    return reply.raise_for_status().json()
