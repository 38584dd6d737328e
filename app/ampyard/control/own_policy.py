"""A user's own policy: found by its name, and held to the contract."""

import sys
from dataclasses import replace
from importlib import import_module

import numpy as np
from numpy.typing import ArrayLike

from ampyard.control.policy import Plan, Policy, Situation
from ampyard.model.errors import InputError
from ampyard.model.slots import Floats
from ampyard.model.wiring import Wiring

NAME_PATTERN = r"^\w+(\.\w+)*:\w+$"
"""Of `module:Class`, for the site file's schema."""


def load(name: str) -> Policy:
    """Makes an instance of `module:Class`, from an installed module or the working directory."""
    module_name, _, class_name = name.partition(":")
    parts = [*module_name.split("."), class_name]
    if module_name.endswith(".py") or not all(part.isidentifier() for part in parts):
        raise InputError(f"{name!r} is not module:Class, such as mine:Mine for Mine in mine.py")
    if "" not in sys.path:
        sys.path.append("")  # last, so that a stray file shadows no library
    try:
        module = import_module(module_name)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        if isinstance(error, ModuleNotFoundError) and error.name in (module_name, parts[0]):
            cause = "it is neither installed nor in the working directory"
        raise InputError(f"module {module_name} cannot be imported: {cause}") from None
    found = getattr(module, class_name, None)
    if not isinstance(found, type) or not callable(getattr(found, "plan", None)):
        raise InputError(f"module {module_name} has no class {class_name} with a method `plan`")
    try:
        policy: Policy = found()
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"{class_name}() cannot be made: {cause}") from None
    return policy


class OwnPolicy:
    """Shows a user's policy copies of what the envelope relies on, and checks its plans."""

    def __init__(self, policy: Policy) -> None:
        self._policy = policy
        self._wiring: Wiring | None = None

    def plan(self, situation: Situation) -> Plan:
        if self._wiring is None or self._wiring.site is not situation.site:
            self._wiring = Wiring(situation.site)
        plan = self._policy.plan(
            replace(situation, wiring=self._wiring, room=situation.room.copy())
        )
        try:
            return _checked(plan, situation)
        except (TypeError, ValueError) as error:
            raise InputError(f"policy {type(self._policy).__name__}: {error}") from None


def _checked(plan: object, situation: Situation) -> Plan:
    if not isinstance(plan, Plan):
        raise TypeError(f"`plan` must return a Plan, not {type(plan).__name__}; see steady_plan")
    edges = _finite("edges", plan.edges)
    if edges.ndim != 1 or len(edges) < 2 or (np.diff(edges) <= 0).any():
        raise ValueError("edges must be two or more rising times")
    if not edges[0] <= situation.now < edges[1]:
        raise ValueError("the first period of edges must hold situation.now")
    kw, shape = _finite("kw", plan.kw), (len(situation.cars), len(edges) - 1)
    if kw.shape != shape and (kw.size or situation.cars):
        raise ValueError(f"kw has shape {kw.shape}, but needs {shape}: cars by periods")
    if (kw < -1e-6).any():
        raise ValueError("kw must be 0 or more")
    battery_kw = None if plan.battery_kw is None else _finite("battery_kw", plan.battery_kw)
    if battery_kw is not None and battery_kw.shape != shape[1:]:
        raise ValueError(f"battery_kw has shape {battery_kw.shape}, but needs {shape[1:]}")
    peak_kw = None if plan.peak_kw is None else _finite("peak_kw", plan.peak_kw).item()
    return Plan(edges, np.maximum(kw, 0).reshape(shape), peak_kw, battery_kw)


def _finite(field: str, values: ArrayLike) -> Floats:
    array = np.array(values, dtype=float)
    if not np.isfinite(array).all():
        raise ValueError(f"{field} must hold only finite numbers")
    return array
