"""What is physically implausible about a file's sessions, though each row could be read."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from statistics import median

from ampyard.model.sessions import Session
from ampyard.readers.sessions.peaks import mean_kw

LEAST_USUAL_KWH = 0.2
MOST_USUAL_KW = 500
STRAY_SHARE = 0.1
RISING_STEPS = 10
"""So many rises in a row do not happen by chance."""


def doubts_of(sessions: Sequence[Session]) -> list[str]:
    """Returns a warning for each sign of a wrong unit or column. Sessions come by arrival."""
    doubts = []
    if sessions and (usual := median(s.energy_kwh for s in sessions)) < LEAST_USUAL_KWH:
        doubts.append(
            f"The usual session has only {usual:.2g} kWh. If the unit is wrong, give "
            "--column energy_kwh=HEADING, or energy_mwh; if points mark thousands, "
            "--decimal comma."
        )
    if (fast := sum(mean_kw(s) > MOST_USUAL_KW for s in sessions)) > STRAY_SHARE * len(sessions):
        doubts.append(
            f"Sessions that would need over {MOST_USUAL_KW} kW throughout: {fast:,}. If a unit is "
            "wrong, give --column energy_wh=HEADING, or duration_h or duration_min."
        )
    kwh_at: dict[str | None, list[float]] = defaultdict(list)
    for session in sessions:
        kwh_at[session.charger_id].append(session.energy_kwh)
    rises = [after > before for each in kwh_at.values() for before, after in pairwise(each)]
    if len(rises) >= RISING_STEPS and all(rises):
        doubts.append(
            "Each session has more energy than the last at its charger, as a running total would. "
            "If it is one, give --column meter_start_kwh=HEADING and meter_stop_kwh=HEADING."
        )
    return doubts
