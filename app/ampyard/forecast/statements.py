"""How far to trust what a driver states, learned from what they stated before and then did.

Many drivers state the same every day, or always twice what they take. So a statement is compared
with that of a past stay, and the stay is scaled by their ratio to the power of the driver's trust.
Trust is the slope of what they did against what they stated, in logarithms: 1 for a driver whose
stays follow their statements, whatever their bias, and 0 for one whose statements say nothing.
"""

from functools import cached_property

import numpy as np

from ampyard.forecast.history import History
from ampyard.model.slots import Floats, Ints

EVIDENCE_NEEDED = 0.5
"""Statements whose squared logarithms vary by this much in all count as much as the guess before.

That guess is the site's trust for a driver, and full trust for a site.
"""
MOST_LOG_RATIO = 1.0


class Statements:
    """What a site's past statements say about a new one. Rows are the stay, then the energy."""

    def __init__(self, history: History) -> None:
        past = history.columns
        self._history = history
        self._did = np.array([past.stay_h, past.wanted_kwh])
        self._said = np.array([past.stated_stay_h, past.stated_kwh])
        self._usable = (self._said > 0) & (self._did > 0)
        self.count = int(self._usable.any(axis=0).sum())

    def applied(
        self,
        stated: tuple[float | None, float | None],
        which: Ints,
        moved: Floats,
        own: bool = False,
    ) -> Floats:
        """Returns the hours and kWh of some past stays, had they begun with this statement.

        `moved` has the figures for a statement that says nothing. With `own`, the stays are all
        one driver's, and that driver's trust is used.
        """
        figures = moved[:, which]
        for row, figure in enumerate(stated):
            if figure and (usable := self._usable[row, which]).any():
                stays, (site, by_driver) = which[usable], self._trust[row]
                trust = by_driver[self._history.driver_numbers[stays[0]]] if own else site
                more = np.log(figure / self._said[row, stays]).clip(-MOST_LOG_RATIO, MOST_LOG_RATIO)
                believed = self._did[row, stays] * np.exp(more)
                figures[row, usable] = figures[row, usable] ** (1 - trust) * believed**trust
        return figures

    @cached_property
    def _trust(self) -> list[tuple[float, Floats]]:
        """Returns for each row the site's trust, and each driver's."""
        numbers, found = self._history.driver_numbers, []
        drivers = int(numbers.max(initial=0)) + 1
        for said, did, usable in zip(self._said, self._did, self._usable, strict=True):
            driver, logs = numbers[usable], np.log(said[usable])
            means = np.bincount(driver, logs, drivers) / np.bincount(driver, None, drivers).clip(1)
            logs -= means[driver]
            varied = np.bincount(driver, logs**2, drivers).astype(float)
            followed = np.bincount(driver, logs * np.log(did[usable]), drivers).astype(float)
            site = float(_slope(followed.sum(keepdims=True), varied.sum(keepdims=True), 1.0)[0])
            found.append((site, _slope(followed, varied, site)))
        return found


def _slope(followed: Floats, varied: Floats, guess: float) -> Floats:
    return np.clip((followed + EVIDENCE_NEEDED * guess) / (varied + EVIDENCE_NEEDED), 0, 1)
