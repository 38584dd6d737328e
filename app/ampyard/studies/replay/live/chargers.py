"""Chargers that hold profiles and feed tapering cars, and say only what a real one would."""

import math
from dataclasses import dataclass, field
from functools import partial

from ampyard.model.chargers.capabilities import Capabilities
from ampyard.model.chargers.charger import Charger
from ampyard.model.chargers.grant import Grant, Kind
from ampyard.model.chargers.messages import (
    Nameplate,
    Reading,
    SessionMessage,
    Stamp,
    Status,
    StatusMessage,
)
from ampyard.model.chargers.profiles import Answer, Write
from ampyard.model.events.chargers import Answered, Booted, Connected, Ready
from ampyard.model.events.sessions import (
    Found,
    Sampled,
    StartAnswered,
    Started,
    StatusChanged,
    Stopped,
)
from ampyard.model.sessions import Session
from ampyard.model.site import Site
from ampyard.model.slots import HOUR_S
from ampyard.model.tag import Tag
from ampyard.studies.replay.live.world import World
from ampyard.studies.replay.outcome import Draw
from ampyard_sim.car import Car
from ampyard_sim.sharing import share_a


@dataclass(slots=True, eq=False)
class Stay:
    """A car at a cable, and what it has drawn since its power last changed."""

    session_id: str
    cable: int
    car: Car
    since: float
    ref: str = ""
    kwh_by_then: float = 0.0
    amps: float = 0.0
    kw: float = 0.0
    phases: int = 3
    """How many of its charger's terminals it draws on, at most."""
    terminals_a: tuple[float, ...] = ()
    status: Status = Status.OCCUPIED
    draw: Draw | None = None

    def register_wh(self, now: float) -> float:
        return round((self.kwh_by_then + self.kw * (now - self.since) / HOUR_S) * 1000)


