"""Plans a day: relax for a bound, round to tours, give them to buses, improve, and verify."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf

from ampyard.fleet.depot.charging import Charged
from ampyard.fleet.depot.check import faults
from ampyard.fleet.depot.explain import busiest, explain
from ampyard.fleet.depot.network import Network, Run, buses_used
from ampyard.fleet.depot.packing import pack
from ampyard.fleet.depot.pricing import Pricing
from ampyard.fleet.depot.reference import Solved, solve_exactly
from ampyard.fleet.depot.relaxation import (
    Relaxed,
    chain,
    is_impossible,
    plain_bill,
    plain_bound,
    relax,
    relax_for,
)
from ampyard.fleet.depot.schedule import spell_out
from ampyard.fleet.depot.search import Search, assign
from ampyard.fleet.depot.tidy import tidy
from ampyard.fleet.depot.values import Day, Plan, Progress, gap

SMALL = 400
"""Up to this many jobs times buses, the exact program is tried on what the search leaves open."""
_EXACT_S = 20.0
"""The most that one integer program may take."""
_MARGINS = (0.04, 0.08, 0.16)
_PATIENCE = 6
"""A search ends after this many sweeps in a row that gain next to nothing."""


class FaultyPlanError(RuntimeError):
    """The check refused a plan. That is a fault of the planner, never of the input."""


@dataclass(frozen=True)
class _Watch:
    clock: Callable[[], float]
    deadline: float
    target_gap: float
    progress: Callable[[Progress], None]

    def left_s(self) -> float:
        return self.deadline - self.clock()

    def until(self, share: float) -> "_Watch":
        """Returns a watch with only this share of the time that is left."""
        return replace(self, deadline=self.clock() + share * self.left_s())


def plan_day(
    day: Day,
    *,
    clock: Callable[[], float],
    time_limit_s: float = 240.0,
    target_gap: float = 0.01,
    progress: Callable[[Progress], None] = lambda _: None,
) -> Plan:
    """Serves as many trips as it can, at the least cost that it can find.

    That cost is the bill and the depot's `cost_per_bus`.

    It stops at the target gap, at the time limit, or when it no longer gains. However short the
    limit, it takes the time to make one plan and to verify it.
    """
    watch = _Watch(clock, clock() + time_limit_s, target_gap, progress)
    network = Network(day)
    progress(Progress("bounding", len(day.trips), None, None))
    relaxed = relax(network, watch.until(0.5).left_s)
    bound = relaxed.bound if relaxed else plain_bound(network)
    best = _search(network, relaxed, bound, watch)
    if network.left_out(best.runs) and relaxed and relaxed.buses < len(day.depot.buses):
        best = _serve_more(network, best, watch)

    impossible = False
    if not network.left_out(best.runs):
        best = _close_gap(network, best, watch)
    elif isinstance(whole := _exactly(network, watch.until(0.5)), Solved):
        best = whole._replace(bound=max(bound, whole.bound))
    else:
        impossible = (
            whole == "impossible"
            or busiest(day.trips)[0] > len(day.depot.buses)
            or is_impossible(network, watch.left_s() / 2)
        )
        best = _bound_the_served(network, best, watch)

    best = tidy(network, best)
    schedule = spell_out(network, best.runs, best.charge_kw, list(explain(network, best.runs)))
    found = faults(day, schedule)
    total = schedule.cost + day.depot.cost_per_bus * schedule.buses_used
    bill_bound = _bound_the_bill(network, best, watch)
    for least, cost in ((best.bound, total), (bill_bound, schedule.cost)):
        if least > cost + 1e-3 + 1e-5 * abs(cost):
            found.append(f"the bound of {least} is above the cost of {cost}")
    if found:
        raise FaultyPlanError("; ".join(found))
    return Plan(
        **vars(schedule),
        bound=min(bill_bound, schedule.cost),
        total_bound=min(best.bound, total),
        impossible=impossible,
    )


def _search(network: Network, relaxed: Relaxed | None, bound: float, watch: _Watch) -> Solved:
    """Starts from as many buses as the relaxation uses, and takes more where they pay."""
    day = network.day
    count = relaxed.buses if relaxed else len(day.depot.buses)
    pricing = Pricing(network, relaxed.per_kwh if relaxed else day.per_kwh)
    runs = assign(network, chain(network, relaxed, count), pricing, count)
    runs = pack(network, runs, pricing, count, watch.until(0.2).left_s)
    return _search_from(network, runs, bound, watch)


def _search_from(network: Network, runs: list[Run], bound: float, watch: _Watch) -> Solved:
    search = Search(network, runs)
    _improve(search, bound, watch.until(0.6))
    runs, charged = _settle(search, watch.until(0.7))
    return Solved(runs, charged.charge_kw, charged.cost, bound)


def _with_free_buses(day: Day) -> Day:
    return replace(day, depot=replace(day.depot, cost_per_bus=0.0))


def _serve_more(network: Network, best: Solved, watch: _Watch) -> Solved:
    """Searches again as if buses were free, so that no trip is lost to save a bus."""
    free = Network(_with_free_buses(network.day), network.jobs)
    relaxed = relax(free, watch.until(0.25).left_s)
    wide = _search(free, relaxed, relaxed.bound if relaxed else plain_bound(free), watch)
    wide = wide._replace(cost=wide.cost + network.bus_cost(wide.runs), bound=best.bound)

    def rank(each: Solved) -> tuple[int, float]:
        return sum(len(network.jobs[job].trips) for job in network.left_out(each.runs)), each.cost

    if rank(best) <= rank(wide):
        return best
    return min(wide, _search_from(network, wide.runs, best.bound, watch), key=rank)


def _bill(network: Network, runs: list[Run], cost: float, bound: float) -> tuple[float, float]:
    """Takes these runs' buses off a cost and its bound.

    Gaps are measured on what is left, so that dear buses do not hide a dear bill.
    """
    buses = network.bus_cost(runs)
    return cost - buses, bound - buses


def _improve(search: Search, bound: float, watch: _Watch) -> None:
    """Improves the search's runs while there is time.

    At first the supply may be overdrawn, at a price. If that lasts, jobs are given up.
    """
    network = search.network
    for within_supply in (False, True):
        stage = watch.until(0.5 if search.charged.over_kwh and not within_supply else 1.0)
        idle, best = 0, (inf, inf)
        while idle < _PATIENCE and stage.left_s() > 0:
            for job in network.left_out(search.runs):
                if stage.left_s() > 0:
                    search.insert(job, within_supply=within_supply)
            unserved = search.unserved
            for _ in search.sweep():
                if unserved or search.charged.over_kwh:
                    watch.progress(Progress("fitting", unserved, None, None))
                else:
                    bill = _bill(network, search.runs, search.charged.cost, bound)
                    watch.progress(Progress("improving", 0, *bill))
                    if gap(*bill) <= watch.target_gap:
                        return
                if stage.left_s() <= 0:
                    break
            cost, buses = search.charged.cost, network.bus_cost(search.runs)
            gained = unserved < best[0] or cost < best[1] - 1e-3 * abs(cost - buses)
            idle, best = (0, (unserved, cost)) if gained else (idle + 1, best)
        if not search.charged.over_kwh:
            return
        search.shed()


def _settle(search: Search, watch: _Watch) -> tuple[list[Run], Charged]:
    """Puts the charging on whole ports. Jobs are given up for that only as a last resort.

    A bus seldom needs all of its last slot on a port. Where that waste matters, the runs are
    searched again for a supply that is smaller by a margin.
    """
    network, day = search.network, search.network.day
    margins = iter(_MARGINS)
    while True:
        found = search.on_whole_ports(min(watch.left_s() / 2, _EXACT_S))
        if isinstance(found, Charged):
            return search.runs, found
        if watch.left_s() > 0 and (margin := next(margins, None)):
            limit_kw = day.limit_kw.clip(max=(1 - margin) * day.depot.ports * day.depot.port_kw)
            tighter = Search(Network(replace(day, limit_kw=limit_kw), network.jobs), search.runs)
            _relieve(tighter, watch.until(0.5))
            search = Search(network, tighter.runs)
        else:
            search.drop(found)
        search.shed()


def _relieve(search: Search, watch: _Watch) -> None:
    for _ in range(_PATIENCE):
        for _ in search.sweep():
            watch.progress(Progress("fitting", search.unserved, None, None))
            if not search.charged.over_kwh or watch.left_s() <= 0:
                return


def _exactly(network: Network, watch: _Watch) -> Solved | str:
    if len(network.jobs) * len(network.day.depot.buses) > SMALL or watch.left_s() <= 0:
        return "undecided"
    watch.progress(Progress("solving exactly", 0, None, None))
    return solve_exactly(network, min(watch.left_s(), _EXACT_S), watch.target_gap)


def _close_gap(network: Network, best: Solved, watch: _Watch) -> Solved:
    bill, bound = _bill(network, best.runs, best.cost, best.bound)
    if gap(bill, bound) <= watch.target_gap:
        return best
    if buses := network.bus_cost(best.runs):
        watch = replace(watch, target_gap=watch.target_gap * abs(bill) / (abs(bill) + buses))
    if not isinstance(exact := _exactly(network, watch), Solved):
        return best
    return min(best, exact, key=lambda each: each.cost)._replace(bound=max(best.bound, exact.bound))


def _bound_the_served(network: Network, best: Solved, watch: _Watch) -> Solved:
    """Returns the plan with a bound on the jobs that it serves.

    The first bound was on serving every job, so it says nothing of a plan that serves fewer.
    """
    served = sorted(job for run in best.runs for job in run)
    if not served:
        return best._replace(bound=0.0)
    part = Network(network.day, [network.jobs[job] for job in served])
    unserved = len(network.day.trips) - sum(len(job.trips) for job in part.jobs)
    watch.progress(Progress("bounding", unserved, best.cost - network.bus_cost(best.runs), None))
    relaxed = relax(part, watch.left_s)
    runs = [tuple(served.index(job) for job in run) for run in best.runs]
    best = best._replace(runs=runs, bound=relaxed.bound if relaxed else plain_bound(part))
    best = _close_gap(part, best, watch)
    return best._replace(runs=[tuple(served[job] for job in run) for run in best.runs])


def _bound_the_bill(network: Network, best: Solved, watch: _Watch) -> float:
    """Returns a bound on the bill alone, for plans with the same jobs and no more buses."""
    bill, bound = _bill(network, best.runs, best.cost, best.bound)
    if not network.bus_cost(best.runs) or gap(bill, bound) <= watch.target_gap:
        return bound
    served = [network.jobs[job] for run in best.runs for job in run]
    part = Network(_with_free_buses(network.day), served)
    relaxed = relax_for(part, buses_used(best.runs), watch.left_s())
    return max(bound, relaxed.bound if relaxed else plain_bill(part))
