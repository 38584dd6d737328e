"""Plays recorded stays to the controller that the service runs."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

from ampyard.control.policies import policy_for
from ampyard.control.policy import Policy
from ampyard.engine.controller import Controller
from ampyard.engine.decisions import Decisions
from ampyard.engine.demand import StoredDemand
from ampyard.engine.saved import Saved
from ampyard.market.market import Market
from ampyard.model.cap import Cap
from ampyard.model.chargers.charger import Cable
from ampyard.model.chargers.grant import Kind
from ampyard.model.chargers.profiles import Write
from ampyard.model.events.sessions import DriverStated
from ampyard.model.events.site import QuarterHour, SeriesPushed
from ampyard.model.sessions import Session
from ampyard.model.site import Site
from ampyard.model.slots import SLOT_H, SLOT_S, slot_of
from ampyard.studies.replay.arrivals import Knowledge, check_knowledge, free_cable, known_of
from ampyard.studies.replay.billing import Billing
from ampyard.studies.replay.live.bookings import Bookings
from ampyard.studies.replay.live.chargers import ReplayCharger
from ampyard.studies.replay.live.supply import ReplayMeters, with_grid_meter
from ampyard.studies.replay.live.world import World
from ampyard.studies.replay.outcome import Outcome
from ampyard.studies.replay.recorded import Feed, Recorded

SET_UP_S = 120.0
"""The chargers boot at least this long before the first car comes."""
LAST_OUTCOME_S = 180.0
"""The last promises have their outcomes this long after the last departure."""


def replay_live(
    site: Site,
    sessions: Sequence[Session],
    *,
    history: Iterable[Session] = (),
    policy: str | Policy | None = None,
    knowledge: Knowledge = "stated",
    admission: str | None = None,
    series: Recorded | None = None,
    caps: Iterable[Cap] = (),
    progress: Callable[[int], None] | None = None,
    on_write: Callable[[float, Write], None] | None = None,
) -> Outcome:
    """Runs the service's whole decision path over recorded stays, and returns what each car drew.

    It takes the arguments of `replay`, and caps that are known from the start. `on_write` is told
    the time of each profile that is sent.
    """
    check_knowledge(knowledge)
    if not sessions:
        return Outcome(profile_writes=0)
    series, policy = series or {}, policy or site.control.policy
    known_until = min(each.span[0] for each in sessions)
    start, end = slot_of(known_until - SET_UP_S) * SLOT_S, max(s.span[1] for s in sessions)
    if site.battery:  # it runs for the whole of the bill, and so is planned before the first car
        billed = Billing(site, sessions, series).slots
        start, end = min(start, billed.start * SLOT_S), billed.stop * SLOT_S
        known_until = start
    past = [each for each in history if each.departure <= known_until]
    feed, site = Feed(series), _open_to_all(site)
    site = with_grid_meter(site) if feed.has_building else site
    saved = _saved(feed, start, past, caps)
    world = World(Controller(site, start, saved, policy=policy), policy_for(site, policy), start)
    run = _Run(world, site, feed, knowledge, Market(site, admission, past) if admission else None)
    ReplayMeters(world, site, series, run.chargers.values())
    if on_write:
        world.on_decisions.append(lambda decided: _tell(on_write, world.now, decided.writes))
    for count, session in enumerate(sorted(sessions, key=lambda each: each.span[0]), 1):
        world.run(session.span[0])
        run.arrive(session)
        if progress:
            progress(count)
    world.run(end if site.battery else end + LAST_OUTCOME_S)
    world.outcome.draws = [draw for draw in world.outcome.draws if draw.end > draw.start]
    return world.outcome


class _Run:
    """Brings each car to its cable, and each decision to its charger."""

    def __init__(
        self, world: World, site: Site, feed: Feed, knowledge: Knowledge, market: Market | None
    ) -> None:
        self._world, self._site, self._feed, self._knowledge = world, site, feed, knowledge
        self.chargers = {each.id: ReplayCharger(world, site, each) for each in site.chargers}
        self._bookings = Bookings(world, site, market) if market else None
        self._taken: set[Cable] = set()
        self._limit_a: dict[Cable, float] = {}
        world.outcome.profile_writes = 0
        world.on_decisions.append(self._carry_out)
        for charger in self.chargers.values():
            charger.boot()
        self._quarter_hour()

    def arrive(self, session: Session) -> None:
        """Takes a row at its first moment. Its car comes and goes when it really did."""
        driver_id, stay = session.driver_id, session.as_it_happened()
        if self._bookings:
            driver_id = driver_id or f"of {session.session_id}"
            self._bookings.book(session, driver_id)
            if session.session_id not in self._world.outcome.reservations:
                return
        if stay.arrival < stay.departure and stay.arrival <= self._world.now:
            self._plug_in(stay, driver_id)
        elif stay.arrival < stay.departure:
            self._world.at(stay.arrival, partial(self._plug_in, stay, driver_id))

    def _plug_in(self, session: Session, driver_id: str | None) -> None:
        world, booked = self._world, self._world.outcome.reservations.get(session.session_id)
        place = self._site.place(booked.charger_id, booked.cable) if booked else None
        if place is None or place in self._taken:
            wanted = booked.charger_id if booked else session.charger_id
            place = free_cable(self._site, self._taken, wanted)
        if place is None or (booked and place.charger_id != booked.charger_id):
            return
        self._taken.add(place)
        world.outcome.parked_at[session.session_id] = place.charger_id
        record_id = self.chargers[place.charger_id].plug_in(session, place.number, driver_id)
        departure, kwh = known_of(session, "blind" if self._bookings else self._knowledge)
        if departure or kwh:
            stated = {"stated_departure": departure, "stated_kwh": kwh}
            world.handle(DriverStated(record_id, stated, exact=self._knowledge == "exact"))
        world.at(session.departure, partial(self._leave, place))

    def _leave(self, place: Cable) -> None:
        self._taken.remove(place)
        self._limit_a.pop(place, None)
        self.chargers[place.charger_id].unplug(place.number)

    def _carry_out(self, decided: Decisions) -> None:
        """Sends writes and asks for samples. No charger here gives cause for any other command."""
        outcome = self._world.outcome
        outcome.profile_writes = (outcome.profile_writes or 0) + len(decided.writes)
        for write in decided.writes:
            if write.grant.kind is Kind.LEASE and write.place in self._taken:
                limit_a = write.grant.limit_a
                outcome.limit_changes += limit_a != self._limit_a.get(write.place, limit_a)
                self._limit_a[write.place] = limit_a
            self.chargers[write.place.charger_id].install(write)
        for name, cable in decided.samples_wanted:
            if stay := self.chargers[name].stays.get(cable):
                self.chargers[name].sample(stay)

    def _quarter_hour(self) -> None:
        world = self._world
        world.handle(QuarterHour())
        for name, values in self._feed.published(world.now):
            world.handle(SeriesPushed(name, values))
        world.at(world.now + SLOT_S, self._quarter_hour)


def _open_to_all(site: Site) -> Site:
    """Returns the site with every driver let in, since each recorded one was."""
    return replace(site, chargers=tuple(replace(each, drivers="open") for each in site.chargers))


def _saved(feed: Feed, start: float, history: Sequence[Session], caps: Iterable[Cap]) -> Saved:
    """Returns what a site's database would hold if its meter had been read until `start`."""
    observed = {slot_of(at): (SLOT_H, load, solar) for at, _, load, solar in feed.metered(start)}
    net_kwh = {slot: load - solar for slot, (_, load, solar) in observed.items()}
    return Saved(
        history=history,
        observed=observed,
        demand=StoredDemand(net_kwh, {}, {}),
        caps={cap.id: cap for cap in caps},
    )


def _tell(listener: Callable[[float, Write], None], now: float, writes: Iterable[Write]) -> None:
    for write in writes:
        listener(now, write)
