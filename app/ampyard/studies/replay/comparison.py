"""Replays under several policies, beside the same cars on equal shares and without control."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field, replace

from ampyard.control.mpc.objective import worth_per_kwh
from ampyard.control.policies import is_guarded
from ampyard.control.policy import PlanningError
from ampyard.model.errors import InputError
from ampyard.model.sessions import Session
from ampyard.model.site import Site
from ampyard.model.slots import HOUR_S
from ampyard.studies.parallel import workers
from ampyard.studies.replay.arrivals import Knowledge
from ampyard.studies.replay.billing import Billing
from ampyard.studies.replay.figures import Figures, figures
from ampyard.studies.replay.guarded_days import GuardedDay, guarded_days
from ampyard.studies.replay.live.run import replay_live
from ampyard.studies.replay.outcome import Outcome
from ampyard.studies.replay.quick import replay
from ampyard.studies.replay.recorded import Recorded
from ampyard.studies.replay.saving import saving_of

OPTIMUM = "optimum"
WORTH_A_PROCESS = 300
"""From this many sessions on, replaying equal shares takes longer than starting a process."""


class NoOptimumError(InputError):
    """The solver gave up."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Comparison:
    policy: str
    knowledge: Knowledge
    admission: str | None
    currency: str
    controlled: Figures
    equal_shares: Figures
    uncontrolled: Figures
    saving_over_equal_shares: float
    """The difference in the bills, less `undelivered_cost`."""
    undelivered_kwh: float
    """How much less energy was delivered than with equal shares."""
    undelivered_cost: float
    bill_share: float | None
    revenue: float | None
    welfare: float | None
    """The value of the admitted requests less what they add to the bill."""
    moved: int
    beyond_stay: int
    """Parked cars that want more than they can take at their charger during their stay."""
    history_left_out: int
    solver_fallbacks: int
    profile_writes: int | None = None
    peak_guard: list[GuardedDay] | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Study:
    """What the runs of a comparison have in common."""

    site: Site
    sessions: Sequence[Session]
    history: Sequence[Session] = ()
    knowledge: Knowledge = "stated"
    admission: str | None = None
    series: Recorded = field(default_factory=dict)
    worth: float | None = None
    live: bool = False
    """Policies run in the service's own controller, and not in the quick replay."""

    @property
    def worth_per_kwh(self) -> float:
        """By default the controller's own, so that it and the optimum aim at the same thing."""
        prices = Billing(self.site, self.sessions, self.series).per_kwh
        return self.worth or worth_per_kwh(self.site, prices)

    def run(self, policy: str, progress: Callable[[int], None] | None = None) -> Outcome:
        site, sessions = self.site, self.sessions
        if policy == OPTIMUM:
            # Imported on use, so that other replays do not wait for its solver to load.
            from ampyard.studies.replay.optimum import optimum

            parked_at = replay(site, sessions, policy="uncontrolled").parked_at
            billing = Billing(site, sessions, self.series)
            try:
                return optimum(site, sessions, parked_at, billing, self.worth_per_kwh)
            except PlanningError as error:
                cause = f"the optimum was not found; try fewer sessions ({error})"
                raise NoOptimumError(cause) from None
        return (replay_live if self.live and policy != "uncontrolled" else replay)(
            site,
            sessions,
            history=self.history,
            policy=policy,
            knowledge=self.knowledge,
            admission=self.admission,
            series=self.series,
            progress=progress,
        )

    def equal_shares(self, sessions: Sequence[Session]) -> Outcome:
        """Replays these cars as a plain load balancer would charge them."""
        site = replace(
            self.site, battery=None, control=replace(self.site.control, peak_guard=False)
        )
        return replay(site, sessions, policy="fair-share", series=self.series)

    def offline_welfare(self) -> float | None:
        """A bound on what admission could reach. It knows the tariff, but no series or battery."""
        from ampyard.market.offline import OfflineError, hindsight

        if self.series or self.site.battery:
            return None
        try:
            return hindsight(self.site, self.sessions).welfare
        except OfflineError:
            return None

    def of_optimum(self, got: Figures, best: Figures) -> float | None:
        """The energy's worth less what the cars add to the bill, as a share of the optimum's."""
        anyway = Billing(self.site, self.sessions, self.series).without_cars
        worth = self.worth_per_kwh
        net, best_net = (
            worth * of.energy_kwh - of.bill - of.wear_cost + anyway for of in (got, best)
        )
        return net / best_net if best_net > 1e-6 else None


