"""Takes one charger's events, across all of its connections."""

import asyncio
import logging
from dataclasses import asdict

from ampyard.gateway.connection import Connection
from ampyard.gateway.dialect import Dialect
from ampyard.gateway.link import Socket
from ampyard.gateway.transcript import Transcribed, Transcript
from ampyard.model.charger import Cable, Charger
from ampyard.model.events.messages import (
    CarNeeds,
    Nameplate,
    NeedsStatus,
    SessionMessage,
    Status,
    StatusMessage,
    TagInfo,
    Token,
)
from ampyard.service.access import Access
from ampyard.service.chargers import joining, signs
from ampyard.service.chargers.authorization import Authorization
from ampyard.service.chargers.car_needs import StatedNeeds
from ampyard.service.chargers.meter_values import MeterValues
from ampyard.service.chargers.repeats import Repeats
from ampyard.service.chargers.setup import ChargerSetup
from ampyard.service.chargers.transactions import Transactions
from ampyard.service.site.runtime import LiveSite

log = logging.getLogger(__name__)


class ChargerHandler:
    def __init__(self, live: LiveSite, charger: Charger, access: Access) -> None:
        self.live, self.charger = live, charger
        self.authorization = Authorization(live, charger, access)
        self._needs = StatedNeeds(live, charger.id)
        self.connectors: dict[int, int] = {}
        """By EVSE, the connector that is in use, or was last."""
        self._transactions = Transactions(live, charger.id)
        self._meter_values = MeterValues(live, charger.id)
        self.setup = ChargerSetup(live, charger)
        self._displacements = Repeats()
        self._one_socket = asyncio.Lock()
        self._newest: Connection | None = None
        self.by_password = False
        self.transcript = Transcript(live.clock)

    def go_on_from(self, earlier: "ChargerHandler") -> None:
        """Keeps what only memory holds, when the site is rebuilt."""
        self.authorization.remote_starts = earlier.authorization.remote_starts
        self.connectors = earlier.connectors

    async def serve(
        self, socket: Socket, dialect: Dialect, by_password: bool = False, may_boot: bool = True
    ) -> None:
        """Until the socket ends. The newest one wins, since an older one may be dead unnoticed."""
        live, name = self.live, self.charger.id
        socket = Transcribed(socket, self.transcript)
        connection = Connection(
            socket, dialect, self.charger, live.site.voltage_v, self, live.clock, self.setup.clock
        )
        if self._newest:
            self._newest.link.close("a newer connection took its place")
            self._displacements.note(live.clock.now())
            if self._displacements.is_pattern(live.clock.now()):
                self.noticed(
                    "duplicate_id", "Connections keep displacing each other; two may share this id."
                )
        self._newest, self.by_password = connection, by_password
        async with self._one_socket:
            live.connections[name] = connection
            live.link_changed_at[name] = live.clock.now()
            log.info("charger connected", extra={"charger": name, "ocpp": dialect.version})
            self.setup.connected(connection, may_boot)
            why = "the service stopped"
            try:
                why = await connection.link.run()
            finally:
                del live.connections[name]
                live.link_changed_at[name] = live.clock.now()
                if self._newest is connection:
                    self._newest = None
                log.info("charger disconnected", extra={"charger": name, "cause": why})
                await self.setup.disconnected()

    async def booted(self, event: Nameplate) -> None:
        live, name = self.live, self.charger.id
        known, live.nameplates[name] = live.nameplates.get(name), Nameplate(**asdict(event))
        same = known is None or (known.model, known.firmware) == (event.model, event.firmware)
        self.setup.booted(same_firmware=same)

    async def authorize(self, token: Token) -> TagInfo:
        return await self.authorization.authorize(token)

    async def status_of(self, token: Token) -> TagInfo:
        return await self.authorization.status_of(token)

    async def started(self, event: SessionMessage) -> tuple[int, TagInfo]:
        self._note_connector(event.cable, event.connector)
        admitted = await self._transactions.started(await self.authorization.identified(event))
        await self._needs.catch_up()
        if event.token is None:
            return admitted.session_id, TagInfo(admitted.verdict)
        return admitted.session_id, await self.authorization.status_at_start(event.token, admitted)

    async def updated(self, event: SessionMessage) -> None:
        self._note_connector(event.cable, event.connector)
        await self._transactions.updated(await self.authorization.identified(event))
        await self._needs.catch_up()

    async def stopped(self, event: SessionMessage) -> None:
        await self._transactions.stopped(event)

    async def car_stated(self, needs: CarNeeds) -> NeedsStatus:
        return await self._needs.take(needs)

    def metered(self, event: SessionMessage) -> None:
        self._meter_values.take(event)

    def status_changed(self, event: StatusMessage) -> None:
        live, name = self.live, self.charger.id
        if place := live.place(name, event.cable):
            # Some chargers call an EVSE's other connectors occupied too, so a session decides.
            decided = place in live.open_at and place.number in self.connectors
            if event.status == Status.OCCUPIED and not decided:
                self._note_connector(event.cable, event.connector)
            elif event.status == Status.AVAILABLE:
                self._needs.car_left(place)
            signs.status_changed(live, place, event)
            joining.place_by_status(live, name, event.stamp)
        elif event.cable == 0:
            live.statuses[Cable(name, 0)] = event
        live.comings_and_goings.set()
        live.news.set()

    def _note_connector(self, cable: int | None, connector: int | None) -> None:
        if (place := self.live.place(self.charger.id, cable)) and connector and connector > 0:
            self.connectors[place.number] = connector

    def clock_changed(self) -> None:
        self.setup.clock_changed()

    def noticed(self, kind: str, message: str) -> None:
        self.live.report(kind, self.charger.id, message)

    def counted(self, direction: str, action: str, outcome: str) -> None:
        self.live.metrics.messages_of(direction, action, outcome).inc()

    def answered(self, action: str) -> None:
        self.setup.answered(action)
