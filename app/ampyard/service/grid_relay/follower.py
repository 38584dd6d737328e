"""Sets and lifts a cap on the chargers as a relay's contact says."""

import asyncio
import contextlib
import logging
import uuid
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Literal, Self

from ampyard.model.alarm import Alarm
from ampyard.model.cap import Cap
from ampyard.model.events.site import CapLifted, CapSet
from ampyard.model.options.grid_relay import GridRelay
from ampyard.model.records.record import Record
from ampyard.service.feature import Feature, GaugeValue, Writer
from ampyard.service.runtime import SiteRuntime
from ampyard.store import caps
from ampyard.store.database import Db

Signal = Literal["awaited", "fresh", "lost"]

CONTACT, NO_SIGNAL, START_UP = "contact", "no signal", "start-up"
"""Why the relay's cap was set or lifted, as the record has it."""
SHORTEST_S = 5.0
"""The contact's cap lasts at least this long, so that one that bounces makes one record."""
REVIEW_S = 1.0
RETRY_S = 10.0

log = logging.getLogger(__name__)


class RelayFollower(Feature):
    """Its cap acts before it is stored, so that it is obeyed while the database is out of reach."""

    def __init__(self, live: SiteRuntime, relay: GridRelay, stored: Cap | None) -> None:
        self._live, self.relay, self.cap = live, relay, stored
        self.is_closed: bool | None = None
        self.read_at: float | None = None
        self._loop = asyncio.get_running_loop()
        self._lost_at = self._loop.time() + relay.stale_s
        """In the loop's time, which a step of the host's clock does not move."""
        self._cause = ""
        self._alarm: Alarm | None = None
        self._unstored: list[Writer] = []

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._listen())
            while True:
                self.review()
                await asyncio.sleep(REVIEW_S)

    def go_on_from(self, earlier: Self) -> None:
        """Keeps the last reading, unless the contact is another one now."""
        old, new = earlier.relay, self.relay
        if (old.modbus, old.mqtt) == (new.modbus, new.mqtt):
            self.is_closed, self.read_at = earlier.is_closed, earlier.read_at
            self._lost_at, self._cause = min(earlier._lost_at, self._lost_at), earlier._cause

    def read(self, is_closed: bool) -> None:
        self.is_closed, self.read_at, self._cause = is_closed, self._live.clock.now(), ""
        self._lost_at = self._loop.time() + self.relay.stale_s
        self.review()

    def failed(self, cause: str) -> None:
        self._cause = cause

    @property
    def signal(self) -> Signal:
        if self._loop.time() >= self._lost_at:
            return "lost"
        return "awaited" if self.read_at is None else "fresh"

    def review(self) -> None:
        """Brings the cap and the alarm into line with the signal."""
        now, cap = self._live.clock.now(), self.cap
        why = self._why_capped(now)
        is_as_asked = cap and (cap.set_by, cap.max_kw) == (why, self.relay.cap_kw)
        if cap and not (is_as_asked and cap.start <= now):
            self._lift(cap, NO_SIGNAL if self.signal == "lost" else CONTACT, now)
        if why and not self.cap:
            self._set(why, now)
        if (alarm := next(self.alarms(now), None)) != self._alarm:
            self._alarm = alarm
            self._live.review_feature_alarms()

    def alarms(self, now: float) -> Iterator[Alarm]:
        if self.signal == "lost":
            then = f"capped at {self.cap.max_kw:g} kW" if self.cap else "not capped by it"
            cause = f" {self._cause}." if self._cause else ""
            message = f"Its contact has no fresh reading, and the chargers are {then}.{cause}"
            yield Alarm("grid_relay_lost", "grid_relay", message)

    def gauges(self, now: float) -> Iterator[GaugeValue]:
        yield "grid_relay_up", self.signal == "fresh"
        yield "grid_relay_capping", self.cap is not None

    def has_unstored(self) -> bool:
        return bool(self._unstored)

    def take_unstored(self, records: Sequence[Record], undo: contextlib.ExitStack) -> Writer:
        taken, self._unstored = self._unstored, []

        @undo.callback
        def put_back() -> None:
            self._unstored[:0] = taken

        async def write(db: Db) -> None:
            for each in taken:
                await each(db)

        return write

    def _why_capped(self, now: float) -> str | None:
        relay, signal = self.relay, self.signal
        as_it_is = self.cap.set_by if self.cap else None
        if signal == "fresh":
            bounces = self.cap and as_it_is == CONTACT and now < self.cap.start + SHORTEST_S
            return CONTACT if self.is_closed == (relay.caps_when == "closed") or bounces else None
        if signal == "awaited" and as_it_is:  # a restart does not end a reduction
            return as_it_is
        is_capped = as_it_is if relay.safe_state == "last" else relay.safe_state == "capped"
        if not is_capped:
            return None
        return START_UP if signal == "awaited" else NO_SIGNAL

    def _set(self, why: str, now: float) -> None:
        self.cap = cap = Cap(
            id=str(uuid.uuid4()),
            start=now,
            max_kw=self.relay.cap_kw,
            scope="chargers",
            source="relay",
            set_by=why,
        )
        self._unstored.append(partial(caps.add, site_id=self._live.site.id, cap=cap, now=now))
        self._live.handle(CapSet(cap))
        self._log("cap set", cap, why)

    def _lift(self, cap: Cap, why: str, now: float) -> None:
        self.cap = None
        self._unstored.append(partial(caps.lift, cap=cap, lifted_by=why, now=now))
        self._live.handle(CapLifted(cap.id))
        self._log("cap lifted", cap, why)

    def _log(self, message: str, cap: Cap, why: str) -> None:
        fields = {"site": self._live.site.id, "cap": cap.id, "max_kw": cap.max_kw}
        log.info(message, extra=fields | {"by": f"relay: {why}"})

    async def _listen(self) -> None:
        while True:
            try:
                await self._follow()
            except Exception as error:  # the safe state must apply whatever has gone wrong
                log.exception("reading the relay failed", extra={"site": self._live.site.id})
                self.failed(f"Reading it failed: {error}")
            await asyncio.sleep(RETRY_S)

    async def _follow(self) -> None:
        """Reads the contact. A client library is loaded only at a site that needs it."""
        if self.relay.modbus:
            from ampyard.gateway.contacts import modbus

            await modbus.follow(self.relay.modbus, self)
        elif self.relay.mqtt:
            from ampyard.gateway.contacts import mqtt

            await mqtt.follow(self.relay.mqtt, self)