@dataclass(frozen=True, slots=True)
class Runs:
    study: Study
    outcomes: dict[str, Outcome]
    """By policy, in the order asked for."""
    uncontrolled: Outcome
    """The first policy's cars, at the same chargers."""
    equal_shares: Outcome
    """The same cars under `fair-share`, with no battery and no peak guard."""

    @property
    def first(self) -> Outcome:
        return next(iter(self.outcomes.values()))

    @property
    def lead(self) -> str:
        """The policy that a report leads with: the site's own if it was run, or else the first.

        With admission it is the first, since the other columns have the cars that it admitted.
        """
        own = self.study.site.control.policy
        if own in self.outcomes and not self.study.admission:
            return own
        return next(iter(self.outcomes))

    def comparisons(self) -> list[Comparison]:
        study = self.study
        equal, free = (
            figures(study.site, study.sessions, each, study.series)
            for each in (self.equal_shares, self.uncontrolled)
        )
        return [_beside(study, name, each, equal, free) for name, each in self.outcomes.items()]


def compare(study: Study, policies: Sequence[str]) -> tuple[Outcome, list[Comparison]]:
    """The first policy's outcome, and every policy's figures."""
    runs = run_all(study, policies)
    return runs.first, runs.comparisons()


def run_all(
    study: Study, policies: Sequence[str], progress: Callable[[int], None] | None = None
) -> Runs:
    """All but the first run in other processes. An optimum among those may be left out."""
    site, sessions = study.site, study.sessions
    first, *rest = policies
    # Without admission, who parks where is known beforehand, so equal shares need not wait.
    ahead = not study.admission and len(sessions) >= WORTH_A_PROCESS
    # Another thread pickles it, while the run here fills the original's cached properties.
    sent = deepcopy(study) if rest or ahead else study
    with workers() as pool:
        pending = {policy: pool.submit(sent.run, policy) for policy in rest}
        early = pool.submit(sent.equal_shares, sent.sessions) if ahead else None
        outcome = study.run(first, progress)
        place = outcome.parked_at
        parked = [session for session in sessions if session.session_id in place]
        same_cars = [replace(session, charger_id=place[session.session_id]) for session in parked]
        free = replay(site, same_cars, policy="uncontrolled")
        equal = early.result() if early else None
        if equal is None or equal.parked_at != place:
            equal = study.equal_shares(same_cars)
        outcomes = {first: outcome}
        for policy, each in pending.items():
            # A solver that gives up must not take minutes of finished replays with it.
            with suppress(NoOptimumError):
                outcomes[policy] = each.result()
    return Runs(study, outcomes, free, equal)


def _beside(
    study: Study, policy: str, outcome: Outcome, equal: Figures, free: Figures
) -> Comparison:
    admission, place = study.admission, outcome.parked_at
    parked = [session for session in study.sessions if session.session_id in place]
    controlled = figures(study.site, study.sessions, outcome, study.series)
    anyway = Billing(study.site, study.sessions, study.series).without_cars
    welfare = sum(s.value or 0 for s in parked) - controlled.bill - controlled.wear_cost + anyway
    start = min(session.arrival for session in study.sessions)
    moved = sum(s.charger_id not in (None, place[s.session_id]) for s in parked)
    max_kw = {
        s.session_id: s.max_kw(study.site, study.site.charger[place[s.session_id]]) for s in parked
    }
    guarded = policy != OPTIMUM and is_guarded(study.site, policy)
    days = guarded_days(study.site, study.sessions, outcome, study.series) if guarded else None
    saving = saving_of(equal, controlled, anyway)
    return Comparison(
        policy=policy,
        knowledge=study.knowledge,
        admission=admission,
        currency=study.site.currency,
        controlled=controlled,
        equal_shares=equal,
        uncontrolled=free,
        saving_over_equal_shares=saving.amount,
        undelivered_kwh=saving.less_kwh,
        undelivered_cost=saving.from_less_energy,
        bill_share=controlled.bill / free.bill if free.bill > 0 else None,
        revenue=float(sum(outcome.prices.values())) if admission else None,
        welfare=welfare if admission else None,
        moved=0 if admission else moved,
        beyond_stay=sum(
            s.energy_kwh > max_kw[s.session_id] * (s.departure - s.arrival) / HOUR_S + 0.01
            for s in parked
        ),
        history_left_out=sum(session.departure > start for session in study.history),
        solver_fallbacks=outcome.solver_fallbacks,
        profile_writes=outcome.profile_writes,
        peak_guard=days,
    )
