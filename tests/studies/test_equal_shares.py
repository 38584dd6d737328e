"""The bill's estimate of equal shares, against a `fair-share` replay of the same sessions."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from ampyard import read_sessions, read_site
from ampyard.engine.bill import Metered, Stay, bill, uncontrolled_kwh
from ampyard.engine.equal_shares import equal_shares
from ampyard.model.chargers.charger import Charger
from ampyard.model.site import Circuit
from ampyard.model.slots import SLOT_H, SLOT_S
from ampyard.studies.replay.billing import Billing
from ampyard.studies.replay.figures import cars_by_slot, delivered_kwh
from ampyard.studies.replay.quick import replay

EXAMPLES = Path(__file__).parents[2] / "examples"
OFFICE = read_site(EXAMPLES / "site.yaml")
SESSIONS = read_sessions(EXAMPLES / "sessions.csv", OFFICE.timezone).sessions[:30]
ONE_LINE = replace(
    OFFICE,
    circuits=(Circuit(id="main", max_kw=50), Circuit(id="car-park", parent="main", max_a=25)),
    chargers=tuple(replace(each, phases=("L1",)) for each in OFFICE.chargers),
)
IN_TURNS = replace(
    OFFICE,
    circuits=(Circuit(id="main", max_kw=25),),
    chargers=(
        Charger(id="M", circuit="main", cables=3, one_at_a_time=True),
        Charger(id="DC", circuit="main", max_kw=22),
    ),
)


@pytest.mark.parametrize(
    ("site", "car_phases", "building_kw"),
    [
        (OFFICE, None, 0),
        (OFFICE, None, 9),
        (OFFICE, 1, 0),
        (ONE_LINE, None, 0),
        (IN_TURNS, None, 4),
    ],
    ids=["office", "a building", "one-phase cars", "one line", "turns and DC"],
)
def test_the_estimate_agrees_with_a_replay(site, car_phases, building_kw):
    sessions = [replace(each, car_phases=car_phases) for each in SESSIONS]
    slots = Billing(site, sessions, {}).slots
    series = {"load": {slot: building_kw * (1 + slot % 8 / 16) for slot in slots}}
    billing, nothing = Billing(site, sessions, series), np.zeros(len(slots))
    real = replay(site, sessions, policy="edf", knowledge="exact", series=series)
    same = [
        replace(each, charger_id=real.parked_at[each.session_id], energy_kwh=kwh)
        for each, kwh in zip(sessions, delivered_kwh(sessions, real), strict=True)
        if kwh
    ]
    load_kwh, now = billing.other_kwh, slots.stop * SLOT_S
    net_kwh = load_kwh + cars_by_slot(site, real, slots)
    metered = Metered(slots, net_kwh, nothing, load_kwh, nothing, billing.per_kwh, nothing, nothing)
    stays = [Stay(s.charger_id, s.arrival, s.departure, s.energy_kwh, 0, car_phases) for s in same]

    estimate = equal_shares(site, metered, stays, now)
    fair = replay(site, same, policy="fair-share", series=series)
    fair_kwh = load_kwh + cars_by_slot(site, fair, slots)
    got, expected = bill(site, metered, estimate.net_kwh), bill(site, metered, fair_kwh)
    assert got.peak_kw == pytest.approx(expected.peak_kw, rel=0.01)
    assert got.energy_cost == pytest.approx(expected.energy_cost, rel=0.01)
    assert np.abs(estimate.net_kwh - fair_kwh).sum() < 0.06 * metered.cars_kwh.sum()
    assert estimate.net_kwh.sum() + estimate.short_kwh == pytest.approx(net_kwh.sum())
    assert got.peak_kw <= site.circuit["main"].max_kw + 1e-6
    assert uncontrolled_kwh(site, metered, stays, now).max() / SLOT_H > 1.05 * got.peak_kw
