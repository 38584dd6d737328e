"""Drivers served and the bill, against the size of the grid connection."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate

from ampyard.model.errors import InputError
from ampyard.model.site import Circuit, Site
from ampyard.model.slots import SLOT_H
from ampyard.model.wiring import Wiring
from ampyard.studies.parallel import Progress, all_cores
from ampyard.studies.replay.billing import Billing
from ampyard.studies.replay.comparison import Study
from ampyard.studies.replay.figures import Figures, figures
from ampyard.studies.replay.outcome import Outcome

FIRST_TRIES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.7, 1.0)
"""As shares of what uncontrolled cars draw at once."""
TRIES_A_ROUND = 4
"""Not the number of cores, so that every machine gives the same answer."""
WITHIN = 0.02


@dataclass(frozen=True, slots=True)
class Connection:
    limit_kw: float
    max_a: float | None
    figures: Figures
    solver_fallbacks: int


@dataclass(frozen=True, slots=True, kw_only=True)
class Limits:
    share: float
    tried: list[Connection]
    """From the smallest up."""
    site_kw: float
    building_kw: float
    """The highest quarter hour of the other load, less solar."""
    uncontrolled: Figures
    uncontrolled_kw: float
    """The connection that uncontrolled cars would need beside that load."""

    @property
    def smallest(self) -> Connection | None:
        return next((each for each in self.tried if each.figures.served_90 >= self.share), None)


def grid_connection(site: Site) -> Circuit:
    return next(circuit for circuit in site.circuits if circuit.parent is None)


def with_limit(site: Site, limit_kw: float) -> Site:
    """Returns the site with its grid connection's power and current scaled to `limit_kw`.

    The circuits below it stay.
    """
    root, scale = grid_connection(site), limit_kw / Wiring(site).limit_kw
    resized = replace(
        root,
        max_kw=root.max_kw and round(root.max_kw * scale, 6),
        max_a=root.max_a and round(root.max_a * scale, 6),
    )
    return replace(site, circuits=tuple(resized if c is root else c for c in site.circuits))


def study_limit(
    study: Study,
    policy: str,
    share: float,
    sizes_kw: Sequence[float] = (),
    progress: Progress | None = None,
) -> Limits:
    """Tries `sizes_kw`, or else searches."""
    site, sessions = study.site, study.sessions
    billing, site_kw = Billing(site, sessions, study.series), Wiring(site).limit_kw
    building_kw = round(max(float(billing.other_kwh.max()) / SLOT_H, 0.0), 6)
    if sizes_kw and min(sizes_kw) < building_kw:
        raise InputError(
            f"--kw: {min(sizes_kw):g} is below the {building_kw:g} kW that the building alone draws"
        )
    free = study.run("uncontrolled")
    cars_kw = _most_at_once_kw(site, free)
    with all_cores(partial(_connection, study, policy), progress) as run:
        if sizes_kw:
            tried = run(sorted(set(sizes_kw)))
        else:
            first = {float(max(1, math.ceil(building_kw + cars_kw * s))) for s in FIRST_TRIES}
            own = {site_kw} if site_kw >= building_kw else set()
            tried = narrow(run, run(sorted(first | own)), share, building_kw)
    return Limits(
        share=share,
        tried=tried,
        site_kw=site_kw,
        building_kw=building_kw,
        uncontrolled=figures(site, sessions, free, study.series),
        uncontrolled_kw=building_kw + cars_kw,
    )


def narrow(
    run: Callable[[Iterable[float]], list[Connection]],
    tried: list[Connection],
    share: float,
    least_kw: float,
) -> list[Connection]:
    """Closes in, by whole kW, on the gap below the smallest size that serves the share."""
    while serving := [each.limit_kw for each in tried if each.figures.served_90 >= share]:
        high = min(serving)
        below = [each.limit_kw for each in tried if each.limit_kw < high]
        low = math.floor(max(below, default=max(math.ceil(least_kw) - 1, 0)))
        steps = range(1, TRIES_A_ROUND + 1)
        sizes = {math.ceil(low + (high - low) * step / (TRIES_A_ROUND + 1)) for step in steps}
        between = sorted(float(kw) for kw in sizes if kw < high)
        if not between or high - low <= WITHIN * high:
            break
        tried = [*tried, *run(between)]
    return sorted(tried, key=lambda each: each.limit_kw)


def _connection(study: Study, policy: str, limit_kw: float) -> Connection:
    site = with_limit(study.site, limit_kw)
    outcome = replace(study, site=site).run(policy)
    got = figures(site, study.sessions, outcome, study.series)
    return Connection(limit_kw, grid_connection(site).max_a, got, outcome.solver_fallbacks)


def _most_at_once_kw(site: Site, outcome: Outcome) -> float:
    """Returns the limit that these draws need, by their worst phase if the limit is in amps."""
    wiring, root = Wiring(site), grid_connection(site).id
    changes = sorted(
        (time, sign * draw.kw, draw.charger_id)
        for draw in outcome.draws
        for time, sign in ((draw.start, 1), (draw.end, -1))
    )
    own = [index for index, row in enumerate(wiring.rows) if row.circuit_id == root]
    used = {c.id: (wiring.per_kw(c) / wiring.limits)[own] for c in site.chargers}
    loads = accumulate(kw * used[charger_id] for _, kw, charger_id in changes)
    return round(max((float(load.max()) for load in loads), default=0.0) * wiring.limit_kw, 6)
