"""Drive the engine through recorded stays, with cars that take what they are offered until full."""

import heapq
import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Literal, get_args

import numpy as np

from ampyard.control.policies import is_guarded, policy_for
from ampyard.control.policy import PlanningError, Policy
from ampyard.engine.planning.battery import SiteBattery
from ampyard.engine.planning.parked import Parked
from ampyard.engine.planning.planner import Planner
from ampyard.forecast.history import History
from ampyard.market.market import Market
from ampyard.market.offers import Offer
from ampyard.model.charger import Cable
from ampyard.model.errors import InputError
from ampyard.model.peak_band import PeakBand
from ampyard.model.sessions import Promise, Session
from ampyard.model.site import Site
from ampyard.model.slots import DAY_S, HOUR_S, SLOT_S, Floats, slot_of
from ampyard.studies.replay.billing import Billing
from ampyard.studies.replay.recorded import Feed, Recorded

Knowledge = Literal["blind", "stated", "exact"]
FULL_WITHIN_KWH = 1e-5


@dataclass(slots=True)
class Draw:
    """Constant power into one car."""

    session_id: str
    charger_id: str
    start: float
    end: float
    kw: float


@dataclass(slots=True)
class Outcome:
    draws: list[Draw] = field(default_factory=list)
    parked_at: dict[str, str] = field(default_factory=dict)
    """The charger of each session that found a cable, or was admitted."""
    prices: dict[str, Decimal] = field(default_factory=dict)
    solver_fallbacks: int = 0
    peak_bands: dict[int, PeakBand] = field(default_factory=dict)
    """By slot, under the peak guard."""
    battery_in_kwh: dict[int, float] = field(default_factory=dict)
    """By slot, at its terminals, as is `battery_out_kwh`."""
    battery_out_kwh: dict[int, float] = field(default_factory=dict)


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
    """History that had not ended by the first arrival is left out: it would tell the future.

    A battery starts at its reserve and runs for the whole of the bill, so all that it gives is
    paid for. Uncontrolled charging has none.
    """
    if knowledge not in get_args(Knowledge):
        raise InputError(f"knowledge: {knowledge!r} is not one of {', '.join(get_args(Knowledge))}")
    policy = policy or site.control.policy
    if policy == "uncontrolled" and site.battery:
        site = replace(site, battery=None)
    arrivals = deque(sorted(sessions, key=lambda session: session.arrival))
    now = arrivals[0].arrival if arrivals else math.inf
    past = [session for session in history if session.departure <= now]
    run = _Run(site, past, policy, knowledge, admission, series or {})
    end = math.inf
    if run.engine.battery and sessions:
        billed = Billing(site, sessions, series or {}).slots
        run.charge_battery_alone(billed.start * SLOT_S, now, past)
        end = billed.stop * SLOT_S
    while now < end:
        run.feed.observe(now)
        run.depart(now)
        while arrivals and arrivals[0].arrival <= now:
            run.arrive(arrivals.popleft())
        now = run.charge(now, until=arrivals[0].arrival if arrivals else end)
        if progress:
            progress(len(sessions) - len(arrivals))
    return run.outcome


