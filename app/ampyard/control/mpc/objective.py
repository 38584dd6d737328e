"""What a plan is worth: small named terms, in units of the worth of one kWh to its driver."""

from collections.abc import Sequence

import numpy as np

from ampyard.control.mpc.horizon import Horizon
from ampyard.control.mpc.loads import Loads
from ampyard.control.mpc.problem import Surplus, Targets
from ampyard.control.policy import Car, Situation
from ampyard.model.site import Site
from ampyard.model.slots import HOUR_S, SLOT_S, Bools, Floats

BAND_CHANCES = (0.25, 0.5, 0.25)
STARVING_AFTER_H = 8.0
"""For each time this long that it stays, a car is due its minimum charge once more."""
WELCOME_KWH, WELCOME_PER_KWH = 1.4, 1.0
"""A new car's first energy counts double. That outbids any price, but not a higher peak."""
STEADY_PER_KWH = 0.008
"""The least gain for which a car's setpoint is lowered."""
STAY_ON_PER_KWH = 0.02
"""The least gain for which a charging car is paused."""
DELAY_PER_KWH = 0.002
"""The most that lateness costs. It only breaks ties."""


KWH_PER_PEAK_KW = 60
"""By default, a kW more of peak is worth its charge if it puts this much more into cars."""


def worth_per_kwh(site: Site, prices_ahead: Floats) -> float:
    """Returns what a kWh is worth to its driver.

    By default that is above the dearest energy by the prices' own scale, so a full car comes first.
    """
    if site.control.worth_per_kwh is not None:
        return site.control.worth_per_kwh
    versions = site.tariff.each_version
    prices = [each.dearest_tier_adds + rule.per_kwh for each in versions for rule in each.energy]
    prices.append(float(prices_ahead.max()))
    per_kw = max(sum(rule.monthly_per_kw for rule in each.demand) for each in versions)
    # Where the bill is mostly demand charges they set the scale, spread over a month's work.
    scale = max(*map(abs, prices), per_kw / KWH_PER_PEAK_KW)
    return max(*prices, 0.0) + (scale or 1.0)


def energy_terms(
    loads: Loads, horizon: Horizon, price: Floats, surplus: Surplus
) -> tuple[Targets, Floats, Floats]:
    """Returns expected worth less price: as targets, a cost per kWh, and the chance of presence.

    With margin m and cumulative offer C, a scenario earns the sum of min(need, C[t]) *
    (m[t] - m[t + 1]), which pays only for energy that is taken. That is concave only while
    the margin falls. So m uses the lowest price still to come in the stay, and the rest of a
    period's price is charged on the whole offer. A solar surplus counts as such a lower price, or
    an offer that no car needs would earn its saving.
    """
    paid, sunny = price, surplus.kwh > 0
    price = price - np.bincount(surplus.period[sunny], surplus.per_kwh[sunny], len(price))
    departure, need_kwh, chance = loads.scenarios
    last = np.where(
        loads.certain[:, None],
        horizon.period_ending(departure),
        horizon.period_ending_nearest(departure),
    )
    periods = np.arange(len(price))
    here = periods <= periods[:, None]  # by last period and period
    top = price.max()
    lowest = np.minimum.accumulate(np.where(here, price, top)[:, ::-1], axis=1)[:, ::-1]
    fall = np.diff(lowest, append=top) * here * (periods < periods[:, None])
    # At departure the margin falls to nothing. Where it is below that already, nothing is earned.
    final = loads.priority[:, None] - price[last]

    leaves = np.zeros((len(last), len(price)))
    np.add.at(leaves, (np.arange(len(last))[:, None], last), chance)
    owner, scenario = np.nonzero(chance)
    ends, pays = last[owner, scenario], fall[last[owner, scenario]]
    pays[np.arange(len(ends)), ends] = np.maximum(final[owner, scenario], 0)
    which, period = np.nonzero(pays)
    at = owner[which], scenario[which]
    targets = Targets(at[0], period, need_kwh[at], chance[at] * pays[which, period])
    loses = np.zeros_like(leaves)
    np.add.at(loses, (np.arange(len(last))[:, None], last), chance * np.maximum(-final, 0))
    return targets, leaves @ (here * (paid - lowest)) + loses @ here, leaves @ here


