"""Takes one charger's events, across all of its connections."""

import asyncio
import logging

from ampyard.gateway.connection import Connection
from ampyard.gateway.dialect import Dialect
from ampyard.gateway.link import Socket
from ampyard.gateway.listener import NotStored
from ampyard.gateway.transcript import Transcribed, Transcript
from ampyard.model.alarm import AlarmKind
from ampyard.model.chargers.charger import Cable, Charger
from ampyard.model.chargers.messages import (
    CarNeeds,
    Nameplate,
    NeedsStatus,
    SessionMessage,
    Status,
    StatusMessage,
    TagInfo,
    Token,
)
from ampyard.model.chargers.profiles import HeldProfiles
from ampyard.model.events.chargers import Booted, Connected, Disconnected, Heard
from ampyard.model.events.sessions import CarStated, StatusChanged
from ampyard.model.one_time_tag import is_one_time
from ampyard.service.access import Access
from ampyard.service.chargers.authorization import Authorization
from ampyard.service.chargers.repeats import Repeats
from ampyard.service.chargers.setup import ChargerSetup
from ampyard.service.chargers.transactions import Transactions
from ampyard.service.runtime import SiteRuntime
from ampyard.store.database import StoreError

HEARD_WHEN_HANDLED = ("MeterValues", "TransactionEvent")

log = logging.getLogger(__name__)


class ChargerHandler:
    """Listens to a charger, and turns what it says into events for its site's controller."""

    def __init__(self, live: SiteRuntime, charger: Charger, access: Access) -> None:
        self.live, self.charger = live, charger
        self.authorization = Authorization(live, charger, access)
        self.one_time_tags = self.authorization.one_time_tags
        self.connectors: dict[int, int] = {}
        """By EVSE, the connector that is in use, or was last."""
        self._transactions = Transactions(live, charger.id)
        self.setup = ChargerSetup(live, charger)
        self._displacements = Repeats()
        self._one_socket = asyncio.Lock()
        self._newest: Connection | None = None
        self.by_password = False
        self.stays = False
        """Its socket is being handed to the rebuilt site, and so stays open."""
        self.transcript = Transcript(live.clock)

    def go_on_from(self, earlier: "ChargerHandler") -> None:
        """Keeps what only memory holds, when the site is rebuilt."""
        self.authorization.remote_starts = earlier.authorization.remote_starts
        self.connectors = earlier.connectors

    async def serve(
        self,
        socket: Socket,
        dialect: Dialect,
        by_password: bool = False,
        held: HeldProfiles | None = None,
    ) -> None:
        """Serves a socket until it ends. The newest wins, as an older one may be dead unnoticed."""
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
            live.connections[name], self.stays = connection, False
            live.handle(Connected(name, dialect.version, held))
            if held is None:
                log.info("charger connected", extra={"charger": name, "ocpp": dialect.version})
            self.setup.connected(connection, may_boot=held is None)
            for feature in live.features.values():
                feature.charger_connected(connection, self.transcript)
            why = "the service stopped"
            try:
                why = await connection.link.run()
            finally:
                del live.connections[name]
                live.handle(Disconnected(name))
                for feature in live.features.values():
                    feature.charger_disconnected(connection)
                if self._newest is connection:
                    self._newest = None
                if not self.stays:
                    log.info("charger disconnected", extra={"charger": name, "cause": why})
                await self.setup.disconnected()

    async def booted(self, event: Nameplate) -> None:
        self.setup.booted()
        self.live.handle(Booted(self.charger.id, event))

    async def authorize(self, token: Token) -> TagInfo:
        return await self.authorization.authorize(token)

    async def status_of(self, token: Token) -> TagInfo:
        return await self.authorization.status_of(token)

    async def started(self, event: SessionMessage) -> tuple[int, TagInfo]:
        self._note_connector(event.cable, event.connector)
        admitted = await self._transactions.started(await self.authorization.identified(event))
        if event.tag:
            self.live.starting.pop((self.charger.id, event.cable), None)
        if event.token is None:
            return admitted.session_id, TagInfo(admitted.verdict)
        return admitted.session_id, await self.authorization.status_at_start(event.token, admitted)

    async def updated(self, event: SessionMessage) -> None:
        self._note_connector(event.cable, event.connector)
        await self._transactions.updated(await self.authorization.identified(event))

    async def stopped(self, event: SessionMessage) -> None:
        if event.seq_no is not None and is_one_time(event.tag):
            event = event._replace(tag=None)  # its start may yet come, and name the driver
        await self._transactions.stopped(event)

    async def car_stated(self, needs: CarNeeds) -> NeedsStatus:
        status = self.live.handle(CarStated(self.charger.id, needs))
        if status == NeedsStatus.ACCEPTED:
            try:
                await self.live.journal.flush()
            except StoreError:
                raise NotStored from None
        return status

    def metered(self, event: SessionMessage) -> None:
        self._transactions.sampled(event)

    def status_changed(self, event: StatusMessage) -> None:
        live, place = self.live, Cable(self.charger.id, event.cable)
        # Some chargers call an EVSE's other connectors occupied too, so a session decides.
        if event.status == Status.OCCUPIED and not (
            event.cable in self.connectors and live.view().sessions.is_open_at(place)
        ):
            self._note_connector(event.cable, event.connector)
        live.handle(StatusChanged(self.charger.id, event))

    def _note_connector(self, cable: int | None, connector: int | None) -> None:
        if (place := self.live.site.place(self.charger.id, cable)) and connector and connector > 0:
            self.connectors[place.number] = connector

    def clock_changed(self) -> None:
        self.setup.clock_changed()

    def noticed(self, kind: AlarmKind, message: str) -> None:
        self.live.report(kind, self.charger.id, message)

    def counted(self, direction: str, action: str, outcome: str) -> None:
        self.live.metrics.messages_of(direction, action, outcome).inc()

    def answered(self, action: str) -> None:
        if action not in HEARD_WHEN_HANDLED:
            self.live.handle(Heard(self.charger.id))
        self.setup.answered(action)
