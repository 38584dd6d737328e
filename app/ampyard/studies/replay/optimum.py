"""The most that any controller could earn: one linear program with the whole file known."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from ampyard.lp.program import Program
from ampyard.model.battery_state import BatteryState
from ampyard.model.sessions import Session
from ampyard.model.site import Site
from ampyard.model.slots import SLOT_H, SLOT_S, Floats, Ints, hours_in_slots, slots_between
from ampyard.model.wiring import Wiring
from ampyard.studies.replay.billing import Billing
from ampyard.studies.replay.figures import controlled_by_slot
from ampyard.studies.replay.optimum_demand import add_demand_charge
from ampyard.studies.replay.optimum_tiers import add_energy_tiers
from ampyard.studies.replay.outcome import Draw, Outcome
from ampyard.studies.replay.recorded import room_beside

TIME_LIMIT_S = 600.0
NEGLIGIBLE_KWH = 1e-7
UNEVEN_TIER_SOLVES = 3


def optimum(
    site: Site,
    sessions: Sequence[Session],
    parked_at: Mapping[str, str],
    billing: Billing,
    worth_per_kwh: float,
) -> Outcome:
    """Maximise the worth of the energy less the bill.

    Rates are continuous and limits hold for quarter-hour means, so this is a bound, not a
    schedule that chargers could follow. Raises `PlanningError` if the solver gives up.

    Tiers that differ by the hour are stated near the last solution, so with those it is close to
    the best but no proven bound.
    """
    like_kwh = np.zeros(len(billing.slots))
    uneven = any(np.ptp(tier.adds_per_kwh) for _, tier in billing.tiers())
    for _ in range(UNEVEN_TIER_SOLVES - 1 if uneven else 0):
        outcome = _solve(site, sessions, parked_at, billing, worth_per_kwh, like_kwh)
        like_kwh = controlled_by_slot(site, outcome, billing.slots)
    return _solve(site, sessions, parked_at, billing, worth_per_kwh, like_kwh)


def _solve(
    site: Site,
    sessions: Sequence[Session],
    parked_at: Mapping[str, str],
    billing: Billing,
    worth_per_kwh: float,
    like_kwh: Floats,
) -> Outcome:
    program, wiring, count = Program(), Wiring(site), len(billing.slots)
    room = {kwh: room_beside(wiring, kwh / SLOT_H) for kwh in np.unique(billing.other_kwh)}
    room_kwh = np.array([room[kwh] for kwh in billing.other_kwh]) * SLOT_H
    circuits = program.rows(room_kwh).reshape(room_kwh.shape)
    out_kwh = np.zeros(count)
    if site.battery:
        state = BatteryState(
            battery=site.battery, wiring=wiring, charge_kwh=site.battery.reserve_kwh
        )
        out_kwh = state.limits(billing.slots).discharge_kw * SLOT_H
    at_meter = _meter(program, billing, room_kwh[:, wiring.grid_row], out_kwh, like_kwh)
    if site.battery:
        taken, given, served = _battery(program, state, billing, circuits, at_meter)
    turns: dict[str, Ints] = defaultdict(lambda: program.rows(np.full(count, SLOT_H)))
    blocks = []
    for session in (s for s in sessions if s.session_id in parked_at):
        charger = site.charger[parked_at[session.session_id]]
        slots = slots_between(session.arrival, session.departure)
        at = np.array(slots) - billing.slots.start
        hours = hours_in_slots(session.arrival, session.departure, slots)
        most_kw, (_, phases) = session.max_kw(site, charger), session.takes(site, charger)
        kwh = program.columns(-worth_per_kwh, hours * most_kw)
        program.add(program.rows(session.energy_kwh), kwh, 1)
        program.add(
            circuits[at], kwh[:, None], wiring.per_kw(charger, phases or len(charger.phases))
        )
        program.add(at_meter[:, at], kwh, np.array([[1], [-1]]) * charger.grid_per_kwh)
        if site.battery:
            program.add(served[at], kwh, -charger.grid_per_kwh)
        if charger.one_at_a_time:
            program.add(turns[charger.id][at], kwh, 1 / most_kw)
        blocks.append((session, slots, hours, kwh))
    solution = program.solve(TIME_LIMIT_S).values

    outcome = Outcome(parked_at=dict(parked_at))
    for session, slots, hours, kwh in blocks:
        name = session.session_id
        for slot, open_h, amount in zip(slots, hours.tolist(), solution[kwh].tolist(), strict=True):
            if amount > NEGLIGIBLE_KWH:
                start = max(session.arrival, slot * SLOT_S)
                end = min(session.departure, (slot + 1) * SLOT_S)
                outcome.draws.append(Draw(name, parked_at[name], start, end, amount / open_h))
    outcome.draws.sort(key=lambda draw: draw.start)
    if site.battery:
        outcome.battery_in_kwh = dict(zip(billing.slots, solution[taken].tolist(), strict=True))
        outcome.battery_out_kwh = dict(zip(billing.slots, solution[given].tolist(), strict=True))
    return outcome


def _battery(
    program: Program, state: BatteryState, billing: Billing, circuits: Ints, at_meter: Ints
) -> tuple[Ints, Ints, Ints]:
    """What it takes and gives in each slot, and rows that keep it from exporting."""
    battery, limits = state.battery, state.limits(billing.slots)
    taken = program.columns(0, limits.charge_kw * SLOT_H)
    given = program.columns(battery.wear_per_kwh, limits.discharge_kw * SLOT_H)
    charge = program.columns(0, limits.most_kwh, limits.least_kwh)
    both = np.array([[1], [-1]])
    before_kwh = np.append(state.charge_kwh, np.zeros(len(charge) - 1))
    balance = program.rows(both * before_kwh).reshape(2, -1)
    program.add(balance, charge, both)
    program.add(balance[:, 1:], charge[:-1], -both)
    program.add(balance, taken, -both * battery.one_way)
    program.add(balance, given, both / battery.one_way)
    program.add(at_meter, taken, both)
    program.add(at_meter, given, -both)
    program.add(circuits, taken[:, None], state.wiring.battery_per_kw)
    served = program.rows(np.maximum(billing.other_kwh, 0))
    program.add(served, given, 1)
    return taken, given, served


def _meter(
    program: Program, billing: Billing, room_kwh: Floats, out_kwh: Floats, like_kwh: Floats
) -> Ints:
    """Two rows a slot, which together make the cars' energy equal surplus solar plus imports.

    With a battery that can give `out_kwh`, imports can be negative, and spare the building's.
    """
    surplus_kwh = np.minimum(np.maximum(-billing.other_kwh, 0), room_kwh)
    import_kwh = room_kwh - surplus_kwh
    spared_kwh = np.clip(billing.other_kwh, 0, out_kwh)
    forgone, paid = billing.export_per_kwh, billing.per_kwh
    # Where exports earn more than imports cost, the cost is concave, and its chord stands in.
    chord = (forgone * surplus_kwh + paid * import_kwh) / np.maximum(room_kwh, NEGLIGIBLE_KWH)
    surplus = program.columns(np.where(forgone > paid, chord, forgone), surplus_kwh)
    imported = program.columns(np.where(forgone > paid, chord, paid), import_kwh, -spared_kwh)
    rows = program.rows(np.zeros(2 * len(paid))).reshape(2, -1)
    for source in (surplus, imported):
        program.add(rows, source, [[-1], [1]])
    for index in range(len(billing.site.tariff.peak_rules)):
        add_demand_charge(program, billing, index, (surplus, imported))
    add_energy_tiers(program, billing, imported, import_kwh, like_kwh)
    return rows
