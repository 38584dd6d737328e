"""The contract that every pricing mechanism keeps: what is booked in, posted prices out."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ampyard.market.usage import Usage
from ampyard.model.sessions import Request, Session
from ampyard.model.slots import Floats, Ints

State = dict[str, Any]
"""All that a mechanism must remember across a restart, as JSON holds it."""
Trial = Callable[[State, Sequence[Session]], Floats]
"""Runs past requests from a given state. Gives the welfare from each, or NaN if it is refused."""


class Posted(NamedTuple):
    cable_per_slot: Floats
    """By charger and slot, or a single row that holds for all chargers."""
    energy_per_kwh: Floats
    """Likewise."""
    grid_per_kwh: Floats
    """By slot, for energy beyond `solar_kwh`."""
    solar_per_kwh: Floats
    """By slot, and never above `grid_per_kwh`."""
    solar_kwh: Floats
    """By slot, the solar energy that is not yet sold."""

    def at(self, charger: int) -> "Posted":
        """Returns the prices at one charger."""
        cable, energy = (rows[charger % len(rows), None] for rows in self[:2])
        return self._replace(cable_per_slot=cable, energy_per_kwh=energy)


class Vacancy(NamedTuple):
    """What is free at each charger throughout a request's stay."""

    cables: Floats
    energy_kwh: Floats
    """An estimate, which heeds the charger alone and not its circuits."""


class Pricing(ABC):
    moves_promises = True
    """Whether a request is admitted whenever all promises can be rearranged to fit."""
    worst_case_ratio: float | None = None
    state: State

    @abstractmethod
    def post(self, usage: Usage, now: float) -> Posted:
        """Returns the prices of the usage's slots.

        A slot's prices do not depend on which other slots are asked for.
        """

    def rank(self, request: Request, vacancy: Vacancy, now: float) -> Ints:
        """Returns the order in which to try chargers. Asking changes nothing."""
        return np.arange(len(vacancy.cables))

    def observe(self, request: Request, charger: int | None, now: float) -> None:  # noqa: B027
        """Notes that a request was booked at that charger, or turned away. May replace `state`."""

    def price_training(
        self, requests: Sequence[Session], now: float, trial: Trial
    ) -> Callable[[], State] | None:
        """Returns the slow training job that is due, if any, to be run on any thread.

        Its result is merged into `state`.
        """
        return None
