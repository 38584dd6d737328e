"""What a replay delivered and what it cost."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ampyard.model.sessions import Session
from ampyard.model.site import Site
from ampyard.model.slots import HOUR_S, Bools, Floats, hours_in_slots, slots_between
from ampyard.studies.replay.billing import Billing
from ampyard.studies.replay.outcome import Outcome
from ampyard.studies.replay.recorded import Recorded


@dataclass(frozen=True, slots=True)
class Figures:
    sessions: int
    parked: int
    energy_kwh: float
    energy_share: float
    """Of what all the cars would have taken."""
    served_90: float
    """The share of sessions that got nine tenths of their energy or more."""
    peak_kw: float
    energy_cost: float
    demand_cost: float
    bill: float
    mean_pauses: float
    """How often a parked car's charging stopped and later went on."""
    most_pauses: int
    battery_kwh: float = 0.0
    """What the battery gave."""
    wear_cost: float = 0.0
    """Of the battery. It is no part of the bill."""
    paused_3_or_fewer: float = 1.0
    """The share of parked cars whose charging was paused at most three times."""
    writes_per_session: float | None = None
    """Profiles sent, over the parked cars. Only a live replay has this and the next."""
    limit_changes_per_hour: float | None = None
    """For each hour that a car was plugged in."""


def cars_by_slot(site: Site, outcome: Outcome, slots: range) -> Floats:
    """The kWh that the cars took from the site's supply."""
    cars_kwh = np.zeros(len(slots))
    for draw in outcome.draws:
        own = slots_between(draw.start, draw.end)
        kw = draw.kw * site.charger[draw.charger_id].grid_per_kwh
        first = own.start - slots.start
        cars_kwh[first : first + len(own)] += kw * hours_in_slots(draw.start, draw.end, own)
    return cars_kwh


def controlled_by_slot(site: Site, outcome: Outcome, slots: range) -> Floats:
    """The kWh that the cars and the battery together added at the meter."""
    kwh = cars_by_slot(site, outcome, slots)
    for sign, by_slot in ((1, outcome.battery_in_kwh), (-1, outcome.battery_out_kwh)):
        for slot, amount in by_slot.items():
            kwh[slot - slots.start] += sign * amount
    return kwh


def delivered_kwh(sessions: Sequence[Session], outcome: Outcome) -> Floats:
    delivered: dict[str, float] = defaultdict(float)
    for draw in outcome.draws:
        delivered[draw.session_id] += draw.kw * (draw.end - draw.start) / HOUR_S
    return np.array([delivered[session.session_id] for session in sessions])


def served(got_kwh: Floats, need_kwh: Floats) -> Bools:
    return got_kwh >= 0.9 * need_kwh - 1e-6


def figures(
    site: Site, sessions: Sequence[Session], outcome: Outcome, series: Recorded | None = None
) -> Figures:
    billing = Billing(site, sessions, series or {})
    cars_kwh = controlled_by_slot(site, outcome, billing.slots)
    battery_kwh = float(sum(outcome.battery_out_kwh.values()))
    pauses: dict[str, int] = defaultdict(int)
    drew_until: dict[str, float] = {}
    for draw in outcome.draws:
        name = draw.session_id
        pauses[name] += draw.start > drew_until.get(name, draw.start)
        drew_until[name] = draw.end
    got = delivered_kwh(sessions, outcome)
    need = np.array([session.energy_kwh for session in sessions])
    energy_cost, demand_cost = billing.energy_cost(cars_kwh), billing.demand_cost(cars_kwh)
    parked, writes = max(len(outcome.parked_at), 1), outcome.profile_writes
    stays = (s.as_it_happened() for s in sessions if s.session_id in outcome.parked_at)
    plugged_h = sum(stay.departure - stay.arrival for stay in stays) / HOUR_S
    return Figures(
        sessions=len(sessions),
        parked=len(outcome.parked_at),
        energy_kwh=float(got.sum()),
        energy_share=float(got.sum() / need.sum()),
        served_90=float(np.mean(served(got, need))),
        peak_kw=float(billing.import_kw(cars_kwh).max()),
        energy_cost=energy_cost,
        demand_cost=demand_cost,
        bill=energy_cost + demand_cost,
        mean_pauses=float(sum(pauses.values()) / parked),
        most_pauses=int(max(pauses.values(), default=0)),
        battery_kwh=battery_kwh,
        wear_cost=battery_kwh * site.battery.wear_per_kwh if site.battery else 0.0,
        paused_3_or_fewer=1 - sum(int(count > 3) for count in pauses.values()) / parked,
        writes_per_session=None if writes is None else writes / parked,
        limit_changes_per_hour=None if writes is None else outcome.limit_changes / (plugged_h or 1),
    )