class _Run:
    """Holds the truth about each stay, and shows the engine only what it may know."""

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
        self.engine = Planner(site, history)
        if self.engine.battery:
            self.engine.battery.charge_kwh = self.engine.battery.battery.reserve_kwh
        self.policy = policy_for(site, policy)
        if is_guarded(site, policy):
            self.engine.guard_the_peak()
        self.market = Market(site, admission, history) if admission else None
        self.feed = Feed(self.engine, series)
        self._unlimited = policy == "uncontrolled"
        self.outcome = Outcome()
        self._need_kwh: dict[str, float] = {}
        self._departures: list[tuple[float, str]] = []
        self._taken: set[Cable] = set()
        self._last_draw: dict[str, Draw] = {}

    def charge_battery_alone(self, now: float, until: float, past: list[Session]) -> None:
        """Before the first car, some of the history is still to come."""
        engine, known = self.engine, self.engine.history
        day = None
        while now < until:
            if day != (day := now // DAY_S):
                engine.history = History(s for s in past if s.departure <= now)
            self.feed.observe(now)
            now = self.charge(now, until)
        engine.history = known

    def depart(self, now: float) -> None:
        while self._departures and self._departures[0][0] <= now:
            car = self.engine.parked[heapq.heappop(self._departures)[1]]
            self._taken.remove(car.place)
            self.engine.unplug(car, now)

    def arrive(self, session: Session) -> None:
        promise = self._admit(self.market, session) if self.market else None
        if self.market and not promise:
            return
        cable = self._free_cable(promise.charger_id if promise else session.charger_id)
        if cable is None:
            return
        departure, kwh = {
            "blind": (None, None),
            "stated": (session.stated_departure, session.stated_kwh),
            "exact": (session.departure, session.energy_kwh),
        }["exact" if promise else self.knowledge]
        self.engine.plug_in(
            Parked(
                session_id=session.session_id,
                charger=self.site.charger[cable.charger_id],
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
        heapq.heappush(self._departures, (session.departure, session.session_id))
        self.outcome.parked_at[session.session_id] = cable.charger_id

    def charge(self, now: float, until: float) -> float:
        """Let the cars draw until anything changes, and return that time."""
        engine = self.engine
        if self._departures:
            until = min(until, self._departures[0][0])
        if not engine.battery and all(car.full for car in engine.parked.values()):
            return until
        room = np.full(len(engine.wiring.rows), np.inf) if self._unlimited else self.feed.room(now)
        if engine.plan_due_at <= now:
            self._plan(now, room)
        engine.set_points(now, room)
        drawing = [
            (car, car.offered_a * self.site.kw_per_a(car.charger))
            for car in engine.parked.values()
            if car.offered_a > 0 and not car.full
        ]
        fills = (now + self._left_kwh(car) / kw * HOUR_S for car, kw in drawing)
        until = min(until, engine.plan_due_at, max(now + 1e-4, min(fills, default=math.inf)))
        if engine.battery:
            self._run_battery(engine.battery, now, until, room, drawing)
        for car, kw in drawing:
            engine.deliver(car, now, until, kw * (until - now) / HOUR_S)
            engine.set_full(car, self._left_kwh(car) <= FULL_WITHIN_KWH)
            self._record(Draw(car.session_id, car.charger.id, now, until, kw))
        return until

    def _run_battery(
        self,
        battery: SiteBattery,
        now: float,
        until: float,
        room: Floats,
        drawing: list[tuple[Parked, float]],
    ) -> None:
        wiring, slot = self.engine.wiring, slot_of(now)
        left = room - sum(wiring.per_kw(car.charger) * kw for car, kw in drawing)
        cars_kw = sum(kw * car.charger.grid_per_kwh for car, kw in drawing)
        kw = battery.setpoint_kw(now, left, self.feed.net_kw(slot) + cars_kw, until - now)
        battery.flowed(now, until, kwh := kw * (until - now) / HOUR_S)
        if kwh:
            by_slot = self.outcome.battery_in_kwh if kwh > 0 else self.outcome.battery_out_kwh
            by_slot[slot] = by_slot.get(slot, 0.0) + abs(kwh)

    def _plan(self, now: float, room: Floats) -> None:
        self.feed.publish(now)
        situation = self.engine.situation(now, room)
        try:
            plan = self.policy.plan(situation)
        except PlanningError:
            plan = None
            self.outcome.solver_fallbacks += 1
        self.engine.adopt(situation, plan)
        if plan and plan.peak_band:
            self.outcome.peak_bands[slot_of(now)] = plan.peak_band

    def _admit(self, market: Market, session: Session) -> Promise | None:
        now, request, engine = session.arrival, session.request(), self.engine
        market.forget(now - self.site.admission.departure_buffer_s)
        if homework := market.homework(now):
            market.learn(homework())
        offer = market.quote(request, now, owed_kwh=engine.owed_kwh())
        market.observe(session, offer.charger_id if isinstance(offer, Offer) else None, now)
        if not isinstance(offer, Offer):
            return None
        market.book(session.session_id, request, offer)
        engine.reschedule(offer.moves)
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

    def _free_cable(self, charger_id: str | None) -> Cable | None:
        """At the named charger if it has one, or else at the most alike with fewest cars."""
        if named := self.site.charger.get(charger_id or ""):
            for cable in named.all_cables:
                if cable not in self._taken:
                    return cable
        free = (c for ch in self.site.chargers for c in ch.all_cables if c not in self._taken)
        site = self.site

        def unlike_kw(cable: Cable) -> float:
            own_kw = site.max_kw(site.charger[cable.charger_id])
            return abs(own_kw - site.max_kw(named)) if named else 0.0

        return min(free, key=lambda cable: (unlike_kw(cable), cable.number), default=None)

    def _left_kwh(self, car: Parked) -> float:
        return self._need_kwh[car.session_id] - car.delivered_kwh

    def _record(self, draw: Draw) -> None:
        last = self._last_draw.get(draw.session_id)
        if last and last.end == draw.start and last.kw == draw.kw:
            last.end = draw.end
        else:
            self._last_draw[draw.session_id] = draw
            self.outcome.draws.append(draw)
