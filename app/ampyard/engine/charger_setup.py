"""Takes what happens to chargers' links, and what setting them up has found out."""

from dataclasses import dataclass, replace

from ampyard.control.leases.state import CableState
from ampyard.engine.chargers.leases import Leases
from ampyard.engine.chargers.links import Links
from ampyard.engine.sessions.joining import Joining
from ampyard.engine.sessions.needs import Needs
from ampyard.engine.sessions.records import Records
from ampyard.engine.sessions.telemetry import Telemetry
from ampyard.model.chargers.capabilities import Capabilities
from ampyard.model.chargers.charger import Cable
from ampyard.model.chargers.grant import UNKNOWN_SESSION, Kind
from ampyard.model.chargers.messages import Status
from ampyard.model.events import chargers as events
from ampyard.model.events.sessions import StatusChanged

_IN_SESSION = (Status.CHARGING, Status.PAUSED, Status.CAR_IDLE)


@dataclass(frozen=True, slots=True)
class ChargerSetup:
    """The service holds the conversation with a charger. This draws the conclusions."""

    _leases: Leases
    _links: Links
    _records: Records
    _joining: Joining
    _telemetry: Telemetry
    _needs: Needs

    def connected(self, event: events.Connected, now: float) -> None:
        name, held = event.charger_id, event.held
        self._links.ocpp[name], self._links.changed_at[name] = event.ocpp, now
        self._leases.connected(name, now, booted=False)
        state, voltage_v = self._leases.chargers[name], self._leases.planner.site.voltage_v
        # If the site file now describes the charger otherwise, its profiles are written anew.
        moved = held and replace(held.charger, circuit=state.charger.circuit)
        if held and (moved, held.voltage_v) == (state.charger, voltage_v):
            for cable, confirmed in zip(state.cables, held.confirmed, strict=True):
                cable.ledger.confirmed = dict(confirmed)

    def disconnected(self, event: events.Disconnected, now: float) -> None:
        del self._links.ocpp[event.charger_id]
        self._links.changed_at[event.charger_id] = now
        self._leases.disconnected(event.charger_id, now)

    def booted(self, event: events.Booted, now: float) -> None:
        name, new = event.charger_id, event.nameplate
        known, self._links.nameplates[name] = self._links.nameplates.get(name, new), new
        if (known.model, known.firmware) != (new.model, new.firmware):
            state = self._leases.chargers[name]
            state.capabilities = Capabilities().overridden(state.charger)
        self._leases.connected(name, now, booted=True)

    def probe_again(self, event: events.ProbeAgain, now: float) -> None:
        state = self._leases.chargers[event.charger_id]
        state.capabilities = Capabilities().overridden(state.charger)
        state.ignores_phases = False
        for cable in state.cables:
            cable.watch.ignores_a = cable.foreign_a = 0.0
        self._leases.connected(event.charger_id, now, booted=True)

    def ready(self, event: events.Ready, now: float) -> None:
        state = self._leases.chargers[event.charger_id]
        for cable in state.cables if event.is_new and not event.capabilities.in_place else ():
            status, ledger = self._links.live_status(cable.place), cable.ledger
            busy = status in _IN_SESSION or (status == Status.OCCUPIED and not event.booted)
            record = self._records.open_at.get(cable.place)
            if (record.joined if record else busy) and not ledger.has_lease(cable.session_id):
                ledger.allow_for_unknown_lease(state.charger.max_a)  # another server's
        self._leases.ready(event.charger_id, event.capabilities)

    def clock_checked(self, event: events.ClockChecked, now: float) -> None:
        self._leases.clock_changed(event.charger_id, event.usable, event.offset_s)
        for cable in self._leases.chargers[event.charger_id].cables if event.usable else ():
            if self._began_unseen(cable):  # its lease was timed from a guess at its start
                cable.ledger.confirmed.pop(Kind.LEASE, None)

    def status_changed(self, event: StatusChanged, now: float) -> None:
        name, message = event.charger_id, event.message
        if place := self._leases.planner.site.place(name, message.cable):
            if message.status == Status.AVAILABLE:
                self._needs.car_left(place)
            self._telemetry.status_changed(place, message, now)
            self._joining.place_by_status(name, message.stamp, now)
        elif message.cable == 0:
            self._links.statuses[Cable(name, 0)] = message
        for cable in self._leases.chargers[name].cables:
            if self._links.live_status(cable.place) in (Status.AVAILABLE, Status.RESERVED):
                self._is_idle(cable)

    def no_session_shown(self, event: events.NoSessionShown, now: float) -> None:
        """Takes cables for idle, as a running session would have shown itself by its samples."""
        name = event.charger_id
        for cable in () if self._joining.unplaced(name) else self._leases.chargers[name].cables:
            if self._links.live_status(cable.place) not in _IN_SESSION and not cable.watch.drawn_a:
                self._is_idle(cable)

    def foreign_profiles_found(self, event: events.ForeignProfilesFound, now: float) -> None:
        state = self._leases.chargers[event.charger_id]
        state.foreign = event.profiles
        if event.masked is not None:
            for cable in state.cables:
                cable.foreign_a = state.charger.max_a * (cable.place.number in event.masked)
        self._leases.save(event.charger_id)

    def levels_taken(self, event: events.LevelsTaken, now: float) -> None:
        if event.lowest_free > self._leases.chargers[event.charger_id].capabilities.lowest_level:
            self._leases.move_up(event.charger_id, event.lowest_free)

    def station_capped(self, event: events.StationCapped, now: float) -> None:
        self._leases.chargers[event.charger_id].station_cap_a = event.cap_a
        self._leases.save(event.charger_id)

    def offer_read(self, event: events.OfferRead, now: float) -> None:
        self._leases.cable(Cable(event.charger_id, event.cable)).foreign_a = event.foreign_a
        self._leases.save(event.charger_id)

    def _is_idle(self, cable: CableState) -> None:
        if cable.session_id is None and cable.ledger.has_lease(UNKNOWN_SESSION):
            cable.ledger.end_session(UNKNOWN_SESSION)
            self._leases.save(cable.place.charger_id)

    def _began_unseen(self, cable: CableState) -> bool:
        if (record := self._records.open_at.get(cable.place)) is None:
            return False
        lag_s = record.start_received_at - (record.start_stamp or record.started_at)
        return record.joined or abs(lag_s) > self._leases.terms.margin_s / 2
