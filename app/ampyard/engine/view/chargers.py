"""What is known of each charger and cable."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ampyard.control.leases.state import CableState
from ampyard.engine.chargers.metering import OFFLINE_S
from ampyard.engine.parts import Parts
from ampyard.model.chargers.capabilities import Capabilities
from ampyard.model.chargers.charger import Cable
from ampyard.model.chargers.grant import UNKNOWN_SESSION, Grant, Kind, LeaseTerms
from ampyard.model.chargers.messages import Nameplate, Status
from ampyard.model.chargers.profiles import ForeignProfile, HeldProfiles, Write


class CableProfiles(NamedTuple):
    """The profiles that one cable may hold."""

    place: Cable
    session_id: str | None
    grants: tuple[Grant, ...]
    default: Grant | None
    """The default that it has confirmed."""
    foreign_a: float

    @property
    def may_have_unknown_session(self) -> bool:
        return any(grant.session_id == UNKNOWN_SESSION for grant in self.grants)


class ChargerFacts(NamedTuple):
    """What has been found out about one charger."""

    capabilities: Capabilities
    nameplate: Nameplate
    seen: bool
    """It has connected at some time."""
    ready: bool
    clock_sure: bool
    clock_offset_s: float
    station_cap_a: float | None
    foreign: tuple[ForeignProfile, ...]
    cables: tuple[CableProfiles, ...]


class CableUse(NamedTuple):
    """What goes on at one cable. Without a session, the fields about it are None or False."""

    status: Status | None
    ready: bool
    fallback_a: float | None
    power_kw: float | None
    exceeds_limit: bool
    session_id: int | None = None
    reservation_id: str | None = None
    energy_kwh: float | None = None
    charge_now: bool = False
    setpoint_a: float | None = None
    """The limit in force, or the rating where there is none."""
    wanted_a: float | None = None
    full: bool = False
    allowed: bool = False
    phases_offered: int | None = None
    """How many phases the limit in force is for. It is None on DC."""


@dataclass(frozen=True, slots=True)
class ChargersView:
    """Reads a site's chargers."""

    _parts: Parts
    _now: float

    @property
    def terms(self) -> LeaseTerms:
        return self._parts.leases.terms

    @property
    def are_settled(self) -> bool:
        """No write is held back or unanswered."""
        return not (self._parts.setpoints.waiting or self._parts.leases.changed)

    def facts(self, charger_id: str) -> ChargerFacts:
        state = self._parts.leases.chargers[charger_id]
        return ChargerFacts(
            state.capabilities,
            self._parts.links.nameplates.get(charger_id) or Nameplate(),
            state.seen,
            state.ready,
            state.clock_sure,
            state.clock_offset_s,
            state.station_cap_a,
            state.foreign,
            tuple(map(_profiles_of, state.cables)),
        )

    def profiles(self, place: Cable) -> CableProfiles:
        return _profiles_of(self._parts.leases.cable(place))

    def use(self, place: Cable) -> CableUse:
        leases, sample = self._parts.leases, self._parts.metering.samples.get(place)
        state, cable = leases.chargers[place.charger_id], leases.cable(place)
        default = cable.ledger.confirmed.get(Kind.DEFAULT)
        empty = CableUse(
            status=self._shown_status(place),
            ready=state.ready,
            fallback_a=default.then_a if default else None,
            power_kw=sample.kw if sample else None,
            exceeds_limit=bool(cable.watch.excess_a),
        )
        record, car = self._parts.records.open_at.get(place), leases.car_at(cable)
        if not (record and car):
            return empty
        phases = 1 if car.offered_one else len(car.charger.phases)
        return empty._replace(
            session_id=record.id,
            reservation_id=record.reservation_id,
            energy_kwh=record.energy_kwh,
            charge_now=record.charge_now,
            setpoint_a=round(car.charger.max_a, 3) if state.uncontrolled else car.offered_a,
            wanted_a=car.wanted_a,
            full=car.full,
            allowed=car.allowed,
            phases_offered=None if car.charger.dc else phases,
        )

    def is_ready(self, charger_id: str) -> bool:
        return self._parts.leases.chargers[charger_id].ready

    def last_status(self, place: Cable) -> Status:
        """Returns the status that the cable last reported, however long ago."""
        said = self._parts.links.statuses.get(place)
        return said.status if said else Status.UNKNOWN

    def has_live_status(self, place: Cable) -> bool:
        return self._parts.links.live_status(place) is not None

    def is_current(self, write: Write) -> bool:
        """Tells whether a write may still be sent, which a boot or a reconnect rules out."""
        return self._parts.dispatch.is_current(write)

    def held_profiles(self, charger_id: str) -> HeldProfiles:
        """Returns what the charger has confirmed, for the next controller to go on from."""
        state = self._parts.leases.chargers[charger_id]
        confirmed = [dict(cable.ledger.confirmed) for cable in state.cables]
        if state.clock_may_step:
            confirmed = [{k: g for k, g in c.items() if g.until == math.inf} for c in confirmed]
        return HeldProfiles(state.charger, self._parts.site.voltage_v, confirmed)

    def own_levels(self, charger_id: str) -> set[int]:
        """Returns the stack levels that our profiles need. The station maximum is on level 0."""
        state, levels = self._parts.leases.chargers[charger_id], {0}
        for cable, planned in zip(state.cables, state.levels, strict=True):
            levels.add(planned.default)
            if cable.ledger.loan or state.writing_since < math.inf:
                levels.add(cable.ledger.levels.get(Kind.LOAN, 0))
            if cable.session_id:
                levels.add(planned.lease)
        return levels

    def _shown_status(self, place: Cable) -> Status | None:
        links = self._parts.links
        said, whole = links.statuses.get(place), links.statuses.get(Cable(place.charger_id, 0))
        if whole and whole.status in (Status.FAULTED, Status.UNAVAILABLE):
            is_worse = whole.status == Status.FAULTED or place not in self._parts.records.open_at
            said = whole if is_worse else said
        if said is None:
            return None
        if links.is_offline_for(place.charger_id, OFFLINE_S, self._now):
            return Status.UNKNOWN
        # A 2.0.1 charger says that it is charging only when that changes, not after a reconnect.
        sample = self._parts.metering.samples.get(place)
        draws = said.status == Status.OCCUPIED and sample and sample.kw > 0.1
        return Status.CHARGING if draws else said.status


def _profiles_of(cable: CableState) -> CableProfiles:
    grants, default = tuple(cable.ledger.grants), cable.ledger.confirmed.get(Kind.DEFAULT)
    return CableProfiles(cable.place, cable.session_id, grants, default, cable.foreign_a)
