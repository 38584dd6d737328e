"""Makes a charger ready for limits whenever it connects or boots, and checks its clock."""

import asyncio

from ampyard.control.leases.state import CableState
from ampyard.engine.sessions.metering import STALE_INTERVALS
from ampyard.gateway import probe
from ampyard.gateway.charger_clock import APART_S, ChargerClock
from ampyard.gateway.connection import Connection
from ampyard.gateway.profiles import station_cap_a
from ampyard.model.capabilities import Capabilities
from ampyard.model.charger import Charger
from ampyard.model.events.messages import Status
from ampyard.model.grant import UNKNOWN_SESSION, Kind
from ampyard.service.chargers import joining
from ampyard.service.chargers.foreign_profiles import ForeignProfiles
from ampyard.service.chargers.repeats import Repeats
from ampyard.service.site.runtime import LiveSite
from ampyard.service.tasks import Tasks

BOOT_WAIT_S = 5.0
CLOCK_CHECKS = 3
_IN_SESSION = (Status.CHARGING, Status.PAUSED, Status.CAR_IDLE)


class ChargerSetup:
    def __init__(self, live: LiveSite, charger: Charger) -> None:
        self._live, self._charger = live, charger
        self._state = state = live.guard.chargers[charger.id]
        self.clock = ChargerClock(live.guard.terms.margin_s / 2, state.clock_offset_s, state.seen)
        self.foreign = ForeignProfiles(live, charger.id)
        self._boots = Repeats()
        self._tasks = Tasks()
        self._setup: asyncio.Task[None] | None = None
        self._clock_check: asyncio.Task[None] | None = None
        self._spoke = False
        self._told_time = False
        """It has had the time from us since its clock was found to be wrong."""

    def connected(self, connection: Connection, may_boot: bool) -> None:
        self._live.guard.connected(self._charger.id, self._live.clock.now(), booted=False)
        self.clock.connected(self._live.clock.now())
        self._set_up(connection, booted=False, wait_s=BOOT_WAIT_S if may_boot else 0.0)

    async def disconnected(self) -> None:
        self._live.guard.disconnected(self._charger.id, self._live.clock.now())
        self._live.news.set()
        await self._tasks.stop()

    def booted(self, same_firmware: bool) -> None:
        live = self._live
        if not same_firmware:
            self._state.capabilities = Capabilities().overridden(self._charger)
        if self._setup:
            self._setup.cancel()
        self._boots.note(live.clock.now())
        live.guard.connected(self._charger.id, live.clock.now(), booted=True)
        live.news.set()

    def probe_again(self) -> None:
        """Forgets what was learned about the charger, as after a repair."""
        self._state.capabilities = Capabilities().overridden(self._charger)
        for cable in self._state.cables:
            cable.watch.ignores_a = cable.foreign_a = 0.0
        self._live.guard.connected(self._charger.id, self._live.clock.now(), booted=True)
        if connection := self._live.connections.get(self._charger.id):
            self._set_up(connection, booted=False)

    def look_soon(self, connection: Connection) -> None:
        """Reads the charger's profiles again, after the operator has cleared some."""

        async def look() -> None:
            await self._look_again(connection)
            await self.foreign.check_defaults(connection)
            if self._state.station_cap_a is None:
                await self.foreign.cap_station(connection, self._state.capabilities)
            if (
                not self._state.capabilities.takes_default
            ):  # what was cleared may have been the cause
                self.probe_again()

        self._tasks.spawn(look())

    def clock_changed(self) -> None:
        """Passes on what is now known of its clock, and asks for a stamp if that is in doubt."""
        live, state, clock = self._live, self._state, self.clock
        if clock.doubtful:
            self._check_clock()
        if (clock.usable, clock.offset_s) == (state.clock_sure, state.clock_offset_s):
            return
        self._told_time &= clock.offset_s == state.clock_offset_s
        live.guard.clock_changed(self._charger.id, clock.usable, clock.offset_s)
        for cable in state.cables if clock.usable else ():
            if self._began_unseen(cable):  # its lease was timed from a guess at its start
                cable.ledger.confirmed.pop(Kind.LEASE, None)
        live.news.set()

    def answered(self, action: str) -> None:
        booted = action == "BootNotification"
        self._live.metering.heard_at[self._charger.id] = self._live.clock.now()
        if booted or not self._spoke:
            self._set_up(self._live.connections[self._charger.id], booted=booted)
        if action == "StatusNotification":
            for cable in self._state.cables:
                if self._status(cable) in (Status.AVAILABLE, Status.RESERVED):
                    self._is_idle(cable)
        elif (booted or action == "Heartbeat") and self.clock.offset_s:
            # The time in our answer may just have set it right.
            if booted or not self._told_time:
                self.clock.doubt()
            self._told_time = True
            self._check_clock()
        if self.clock.usable != self._state.clock_sure:
            self.clock_changed()

    def _set_up(self, connection: Connection, *, booted: bool, wait_s: float = 0.0) -> None:
        if self._setup:
            self._setup.cancel()
        self._spoke = not wait_s
        self._setup = self._tasks.spawn(self._prepare(connection, booted, wait_s))

    async def _prepare(self, connection: Connection, booted: bool, wait_s: float) -> None:
        live, state, charger = self._live, self._state, self._charger
        await asyncio.sleep(live.clock.patience_s(wait_s))
        self._spoke = True
        # Being asked for their configuration makes some chargers reboot, again and again.
        may_ask = charger.quirks.configure and not self._boots.is_pattern(live.clock.now())
        is_new = not state.capabilities.proven
        capabilities = (
            await self._meet(connection, booted, may_ask) if is_new else state.capabilities
        )
        live.guard.ready(charger.id, capabilities)
        live.news.set()
        await live.clock.sleep(1)  # limits come first
        if not is_new and (booted or state.station_cap_a not in (None, station_cap_a(charger))):
            if may_ask:
                await self._look_again(connection)
            await self.foreign.cap_station(connection, state.capabilities)
        if may_ask and (booted or is_new):
            await probe.configure(connection)
        if not booted:
            await self._ask_for_news(connection)
        if may_ask and (booted or is_new):
            await self.foreign.check_defaults(connection)
        await self._wait_for_unknown_sessions()

    async def _look_again(self, connection: Connection) -> None:
        """Looks for others' profiles on a charger in use, and moves ours above any that are new."""
        state = self._state
        lowest = (await self.foreign.look(connection, state.capabilities)).lowest_level
        if lowest > state.capabilities.lowest_level:
            self._live.guard.move_up(self._charger.id, lowest)

    async def _meet(self, connection: Connection, booted: bool, may_ask: bool) -> Capabilities:
        """Finds out what a charger takes and holds, before it is sent any limit."""
        live, charger, capabilities = self._live, self._charger, self._state.capabilities
        if may_ask:
            capabilities = (await probe.probe(connection)).overridden(charger)
            capabilities = await self.foreign.look(connection, capabilities)
        await self.foreign.cap_station(connection, capabilities)
        if not booted and any(self._status(cable) is None for cable in self._state.cables):
            await self._ask_for_news(connection)
            await live.clock.sleep(0.5)
        for cable in () if capabilities.in_place else self._state.cables:
            status, record = self._status(cable), live.open_at.get(cable.place)
            busy = status in _IN_SESSION or (status == Status.OCCUPIED and not booted)
            if (record.joined if record else busy) and not cable.ledger.has_lease(cable.session_id):
                cable.ledger.allow_for_unknown_lease(charger.max_a)  # another server's
        return capabilities

    async def _ask_for_news(self, connection: Connection) -> None:
        for cable in self._state.cables:
            await connection.trigger("StatusNotification", cable.place.number)
            if cable.session_id or cable.ledger.has_lease(UNKNOWN_SESSION):
                await connection.ask_for_sample(cable.place.number)
        if self.clock.offset_s:
            await connection.trigger("Heartbeat", None)

    async def _wait_for_unknown_sessions(self) -> None:
        """A session that runs would show itself by its samples, even if no status comes."""
        cables = self._state.cables
        while any(cable.ledger.has_lease(UNKNOWN_SESSION) for cable in cables):
            await self._live.clock.sleep(STALE_INTERVALS * self._charger.quirks.meter_interval_s)
            for cable in () if joining.unplaced(self._live, self._charger.id) else cables:
                if self._status(cable) not in _IN_SESSION and not cable.watch.drawn_a:
                    self._is_idle(cable)

    def _is_idle(self, cable: CableState) -> None:
        if cable.session_id is None and cable.ledger.has_lease(UNKNOWN_SESSION):
            cable.ledger.end_session(UNKNOWN_SESSION)
            self._live.guard.changed.add(self._charger.id)
            self._live.news.set()

    def _status(self, cable: CableState) -> Status | None:
        event = self._live.statuses.get(cable.place)
        return event.status if event and event.stamp.live else None

    def _began_unseen(self, cable: CableState) -> bool:
        if (record := self._live.open_at.get(cable.place)) is None:
            return False
        lag_s = record.start_received_at - (record.start_stamp or record.started_at)
        return record.joined or abs(lag_s) > self._live.guard.terms.margin_s / 2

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
