"""Erases a driver from the database, and from the memory of every instance."""

import contextlib
import json
from collections.abc import Sequence
from typing import Any

from ampyard.gateway.transcript import Transcript
from ampyard.model.events.sessions import DriverErased
from ampyard.model.tag import fold
from ampyard.service.cluster.peers import Peers
from ampyard.service.runtime import SiteRuntime
from ampyard.service.service import Service
from ampyard.store import battery_bookings, personal
from ampyard.store.database import Db, StoreError
from ampyard.store.personal import Names

FORGET = "forget-driver"


class StillOpen(Exception):
    def __init__(
        self,
        session_ids: list[int],
        reservation_ids: list[str],
        battery_booking_ids: Sequence[str] = (),
    ) -> None:
        self.session_ids, self.reservation_ids = session_ids, reservation_ids
        self.battery_booking_ids = battery_booking_ids


class NotEverywhere(Exception):
    """An instance did not answer. The database is unchanged."""


def answer_peers(service: Service, peers: Peers) -> None:
    async def answer(names: list[Any], _: object) -> bool:
        await _forget(service, Names(*names))
        return True

    peers.relay.serve(FORGET, answer)


async def erase(service: Service, peers: Peers, driver_id: str) -> bool:
    """False if there is no such driver.

    Memory goes first, since a late message would write a remembered session back. It goes again
    afterwards, for whatever was read from the database in between.
    """
    for monitor in list(service.monitors.values()):
        await monitor.catch_up()
    async with service.database.transaction() as db:
        if (names := await _erasable(db, driver_id, service.clock.now())) is None:
            return False
    if not await _forget_everywhere(service, peers, names):
        raise NotEverywhere
    async with service.database.transaction() as db:
        names = await _erasable(db, driver_id, service.clock.now()) or names
        await personal.erase(db, names)
    with contextlib.suppress(StoreError):
        await _forget_everywhere(service, peers, names)
    return True


async def _erasable(db: Db, driver_id: str, now: float) -> Names | None:
    if (names := await personal.names_of(db, driver_id)) is None:
        return None
    booked = await battery_bookings.ending_after(db, now, driver_id=driver_id)
    if any(found := await personal.still_open(db, names)) or booked:
        raise StillOpen(*found, [booking.id for booking in booked])
    return names


async def _forget_everywhere(service: Service, peers: Peers, names: Names) -> bool:
    await _forget(service, names)
    others = len(peers.alive())
    return len(await peers.gather(FORGET, names)) >= others


async def _forget(service: Service, names: Names) -> None:
    sites = list(service.sites.values())
    for live in sites:
        _forget_at(live, names)
    for handler in service.handlers.values():
        _forget_frames(handler.transcript, names)
    service.reservations.forget(names.driver_id)
    for live in sites:
        await live.journal.flush()
    await service.access.remember_all()
    async with service.database.transaction() as db:
        db.sync_engine.clear_compiled_cache()  # each statement keeps the values of its first use


def _forget_at(live: SiteRuntime, names: Names) -> None:
    live.handle(DriverErased(names.driver_id, names.tags))
    for feature in live.features.values():
        feature.forget_driver(*names)
    for tag in names.tags:
        live.unknown_tags.forget(tag)


def _forget_frames(transcript: Transcript, names: Names) -> None:
    spellings = {*names.tags, *(json.dumps(tag)[1:-1] for tag in names.tags)}
    transcript.forget(lambda text: any(spelling in fold(text) for spelling in spellings))
