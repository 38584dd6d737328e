"""What the operator knows about one charger's firmware. Whatever is left out is probed."""

from dataclasses import dataclass
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from annotated_types import Ge, Le

from ampyard.model.fields import Positive, Section

Unit = Literal["A", "W"]
Purpose = Literal["transaction", "default", "station", "none"]


@dataclass(frozen=True, kw_only=True)
class Quirks(Section):
    unit: Unit | None = None
    """The unit of its profiles."""
    max_stack_level: Annotated[int, Ge(0), Le(1000)] | None = None
    """The highest stack level that it takes."""
    purpose: Purpose | None = None
    """The kind of profile that carries its setpoints."""
    profile_kind: Literal["absolute", "relative"] | None = None
    """Whether its profiles count from a clock time or from a session's start."""
    whole_amps: bool = False
    """Setpoints go in steps of 1 A, not 0.1 A."""
    can_pause: bool = True
    """It obeys a limit of 0 A."""
    zero_default: bool = True
    """False for firmware on which a stored limit of 0 A ends every later session."""
    overshoots: bool = False
    """It jumps to its maximum when it resumes from a pause."""
    configure: bool = True
    """False to leave its configuration unread and unwritten."""
    meter_interval_s: Annotated[int, Ge(1), Le(900)] = 30
    """How often it is asked to report."""
    energy_scale: Positive = 1.0
    """Multiplies its energy readings."""
    power_scale: Positive = 1.0
    """Multiplies its power readings."""
    reports_grid_phases: bool = False
    """Its meter names the grid's phases, not its own terminals."""
    timezone: ZoneInfo | None = None
    """The zone of timestamps that it sends without one; UTC otherwise."""

    @property
    def sample_stale_s(self) -> float:
        """How long a sample tells of the present, if the next does not come."""
        return 2.5 * self.meter_interval_s
