"""The quick replay: the planner alone, with chargers that obey at once and cars that do not taper.

It serves studies that need many runs. `live` replays the service's whole decision path.
"""

import heapq
import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from ampyard.control.policies import is_guarded, policy_for
from ampyard.control.policy import Policy
from ampyard.engine.planning.battery import SiteBattery
from ampyard.engine.planning.parked import Parked
from ampyard.engine.planning.planner import Planner
from ampyard.forecast.history import History
from ampyard.market.driver_price import Payer
from ampyard.market.market import Market
from ampyard.market.offers import Offer
from ampyard.model.chargers.charger import Cable
from ampyard.model.errors import InputError
from ampyard.model.rate import Published, Rate
from ampyard.model.sessions import Promise, Session
from ampyard.model.site import Site
from ampyard.model.slots import DAY_S, HOUR_S, SLOT_S, Floats, slot_of
from ampyard.studies.replay.arrivals import Knowledge, check_knowledge, free_cable, known_of
from ampyard.studies.replay.billing import Billing
from ampyard.studies.replay.outcome import Draw, Outcome
from ampyard.studies.replay.recorded import Feed, Recorded

FULL_WITHIN_KWH = 1e-5


def replay(
    site: Site,
    sessions: Sequence[Session],
    *,
    history: Iterable[Session] = (),
    policy: str | Policy | None = None,
    knowledge: Knowledge = "stated",
    admission: str | None = None,
    series: Recorded | None = None,
    progress: Callable[[int], None] | None = None,
) -> Outcome:
    """Runs a policy over recorded stays, and returns what each car drew.

    History that had not ended by the first arrival is left out: it would tell the future. A
    battery starts at its reserve and runs for the whole of the bill, so all that it gives is paid
    for. Uncontrolled charging has none.
    """
    check_knowledge(knowledge)
    policy = policy or site.control.policy
    if policy == "uncontrolled" and site.battery:
        site = replace(site, battery=None)
    if admission and any(session.has_habits for session in sessions):
        raise InputError(
            "only a live replay can play requests whose drivers come otherwise than booked"
        )
    stays = (session.as_it_happened() for session in sessions)
    arrivals = deque(sorted((s for s in stays if not s.no_show), key=lambda stay: stay.arrival))
    now = arrivals[0].arrival if arrivals else math.inf
    past = [session for session in history if session.departure <= now]
    run = _Run(site, past, policy, knowledge, admission, series or {})
    end = math.inf
    if run.planner.battery and sessions:
        billed = Billing(site, sessions, series or {}).slots
        run.charge_battery_alone(billed.start * SLOT_S, now, past)
        end = billed.stop * SLOT_S
    while now < end:
        run.observe(now)
        run.depart(now)
        while arrivals and arrivals[0].arrival <= now:
            run.arrive(arrivals.popleft())
        now = run.charge(now, until=arrivals[0].arrival if arrivals else end)
        if progress:
            progress(len(sessions) - len(arrivals))
    return run.outcome


