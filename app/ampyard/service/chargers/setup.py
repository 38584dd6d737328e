"""Makes a charger ready for limits whenever it connects or boots, and checks its clock."""

import asyncio

from ampyard.engine.view.chargers import ChargerFacts
from ampyard.gateway import probe
from ampyard.gateway.charger_clock import APART_S, ChargerClock
from ampyard.gateway.connection import Connection
from ampyard.gateway.profiles import station_cap_a
from ampyard.model.chargers.capabilities import Capabilities
from ampyard.model.chargers.charger import Charger
from ampyard.model.events.chargers import (
    ClockChecked,
    LevelsTaken,
    NoSessionShown,
    ProbeAgain,
    Ready,
)
from ampyard.service.chargers.foreign_profiles import ForeignProfiles
from ampyard.service.chargers.repeats import Repeats
from ampyard.service.runtime import SiteRuntime
from ampyard.service.tasks import Tasks

BOOT_WAIT_S = 5.0
CLOCK_CHECKS = 3


class ChargerSetup:
    """Holds the conversation with one charger, and tells the controller what came of it."""

    def __init__(self, live: SiteRuntime, charger: Charger) -> None:
        self._live, self._charger = live, charger
        facts, margin_s = self._facts(), live.view().chargers.terms.margin_s
        self.clock = ChargerClock(margin_s / 2, facts.clock_offset_s, facts.seen)
        self._checked = ClockChecked(charger.id, facts.clock_sure, facts.clock_offset_s)
        """What the controller knows of the charger's clock."""
        self.foreign = ForeignProfiles(live, charger)
        self._boots = Repeats()
        self._tasks = Tasks()
        self._setup: asyncio.Task[None] | None = None
        self._clock_check: asyncio.Task[None] | None = None
        self._spoke = False
        self._told_time = False
        """It has had the time from us since its clock was found to be wrong."""

    def connected(self, connection: Connection, may_boot: bool) -> None:
        self.clock.connected(self._live.clock.now())
        self._set_up(connection, booted=False, wait_s=BOOT_WAIT_S if may_boot else 0.0)

    async def disconnected(self) -> None:
        await self._tasks.stop()

    def booted(self) -> None:
        if self._setup:
            self._setup.cancel()
        self._boots.note(self._live.clock.now())

    def probe_again(self) -> None:
        """Forgets what was learned about the charger, as after a repair."""
        self._live.handle(ProbeAgain(self._charger.id))
        if connection := self._live.connections.get(self._charger.id):
            self._set_up(connection, booted=False)

    def look_soon(self, connection: Connection) -> None:
        """Reads the charger's profiles again, after the operator has cleared some."""

        async def look() -> None:
            await self._look_again(connection)
            await self.foreign.check_defaults(connection)
            if self._facts().station_cap_a is None:
                await self.foreign.cap_station(connection, self._facts().capabilities)
            # What was cleared may have been why it took no default.
            if not self._facts().capabilities.takes_default:
                self.probe_again()

        self._tasks.spawn(look())

    def clock_changed(self) -> None:
        """Passes on what is now known of its clock, and asks for a stamp if that is in doubt."""
        if self.clock.doubtful:
            self._check_clock()
        checked = ClockChecked(self._charger.id, self.clock.usable, self.clock.offset_s)
        if checked != self._checked:
            self._told_time &= checked.offset_s == self._checked.offset_s
            self._checked = checked
            self._live.handle(checked)

    def answered(self, action: str) -> None:
        booted = action == "BootNotification"
        if booted or not self._spoke:
            self._set_up(self._live.connections[self._charger.id], booted=booted)
        if (booted or action == "Heartbeat") and self.clock.offset_s:
            # The time in our answer may just have set it right.
            if booted or not self._told_time:
                self.clock.doubt()
            self._told_time = True
            self._check_clock()
        if self.clock.usable != self._checked.usable:
            self.clock_changed()

    def _facts(self) -> ChargerFacts:
        return self._live.view().chargers.facts(self._charger.id)

    def _set_up(self, connection: Connection, *, booted: bool, wait_s: float = 0.0) -> None:
        if self._setup:
            self._setup.cancel()
        self._spoke = not wait_s
        self._setup = self._tasks.spawn(self._prepare(connection, booted, wait_s))

    async def _prepare(self, connection: Connection, booted: bool, wait_s: float) -> None:
        live, charger = self._live, self._charger
        await asyncio.sleep(live.clock.patience_s(wait_s))
        self._spoke = True
        # Being asked for their configuration makes some chargers reboot, again and again.
        may_ask = charger.quirks.configure and not self._boots.is_pattern(live.clock.now())
        capabilities = self._facts().capabilities
        if is_new := not capabilities.proven:
            capabilities = await self._meet(connection, capabilities, booted, may_ask)
        live.handle(Ready(charger.id, capabilities, is_new, booted))
        await live.clock.sleep(1)  # limits come first
        cap_differs = self._facts().station_cap_a not in (None, station_cap_a(charger))
        if not is_new and (booted or cap_differs):
            if may_ask:
                await self._look_again(connection)
            await self.foreign.cap_station(connection, self._facts().capabilities)
        if may_ask and (booted or is_new):
            await probe.configure(connection)
        if not booted:
            await self._ask_for_state(connection)
        if may_ask and (booted or is_new):
            await self.foreign.check_defaults(connection)
        while any(cable.may_have_unknown_session for cable in self._facts().cables):
            await live.clock.sleep(charger.quirks.sample_stale_s)
            live.handle(NoSessionShown(charger.id))

    async def _look_again(self, connection: Connection) -> None:
        """Looks for others' profiles on a charger in use, so that ours can move above them."""
        above = await self.foreign.look(connection, self._facts().capabilities)
        self._live.handle(LevelsTaken(self._charger.id, above.lowest_level))

    async def _meet(
        self, connection: Connection, capabilities: Capabilities, booted: bool, may_ask: bool
    ) -> Capabilities:
        """Finds out what a charger takes and holds, before it is sent any limit."""
        live, charger = self._live, self._charger
        if may_ask:
            capabilities = (await probe.probe(connection)).overridden(charger)
            capabilities = await self.foreign.look(connection, capabilities)
        await self.foreign.cap_station(connection, capabilities)
        if not (booted or all(map(live.view().chargers.has_live_status, charger.all_cables))):
            await self._ask_for_state(connection)
            await live.clock.sleep(0.5)
        return capabilities

    async def _ask_for_state(self, connection: Connection) -> None:
        for place in self._charger.all_cables:
            await connection.trigger("StatusNotification", place.number)
            cable = self._live.view().chargers.profiles(place)
            if cable.session_id or cable.may_have_unknown_session:
                await connection.ask_for_sample(place.number)
        if self.clock.offset_s:
            await connection.trigger("Heartbeat", None)

    def _check_clock(self) -> None:
        async def ask_for_stamps(connection: Connection) -> None:
            for _ in range(CLOCK_CHECKS):
                await self._live.clock.sleep(APART_S + 0.5)
                await connection.trigger("MeterValues", 1)
                await self._live.clock.sleep(0.5)
                if not self.clock.doubtful:
                    return

        if self._clock_check is None or self._clock_check.done():
            connection = self._live.connections[self._charger.id]
            self._clock_check = self._tasks.spawn(ask_for_stamps(connection))
