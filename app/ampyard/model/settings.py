"""The site file's choices of behaviour."""

from dataclasses import dataclass
from typing import Annotated, Literal

from annotated_types import Ge, Le

from ampyard.model.fields import Positive, Section
from ampyard.model.options.thesis import Thesis

Seconds = Annotated[float, Ge(0), Le(86_400)]


@dataclass(frozen=True, kw_only=True)
class Orchard(Section):
    q: Annotated[float, Ge(1), Le(10)] | None = None
    """How many times as fast as `oa` it charges. Left out, it is fitted to recent sessions."""


@dataclass(frozen=True, kw_only=True)
class Control(Section):
    policy: str = "mpc"
    """The policy that plans the charging: a name, or your own as `module:Class`."""
    battery_policy: Literal["mpc", "value-iteration"] = "mpc"
    """What plans the battery. `mpc` needs that `policy` too, or else the other stands in."""
    peak_guard: bool = False
    """Holds the policy to a band that keeps each day's peak near the best possible."""
    worth_per_kwh: Positive | None = None
    """The dial: the most that the site would pay to get one more kWh into a car."""
    min_on_s: Seconds = 300.0
    """How long a car charges before a plan may pause it."""
    min_off_s: Seconds = 300.0
    """How long a paused car rests, unless it is owed a promise."""
    max_pauses: Annotated[int, Ge(0)] = 4
    """After this many, plans keep a car on: some stop answering if often interrupted."""
    phase_dwell_s: Annotated[float, Ge(60), Le(86_400)] = 900.0
    """How long a car stays on one phase, or on three, before a plan may switch it again."""
    thesis: Thesis = Thesis()  # noqa: RUF009  (immutable)
    """The settings of the `thesis` policy."""
    orchard: Orchard = Orchard()
    """The settings of the `orchard` policy."""


@dataclass(frozen=True, kw_only=True)
class Safety(Section):
    fallback_a: Annotated[float, Ge(0), Le(80)] = 6.0
    """What a cable offers once its lease has lapsed, where its circuits have room."""
    lease_s: Annotated[float, Ge(60), Le(7200)] = 1200.0
    """How long a setpoint holds unless renewed."""

    def __post_init__(self) -> None:
        if 0 < self.fallback_a < 6:
            raise ValueError("fallback_a must be 0, or 6 or more")


@dataclass(frozen=True, kw_only=True)
class Access(Section):
    chargers: Literal["password", "certificate", "open"] = "password"
    """How a charger proves who it is. `open` is for a trusted network."""
    drivers: Literal["known", "open"] = "known"
    """`open` accepts any tag."""


@dataclass(frozen=True, kw_only=True)
class Retention(Section):
    samples_days: Annotated[int, Ge(1), Le(36_500)] = 30
    """How long every meter sample is kept. Signed ones, and a session's first and last, stay."""
