"""The car that a driver is likely to bring, by their own past sessions and by the site's."""

from collections.abc import Sequence

import numpy as np

from ampyard.forecast.history import History
from ampyard.model.car import TAPERS_WITHIN_KWH, CarProfile
from ampyard.model.sessions import Session

USUAL_TAPER_SHARE = 0.14
"""Stands in until a site has seen its cars: the last tenth of the energy at under half speed."""
ENOUGH, MOST, LOOKED_AT = 10, 60, 400
"""How many of the site's tapers are needed, how many are used, and among how many sessions."""
OWN_SESSIONS = 3
LEAST_KWH = 3.0
"""A shorter charge is too few samples to tell a taper by."""
COVERED = 0.9
"""The share of the site's cars whose taper is allowed for in full."""


def usual_car(history: History, driver_id: str | None) -> CarProfile:
    """Returns the car to book for a driver who states none."""
    own = _own(history, driver_id)
    phases = [each.car_phases for each in own if each.car_phases][-OWN_SESSIONS:]
    theirs, all_cars = _tapers(own)[-OWN_SESSIONS:], _tapers(history.sessions[-LOOKED_AT:])[-MOST:]
    if len(theirs) == OWN_SESSIONS:
        share = max(theirs)
    else:
        guesses = [USUAL_TAPER_SHARE] * (ENOUGH - len(all_cars))
        share = max([float(np.quantile([*all_cars, *guesses], COVERED)), *theirs])
    return CarProfile(
        max_a=usual_amps(history, driver_id),
        phases=max(phases, default=None),
        taper_share=round(share, 4),
        taper_is_guess=len(all_cars) < ENOUGH and not any(theirs),
    )


def usual_amps(history: History, driver_id: str | None) -> float | None:
    """Returns the highest of a driver's latest currents, since a cold battery is no slower car."""
    amps = [each.car_max_a for each in _own(history, driver_id) if each.car_max_a]
    return max(amps[-OWN_SESSIONS:], default=None)


def _own(history: History, driver_id: str | None) -> list[Session]:
    return [history.sessions[index] for index in history.of_driver(driver_id)[-MOST:].tolist()]


def _tapers(sessions: Sequence[Session]) -> list[float]:
    return [
        min(each.taper_kwh / min(each.energy_kwh, TAPERS_WITHIN_KWH), 1.0)
        for each in sessions
        if each.taper_kwh is not None and each.energy_kwh >= LEAST_KWH
    ]
