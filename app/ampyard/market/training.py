"""Trains the `learned` pricing on a site's past requests."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from ampyard.market.offline import QUICK_SLOTS, hindsight
from ampyard.market.pricing import State, Trial
from ampyard.market.slot_kinds import KINDS, LEADS, kind_of_slot, lead_of
from ampyard.model.sessions import Session
from ampyard.model.site import Site
from ampyard.model.slots import DAY_S, HOUR_S, SLOT_H, Bools, Floats, hours_in_slots, slots_between

LEARNED_DAYS = 35
MOST_REQUESTS = 6000
MOST_TRIED = 1500
SCALES = (0.8, 1.25, 1.6, 2.2)


def recent(requests: Sequence[Session], now: float) -> list[Session]:
    """The last weeks that have any, so that a closure does not wipe out what was learned."""
    over = sorted((r for r in requests if r.departure <= now and r.value), key=lambda r: r.arrival)
    return [r for r in over[-MOST_REQUESTS:] if r.arrival > over[-1].arrival - LEARNED_DAYS * DAY_S]


def train_prices(site: Site, requests: Sequence[Session], trial: Trial) -> State:
    """Returns mean duals by kind of slot, the best scale, and how full that leaves each kind."""
    best = hindsight(site, requests, quick=True)
    kind = kind_of_slot(site, slots_between(best.edges[0], best.edges[-1]))
    seen = np.maximum(np.bincount(kind, minlength=KINDS), 1)
    duals = [
        np.bincount(kind, values.repeat(QUICK_SLOTS), KINDS) / seen
        for values in (best.cable_per_h, best.energy_per_kwh)
    ]
    kwh = np.array([request.energy_kwh for request in requests])
    hours = np.array([(request.departure - request.arrival) / HOUR_S for request in requests])
    learned: State = {
        "duals": np.round(duals, 6).tolist(),
        "mean_kw": round(float(best.served @ kwh / max(best.served @ hours, 1e-9)), 3),
        "scale": 1.0,
        "usual": None,
    }
    if not np.any(duals):
        return learned

    tried = requests[-MOST_TRIED:]
    learned["scale"] = SCALES[1]
    admitted = ~np.isnan(trial(learned, tried))
    learned["usual"] = _usual(site, tried, admitted).round(3).tolist()
    gains = [np.nansum(trial(learned | {"scale": scale}, tried)) for scale in SCALES]
    # A few large requests make the trials noisy, so take the top of a parabola through them.
    finer = np.geomspace(SCALES[0], SCALES[-1], 21)
    curve = np.polyfit(np.log(SCALES), gains, 2)
    return learned | {"scale": float(finer[np.polyval(curve, np.log(finer)).argmax()].round(2))}


def _usual(site: Site, requests: Sequence[Session], admitted: Bools) -> Floats:
    """Returns the cables and kWh booked in each kind of slot, by so long before it."""
    slots = slots_between(requests[0].arrival, max(request.departure for request in requests))
    kind, usual = kind_of_slot(site, slots), np.zeros((2, LEADS, KINDS))
    for request in compress(requests, admitted):
        own = slots_between(request.arrival, request.departure)
        index, hours = np.array(own), hours_in_slots(request.arrival, request.departure, own)
        asked_at = request.arrival if request.asked_at is None else request.asked_at
        cells = lead_of(index, asked_at), kind[index - slots.start]
        np.add.at(usual[0], cells, hours / SLOT_H)
        np.add.at(usual[1], cells, hours / hours.sum() * request.energy_kwh)
    seen = np.maximum(np.bincount(kind, minlength=KINDS), 1)
    return np.cumsum(usual[:, ::-1], axis=1)[:, ::-1] / seen