def surplus_terms(horizon: Horizon, worth: float, out_kw: float = 0.0) -> Surplus:
    """Returns the solar surplus under the low, middle and high forecast.

    A battery can add `out_kw` to it.
    """
    saving = np.maximum(horizon.per_kwh - horizon.export_per_kwh, 0) / worth
    kwh = -np.array(horizon.other_kw) * horizon.hours
    per_kwh = np.outer(BAND_CHANCES, saving)
    case, period = np.nonzero((kwh > -out_kw * horizon.hours) * per_kwh)
    return Surplus(period, kwh[case, period], per_kwh[case, period])


def promise_terms(loads: Loads, horizon: Horizon, per_kwh: float) -> list[Targets]:
    """Returns targets for each promise's energy by its deadline.

    A second asks for it a quarter hour earlier, since real cars ramp and taper.
    """
    load = np.flatnonzero(loads.owed_kwh > 0)
    due, kwh = loads.end[load], loads.owed_kwh[load]
    early = horizon.period_ending((due // SLOT_S - 1) * SLOT_S)
    return [
        Targets(load, horizon.period_ending(due), kwh, np.full(len(load), per_kwh)),
        Targets(load, early, kwh, np.ones(len(load))),
    ]


def stay_on_terms(situation: Situation, first_h: Floats, held: float) -> Targets:
    """Returns targets for the least power now, for cars held on, due a welcome, or charging."""
    cars = situation.cars
    welcome = WELCOME_PER_KWH * max((car.priority for car in cars), default=1.0)

    def per_kwh(car: Car) -> float:
        if not car.may_pause:
            return held
        minimums = (not car.exact) + (situation.now - car.arrival) // (STARVING_AFTER_H * HOUR_S)
        if car.delivered_kwh < minimums * WELCOME_KWH:
            return welcome
        return STAY_ON_PER_KWH * car.charging

    pays = np.array([per_kwh(car) for car in cars], dtype=float)
    load = np.flatnonzero(pays)
    kwh = np.array([car.min_kw for car in cars])[load] * first_h[load]
    return Targets(load, np.zeros_like(load), kwh, pays[load])


def steady_terms(cars: Sequence[Car], first_h: Floats) -> Targets:
    """Returns targets for the present setpoints, so that equal plans do not take turns."""
    kw = np.array([min(car.offered_kw, car.max_kw) for car in cars], dtype=float)
    load = np.flatnonzero(kw)
    kwh = kw[load] * first_h[load]
    return Targets(load, np.zeros_like(load), kwh, np.full(len(load), STEADY_PER_KWH))


def charge_now_terms(cars: Sequence[Car], loads: Loads, hours: Floats, per_kwh: float) -> Targets:
    """Returns targets for full power until each hurried car has what it is likely to need."""
    load = np.flatnonzero([car.charge_now for car in cars])
    _, need_kwh, chance = loads.scenarios
    by_then_kwh = np.cumsum(hours[load], axis=1) * loads.max_kw[load, None]
    likely_kwh = np.maximum((need_kwh * chance)[load].sum(axis=1), by_then_kwh[:, 0])
    before_kwh = by_then_kwh - hours[load] * loads.max_kw[load, None]
    row, period = np.nonzero((before_kwh < likely_kwh[:, None]) & (hours[load] > 0))
    kwh = np.minimum(by_then_kwh[row, period], likely_kwh[row])
    # An early kWh meets every later target too, and all of them together must stay in rank.
    shares = np.where(period == 0, 0.5, 0.5 / np.bincount(row)[row])
    return Targets(load[row], period, kwh, per_kwh * shares)


def delay_cost(horizon: Horizon, charging: Bools, promised: Bools) -> Floats:
    """Returns a small cost per kWh that rises with time.

    It rises faster for promises and for cars that are on, so those go first.
    """
    wait_h = (horizon.edges[1:] - horizon.edges[0]) / HOUR_S
    return np.outer((1 + charging + 2 * promised) / 4, DELAY_PER_KWH * wait_h / (wait_h + 12))
