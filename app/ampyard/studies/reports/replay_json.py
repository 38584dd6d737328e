"""A comparison as the object that `ampyard replay --json` prints, and notes on its mess."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from ampyard.studies.replay.comparison import OPTIMUM, Comparison, Study
from ampyard.studies.replay.figures import Figures
from ampyard.studies.replay.guarded_days import guard_note
from ampyard.studies.replay.period import period_of


def report_of(study: Study, comparisons: Sequence[Comparison]) -> dict[str, Any]:
    """Returns a replay's results for JSON.

    The first policy's figures stand at the top, so that one policy and several read alike.
    """
    best = next((each.controlled for each in comparisons if each.policy == OPTIMUM), None)

    bound = study.offline_welfare() if study.admission else None

    def share(each: Comparison) -> dict[str, Any]:
        if each.welfare is None or bound is None or bound < 1e-6:
            return {"of_offline_welfare": None}
        return {"of_offline_welfare": each.welfare / bound}

    def listed(figures: Figures) -> dict[str, Any]:
        own = asdict(figures)
        if not study.site.battery:
            del own["battery_kwh"], own["wear_cost"]
        if not study.live:
            del own["writes_per_session"], own["limit_changes_per_hour"]
        return own | ({"of_optimum": study.of_optimum(figures, best)} if best else {})

    first = comparisons[0]
    report = listed(first.controlled) | asdict(first)
    report["equal_shares"] = listed(first.equal_shares)
    report["uncontrolled"] = listed(first.uncontrolled)
    del report["controlled"]
    if not study.live:
        del report["profile_writes"]
    report |= {"offline_welfare": bound} | share(first)
    if best:
        report["worth_per_kwh"] = study.worth_per_kwh
    if len(comparisons) > 1:
        report["policies"] = {
            each.policy: listed(each.controlled)
            | share(each)
            | ({"profile_writes": each.profile_writes} if study.live else {})
            | {
                "saving_over_equal_shares": each.saving_over_equal_shares,
                "undelivered_kwh": each.undelivered_kwh,
                "undelivered_cost": each.undelivered_cost,
                "bill_share": each.bill_share,
                "welfare": each.welfare,
                "solver_fallbacks": each.solver_fallbacks,
                "peak_guard": asdict(each)["peak_guard"],
            }
            for each in comparisons
        }
    return report


def notes_of(study: Study, comparisons: Sequence[Comparison]) -> list[str]:
    """Returns a sentence for each way in which the replay departs from the file."""
    first = comparisons[0]
    no_cable = 0 if study.admission else first.controlled.sessions - first.controlled.parked
    unnamed = 0 if study.admission else sum(s.charger_id is None for s in study.sessions)
    counted = (
        (unnamed, "Sessions that name no charger, and take the first free cable"),
        (first.moved, "Cars moved, as their charger was taken or is not in the site file"),
        (no_cable, "Cars that found no free cable, and get nothing with or without control"),
        (first.beyond_stay, "Sessions with more energy than their charger can give in the stay"),
        (first.history_left_out, "History rows left out, as they end after the replay starts"),
        *(
            (each.solver_fallbacks, f"Plans of {each.policy} that fell back to a fair share")
            for each in comparisons
        ),
    )
    notes = [f"{what}: {count:,}." for count, what in counted if count]
    if caution := period_of(study).caution:
        notes.append(caution)
    if not study.live and any(charger.switches_phases for charger in study.site.chargers):
        notes.append(
            "The quick replay ignores switches_phases. Add --live to see what switching gains."
        )
    notes += [guard_note(c.policy, c.peak_guard) for c in comparisons if c.peak_guard is not None]
    if battery := study.site.battery:
        notes.append(
            f"The saving includes the battery of {battery.capacity_kwh:,g} kWh, which equal shares "
            "and uncontrolled charging lack. It starts at its reserve, and what is left in it "
            "earns nothing. Its price and its wear are not in the bill."
        )
    best_kwh = next((c.controlled.energy_kwh for c in comparisons if c.policy == OPTIMUM), None)
    if best_kwh is not None and best_kwh < 0.9 * first.controlled.energy_kwh:
        notes.append(
            f"The optimum delivers {1 - best_kwh / first.controlled.energy_kwh:.0%} less energy "
            f"than {first.policy}, as the rest costs more than it is taken to be worth. "
            "Give whole months, or a higher --worth."
        )
    return notes
