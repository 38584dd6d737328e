"""A site under a seeded storm of faults, judged by the simulator's own meter and records."""

from tests.support.faults.day import one_day
from tests.support.faults.judge import Verdict

__all__ = ["Verdict", "one_day"]