@dataclass(eq=False)
class ReplayCharger:
    """It speaks as a sound OCPP 1.6 charger does, and follows each profile at once."""

    _world: World
    _site: Site
    charger: Charger
    stays: dict[int, Stay] = field(default_factory=dict)
    """By cable, in the order of arrival."""
    _profiles: dict[tuple[int, Kind], Grant] = field(default_factory=dict)
    _update_at: float = math.inf

    def boot(self) -> None:
        handle, charger = self._world.handle, self.charger
        handle(Connected(charger.id, "1.6"))
        handle(Booted(charger.id, Nameplate()))
        for place in charger.all_cables:
            self._report(place.number, Status.AVAILABLE)
        levels = Capabilities(max_stack_level=2 * charger.cables - 1)
        handle(Ready(charger.id, levels, is_new=True, booted=True))

    def plug_in(self, session: Session, cable: int, driver_id: str | None) -> int:
        """Starts a car's transaction, and returns the id that the controller knows it by."""
        world, charger = self._world, self.charger
        amps, phases = session.takes(self._site, charger)
        car = Car(session.energy_kwh, amps, phases, session.max_kw(self._site, charger))
        car.now = lambda: world.now
        self.stays[cable] = stay = Stay(session.session_id, cable, car, world.now)
        self._report(cable, Status.OCCUPIED)
        start = SessionMessage(
            self._stamp(), cable, key=session.session_id, tag=driver_id, meter_wh=0
        )
        found = Found(tag=Tag(driver_id, driver_id) if driver_id else None)
        record_id = world.start(Started(charger.id, start, found)).session_id
        stay.ref = str(record_id)
        world.handle(StartAnswered(charger.id, record_id))
        self._update()
        world.at(world.now + charger.quirks.meter_interval_s, partial(self._sample_again, stay))
        return record_id

    def unplug(self, cable: int) -> None:
        stay, now = self.stays.pop(cable), self._world.now
        self._feed(stay, 0.0)
        self._profiles.pop((cable, Kind.LEASE), None)
        stop = SessionMessage(
            self._stamp(), ref=stay.ref, key=stay.session_id, meter_wh=stay.register_wh(now)
        )
        self._world.handle(Stopped(self.charger.id, stop))
        self._report(cable, Status.AVAILABLE)
        self._update()

    def install(self, write: Write) -> None:
        grant, cable = write.grant, write.place.number
        taken = grant.kind is not Kind.LEASE or cable in self.stays
        self._world.handle(Answered(write, Answer.ACCEPTED if taken else Answer.REFUSED))
        if taken:
            self._profiles[cable, grant.kind] = grant
            self._update()

    def sample(self, stay: Stay) -> None:
        world = self._world
        now = world.now
        stamp = Stamp(now, now, now, True)
        reading = Reading(stamp, stay.register_wh(now), stay.kw * 1000, stay.terminals_a)
        message = SessionMessage(stamp, stay.cable, stay.ref, readings=(reading,))
        world.controller.handle(Sampled(self.charger.id, message), now)

    def _sample_again(self, stay: Stay) -> None:
        if self.stays.get(stay.cable) is stay:
            self.sample(stay)
            next_at = self._world.now + self.charger.quirks.meter_interval_s
            self._world.at(next_at, partial(self._sample_again, stay))

    def _limit(self, cable: int) -> tuple[float, float]:
        """Returns what a cable offers by its profiles, and until when."""
        now, charger, held = self._world.now, self.charger, self._profiles
        loan = held.get((cable, Kind.LOAN))
        grant = held.get((cable, Kind.LEASE)) or (loan if loan and now < loan.until else None)
        if (grant := grant or held.get((cable, Kind.DEFAULT))) is None:
            return charger.max_a, math.inf
        phases = self._phases(cable)
        amps = grant.most_a(now, now) * (grant.watt_phases or phases)
        amps = min(round(amps / phases, 9), charger.max_a)
        return amps * (amps >= charger.min_a), grant.until if now < grant.until else math.inf

    def _phases(self, cable: int) -> int:
        """Returns how many phases a cable offers, which its lease says if it can switch."""
        charger = self.charger
        if charger.switches_phases and (lease := self._profiles.get((cable, Kind.LEASE))):
            return 1 if lease.one_phase else lease.watt_phases or len(charger.phases)
        return len(charger.phases)

    def _update(self) -> None:
        """Works out each car's current, and when a profile or a taper will next change that."""
        world, charger = self._world, self.charger
        limits = {cable: self._limit(cable) for cable in self.stays}
        wanted_a: dict[int, float] = {}
        for stay in sorted(self.stays.values(), key=lambda stay: not stay.amps):
            own_a = (
                stay.car.wanted_kw / self._site.kw_per_a(charger)
                if charger.dc
                else stay.car.wanted_a
            )
            if (amps := min(own_a, limits[stay.cable][0])) and len(wanted_a) < charger.live_cables:
                wanted_a[stay.cable] = amps
        drawn_a = share_a(charger.max_a, wanted_a, 0.0) if charger.dc else wanted_a
        changes_at = math.inf
        for cable, stay in self.stays.items():
            limit_a, until = limits[cable]
            changes_at = min(changes_at, until, self._feed(stay, drawn_a.get(cable, 0.0)))
            idle = Status.CAR_IDLE if limit_a and not stay.car.wanted_a else Status.PAUSED
            if (status := Status.CHARGING if stay.amps else idle) != stay.status:
                stay.status = status
                self._report(cable, status)
        if changes_at < self._update_at:
            self._update_at = changes_at
            world.at(changes_at, self._update_when_due)

    def _update_when_due(self) -> None:
        if self._update_at <= self._world.now:
            self._update_at = math.inf
            self._update()

    def _feed(self, stay: Stay, amps: float) -> float:
        """Sets a car's current from now on, and returns when it will want another."""
        world, charger, now = self._world, self.charger, self._world.now
        phases = min(stay.car.phases, self._phases(stay.cable))
        kw = amps * self._site.kw_per_a(charger, phases)
        if kw != stay.kw or phases != stay.phases or not stay.terminals_a:
            if stay.draw:
                stay.draw.end = now
            stay.draw = Draw(stay.session_id, charger.id, now, now, kw) if kw else None
            world.outcome.draws += [stay.draw] if stay.draw else []
            stay.since, stay.kwh_by_then = now, stay.car.delivered_kwh
            stay.amps, stay.kw, stay.phases = amps, kw, phases
            stay.terminals_a = tuple(amps * (n < phases) for n in range(len(charger.phases)))
        return stay.car.feed(now, kw)

    def _report(self, cable: int, status: Status) -> None:
        message = StatusMessage(cable=cable, status=status, stamp=self._stamp())
        self._world.handle(StatusChanged(self.charger.id, message))

    def _stamp(self) -> Stamp:
        now = self._world.now
        return Stamp(now, now, now, live=True)