class _Run:
    """Holds the truth about each stay, and shows the planner only what it may know."""

    def __init__(
        self,
        site: Site,
        history: list[Session],
        policy: str | Policy,
        knowledge: Knowledge,
        admission: str | None,
        series: Recorded,
    ) -> None:
        self.site, self.knowledge = site, knowledge
        self.planner = Planner(site, history)
        if self.planner.battery:
            self.planner.battery.charge_kwh = self.planner.battery.battery.reserve_kwh
        self.policy = policy_for(site, policy)
        if is_guarded(site, policy):
            self.planner.guard_the_peak()
        self.market = Market(site, admission, history) if admission else None
        self.feed = Feed(series)
        rows = self.planner.wiring.rows
        is_ignored = [not site.circuit[row.circuit_id].self_limiting for row in rows]
        self._ignored = np.array(is_ignored) & (policy == "uncontrolled")
        """The rows whose limits do not hold."""
        self.outcome = Outcome()
        self._need_kwh: dict[str, float] = {}
        self._takes: dict[str, tuple[float, int]] = {}
        """The current and the phases of each car whose meter has something to show."""
        self._departures: list[tuple[float, str]] = []
        self._taken: set[Cable] = set()
        self._last_draw: dict[str, Draw] = {}

    def charge_battery_alone(self, now: float, until: float, past: list[Session]) -> None:
        """Before the first car, some of the history is still to come."""
        planner, known = self.planner, self.planner.history
        day = None
        while now < until:
            if day != (day := now // DAY_S):
                planner.history = History(s for s in past if s.departure <= now)
            self.observe(now)
            now = self.charge(now, until)
        planner.history = known

    def observe(self, now: float) -> None:
        for span in self.feed.metered(now):
            self.planner.observe_other(*span)
        if self.feed.has_building:
            self.planner.other_read(self.feed.net_kw(slot_of(now)), now)

    def depart(self, now: float) -> None:
        while self._departures and self._departures[0][0] <= now:
            car = self.planner.parked[heapq.heappop(self._departures)[1]]
            self._taken.remove(car.place)
            self._takes.pop(car.session_id, None)
            self.planner.unplug(car, now)

    def arrive(self, session: Session) -> None:
        promise = self._admit(self.market, session) if self.market else None
        if self.market and not promise:
            return
        cable = free_cable(
            self.site, self._taken, promise.charger_id if promise else session.charger_id
        )
        if cable is None:
            return
        departure, kwh = known_of(session, "exact" if promise else self.knowledge)
        charger = self.site.charger[cable.charger_id]
        self.planner.plug_in(
            Parked(
                session_id=session.session_id,
                charger=charger,
                cable=cable.number,
                arrival=session.arrival,
                driver_id=session.driver_id,
                stated_departure=departure,
                stated_kwh=kwh,
                exact=self.knowledge == "exact" or promise is not None,
                promise=promise,
            )
        )
        self._taken.add(cable)
        self._need_kwh[session.session_id] = session.energy_kwh
        is_slower = session.max_kw(self.site, charger) < self.site.max_kw(charger)
        if is_slower or self.planner.wiring.is_imbalance.any():
            self._takes[session.session_id] = session.takes(self.site, charger)
        heapq.heappush(self._departures, (session.departure, session.session_id))
        self.outcome.parked_at[session.session_id] = cable.charger_id

    def charge(self, now: float, until: float) -> float:
        """Lets the cars draw until anything changes, and returns that time."""
        planner = self.planner
        if self._departures:
            until = min(until, self._departures[0][0])
        if not planner.battery and all(car.full for car in planner.parked.values()):
            return until
        room = np.where(self._ignored, math.inf, self.feed.room(planner.wiring, now))
        if planner.plan_due_at <= now:
            self._plan(now, room)
        planner.set_points(now, room)
        drawing = [
            (car, self._drawn_kw(car))
            for car in planner.parked.values()
            if car.offered_a > 0 and not car.full
        ]
        fills = (now + self._left_kwh(car) / kw * HOUR_S for car, kw in drawing)
        until = min(until, planner.plan_due_at, max(now + 1e-4, min(fills, default=math.inf)))
        surprises = [car for car, _ in drawing if self._surprises(car)]
        shows_at = min((now + c.charger.quirks.meter_interval_s for c in surprises), default=until)
        until = min(until, shows_at)
        if planner.battery:
            self._run_battery(planner.battery, now, until, room, drawing)
        for car, kw in drawing:
            planner.deliver(car, now, until, kw * (until - now) / HOUR_S)
            if self._left_kwh(car) <= FULL_WITHIN_KWH:
                car.full = True
                planner.outdate(car)
            self._record(Draw(car.session_id, car.charger.id, now, until, kw))
        for car in surprises:
            self._meter(car)
        return until

    def _drawn_kw(self, car: Parked) -> float:
        amps, phases = self._takes.get(car.session_id, (math.inf, None))
        return min(car.offered_a, amps) * self.site.kw_per_a(car.charger, phases)

    def _surprises(self, car: Parked) -> bool:
        """Tells whether a car draws otherwise than the planner expects, as its meter will show."""
        if car.session_id not in self._takes:
            return False
        return (
            car.phases is None
            or car.usable_a > self._takes[car.session_id][0] < car.offered_a - 0.1
        )

    def _meter(self, car: Parked) -> None:
        amps, car.phases = self._takes[car.session_id]
        if car.offered_a > amps:
            car.usable_a = amps
        self.planner.outdate(car)

    def _run_battery(
        self,
        battery: SiteBattery,
        now: float,
        until: float,
        room: Floats,
        drawing: list[tuple[Parked, float]],
    ) -> None:
        wiring, slot = self.planner.wiring, slot_of(now)
        phases = {key: count for key, (_, count) in self._takes.items()}
        left = room - sum(
            wiring.per_kw(c.charger, phases.get(c.session_id)) * kw for c, kw in drawing
        )
        cars_kw = sum(kw * car.charger.grid_per_kwh for car, kw in drawing)
        kw = battery.setpoint_kw(now, left, self.feed.net_kw(slot) + cars_kw, until - now)
        battery.flowed(now, until, kwh := kw * (until - now) / HOUR_S)
        self.outcome.add_battery_flow(slot, kwh)

    def _plan(self, now: float, room: Floats) -> None:
        for name, values in self.feed.published(now):
            self.planner.set_series(name, values)
        situation = self.planner.situation(now, room)
        self.planner.adopt(situation, self.outcome.plan_with(self.policy, situation))

    def _admit(self, market: Market, session: Session) -> Promise | None:
        now, request, planner = session.arrival, session.request(), self.planner
        market.forget(now - self.site.admission.departure_buffer_s)
        if training := market.price_training(now):
            market.learn(training())
        published = Published(self.site.timezone, planner.series.get("price", {}))
        payer = Payer(Rate.of(self.site, at=now), published)
        offer = market.quote(request, now, owed_kwh=planner.owed_kwh(now), payer=payer)
        market.observe(session, offer.charger_id if isinstance(offer, Offer) else None, now)
        if not isinstance(offer, Offer):
            return None
        market.book(session.session_id, request, offer)
        planner.reschedule(offer.moves)
        self.outcome.prices[session.session_id] = offer.price
        return Promise(
            id=session.session_id,
            driver_id=session.driver_id,
            charger_id=offer.charger_id,
            arrival=session.arrival,
            departure=session.departure,
            energy_kwh=session.energy_kwh,
            kwh_by_slot=offer.kwh_by_slot,
        )

    def _left_kwh(self, car: Parked) -> float:
        return self._need_kwh[car.session_id] - car.delivered_kwh

    def _record(self, draw: Draw) -> None:
        last = self._last_draw.get(draw.session_id)
        if last and last.end == draw.start and last.kw == draw.kw:
            last.end = draw.end
        else:
            self._last_draw[draw.session_id] = draw
            self.outcome.draws.append(draw)
