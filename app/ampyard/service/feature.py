"""The one protocol through which an optional feature attaches to a running site."""

import contextlib
from collections.abc import Awaitable, Callable, Collection, Iterable, Sequence
from typing import Protocol, Self

from ampyard.gateway.connection import Connection
from ampyard.gateway.transcript import Transcript
from ampyard.model.alarm import Alarm, Standing
from ampyard.model.records.record import Record
from ampyard.model.reservation import Reservation
from ampyard.model.site import Site
from ampyard.store.database import Db

GaugeValue = tuple[str, float, *tuple[str, ...]]
"""A gauge's name, its value, and its labels after `site`."""
Writer = Callable[[Db], Awaitable[None]]
ReservationChange = tuple[Reservation | None, Reservation]
"""A reservation as it was, unless it is new, and as it is to be."""


class Companion(Protocol):
    """What a feature stores in one transaction with changed reservations."""

    async def write(self, db: Db) -> None: ...
    def apply(self) -> None: ...
    async def unwrite(self, db: Db) -> None: ...


class Feature:
    """A feature overrides the hooks that it needs, and acts on the site through events.

    `service/site/features.py` lists the features, and the rest of the core knows none of them.
    """

    async def run(self) -> None:
        """Does the feature's background work, for as long as the site runs."""

    def go_on_from(self, earlier: Self) -> None:
        """Keeps what only memory holds, when a changed site file has rebuilt the site."""

    def check_change(self, site: Site) -> None:
        """Raises `InputError` if it cannot go on under this changed site file."""

    def alarms(self, now: float) -> Iterable[Alarm]:
        """Returns its alarms. It is asked before each control step."""
        return ()

    def gauges(self, now: float) -> Iterable[GaugeValue]:
        return ()

    def alarm_changed(self, standing: Standing, stands: bool) -> None:
        """Hears of each of the site's alarms that begins or ends."""

    def stepped(self) -> None:
        """Hears that a control step has been carried out."""

    def charger_connected(self, connection: Connection, transcript: Transcript) -> None:
        """Hears of a connection before its first frame is read, and may take over its calls."""

    def charger_disconnected(self, connection: Connection) -> None:
        """Hears that a connection has ended."""

    def grid_read(self, kw: float, at: float) -> None:
        """Hears of each whole reading at the grid connection."""

    def forget_driver(self, driver_id: str, tags: Collection[str]) -> None:
        """Drops what it holds in memory of a driver who is being erased."""

    def with_reservations(self, changes: Sequence[ReservationChange]) -> Companion | None:
        """Returns what to store with these changes, which are about to be written."""
        return None

    def has_unstored(self) -> bool:
        """Tells whether `take_unstored` has something even if no session has changed."""
        return False

    def take_unstored(self, records: Sequence[Record], undo: contextlib.ExitStack) -> Writer | None:
        """Returns what to write in one transaction with these changed sessions.

        `undo` is unwound if that is not committed.
        """
        return None

    def committed(self) -> None:
        """Hears that what it last gave has been stored."""
