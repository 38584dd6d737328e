"""Ampyard: a real-time controller for EV charging sites.

The names below are imported when first used, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ampyard.control.policy import Car, Plan, PlanningError, Policy, Situation, steady_plan
    from ampyard.model.errors import InputError
    from ampyard.model.sessions import Session
    from ampyard.model.site import Site
    from ampyard.readers.sessions.file import read_sessions
    from ampyard.readers.site.file import read_site
    from ampyard.studies.replay.figures import figures
    from ampyard.studies.replay.quick import replay

__all__ = [
    "Car",
    "InputError",
    "Plan",
    "PlanningError",
    "Policy",
    "Session",
    "Site",
    "Situation",
    "figures",
    "read_sessions",
    "read_site",
    "replay",
    "steady_plan",
]

_HOMES = {
    "InputError": "model.errors",
    "Session": "model.sessions",
    "Site": "model.site",
    "figures": "studies.replay.figures",
    "read_sessions": "readers.sessions.file",
    "read_site": "readers.site.file",
    "replay": "studies.replay.quick",
} | dict.fromkeys(
    ("Car", "Plan", "PlanningError", "Policy", "Situation", "steady_plan"), "control.policy"
)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
