"""Makes a charger ready for limits whenever it connects or boots, and checks its clock."""

import asyncio

from ampyard.control.leases.grant import Kind
from ampyard.control.leases.traits import Traits
from ampyard.gateway import probe
from ampyard.gateway.charger_clock import APART_S, ChargerClock
from ampyard.gateway.connection import Connection
from ampyard.model.charger import Charger
from ampyard.service.live import LiveSite
from ampyard.service.repeats import Repeats
from ampyard.service.tasks import Tasks

BOOT_WAIT_S = 5.0
CLOCK_CHECKS = 3


class ChargerSetup:
    def __init__(self, live: LiveSite, charger: Charger) -> None:
        self._live, self._charger = live, charger
        self._state = live.guard.chargers[charger.id]
        self.clock = ChargerClock(live.guard.terms.margin_s / 2, self._state.clock_offset_s)
        self._boots = Repeats()
        self._tasks = Tasks()
        self._setup: asyncio.Task[None] | None = None
        self._clock_check: asyncio.Task[None] | None = None
        self._spoke = False

    def connected(self, connection: Connection, may_boot: bool) -> None:
        self._live.guard.connected(self._charger.id, self._live.clock.now(), booted=False)
        self._set_up(connection, booted=False, wait_s=BOOT_WAIT_S if may_boot else 0.0)

    async def disconnected(self) -> None:
        self._live.guard.disconnected(self._charger.id, self._live.clock.now())
        self._live.news.set()
        await self._tasks.stop()

    def booted(self, same_firmware: bool) -> None:
        live = self._live
        if not same_firmware:
            self._state.traits = Traits().overridden(self._charger)
        if self._setup:
            self._setup.cancel()
        self._boots.note(live.clock.now())
        live.guard.connected(self._charger.id, live.clock.now(), booted=True)
        live.news.set()

    def probe_again(self) -> None:
        """Forgets what was learned about the charger, as after a repair."""
        self._state.traits = Traits().overridden(self._charger)
        for cable in self._state.cables:
            cable.watch.ignores_a = 0.0
        self._live.guard.connected(self._charger.id, self._live.clock.now(), booted=True)
        if connection := self._live.connections.get(self._charger.id):
            self._set_up(connection, booted=False)

    def clock_changed(self) -> None:
        self._live.guard.clock_changed(self._charger.id, self.clock.usable, self.clock.offset_s)
        self._live.news.set()
        self._check_clock()

    def answered(self, action: str) -> None:
        booted = action == "BootNotification"
        if booted or not self._spoke:
            self._set_up(self._live.connections[self._charger.id], booted=booted)
        if action == "Heartbeat" and self.clock.offset_s:
            self._check_clock()  # the time in our answer may just have set it right

    def _set_up(self, connection: Connection, *, booted: bool, wait_s: float = 0.0) -> None:
        if self._setup:
            self._setup.cancel()
        self._spoke = not wait_s
        self._setup = self._tasks.spawn(self._prepare(connection, booted, wait_s))

    async def _prepare(self, connection: Connection, booted: bool, wait_s: float) -> None:
        live, traits, charger = self._live, self._state.traits, self._charger
        await asyncio.sleep(live.clock.patience_s(wait_s))
        self._spoke = True
        # Being asked for their configuration makes some chargers reboot, again and again.
        may_ask = charger.quirks.configure and not self._boots.is_pattern(live.clock.now())
        is_new = not traits.proven
        if is_new:
            traits = (await probe.probe(connection) if may_ask else traits).overridden(charger)
            await probe.cap_station(connection, traits)
        live.guard.ready(charger.id, traits)
        live.news.set()
        await live.clock.sleep(1)  # limits come first
        if booted and not is_new:
            await probe.cap_station(connection, traits)
        if may_ask and (booted or is_new):
            await probe.configure(connection)
        if not booted:
            for place in charger.all_cables:
                await connection.trigger("StatusNotification", place.number)
                if place in live.open_at:
                    await connection.trigger("MeterValues", place.number)
        if may_ask and is_new:
            await self._look_for_other_profiles(connection)

    async def _look_for_other_profiles(self, connection: Connection) -> None:
        """One that an earlier operator left on a higher level would mask ours."""
        for cable in self._state.cables:
            default = cable.ledger.confirmed.get(Kind.DEFAULT)
            if default is None or cable.session_id or cable.ledger.loan:
                continue
            found = await probe.composite_limit(connection, cable.place.number)
            if (
                found
                and not cable.session_id
                and found[1] == "A"
                and found[0] > default.then_a + 0.5
            ):
                message = f"It offers {found[0]:g} A, not our {default.then_a:g} A."
                self._live.report("other_profile", self._charger.id, message)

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
