"""The runs of a replay side by side, in the detail that its page shows."""

from dataclasses import dataclass

from ampyard.model.slots import Floats
from ampyard.studies.replay.billing import Billing
from ampyard.studies.replay.comparison import OPTIMUM, Runs
from ampyard.studies.replay.figures import Figures, controlled_by_slot, delivered_kwh, figures
from ampyard.studies.replay.outcome import Outcome


@dataclass(frozen=True, slots=True, kw_only=True)
class Column:
    label: str
    figures: Figures
    cars_cost: float
    """What the cars add to the bill, less what a battery takes off it."""
    import_kw: Floats
    """By slot."""
    energy_cost: Floats
    """By billing month, as is `demand_cost`."""
    demand_cost: Floats
    got_kwh: Floats
    """By session."""

    @property
    def bill(self) -> Floats:
        return self.energy_cost + self.demand_cost

    @property
    def cost_per_kwh(self) -> float:
        return self.cars_cost / self.figures.energy_kwh if self.figures.energy_kwh else 0.0


def columns_of(runs: Runs, billing: Billing) -> list[Column]:
    """Returns a report's columns: equal shares, each policy, and last uncontrolled charging.

    The leading policy comes before the others. If it is `uncontrolled`, its column is the last one.
    """
    study, anyway = runs.study, billing.without_cars

    def column(label: str, outcome: Outcome) -> Column:
        cars_kwh = controlled_by_slot(study.site, outcome, billing.slots)
        totals = figures(study.site, study.sessions, outcome, study.series)
        return Column(
            label=label,
            figures=totals,
            cars_cost=totals.bill - anyway,
            import_kw=billing.import_kw(cars_kwh),
            energy_cost=billing.energy_by_month(cars_kwh),
            demand_cost=billing.demand_by_month(cars_kwh),
            got_kwh=delivered_kwh(study.sessions, outcome),
        )

    named = (
        column("Optimum" if name == OPTIMUM else name, runs.outcomes[name])
        for name in dict.fromkeys([runs.lead, *runs.outcomes])
        if name != "uncontrolled"
    )
    equal = column("Equal shares", runs.equal_shares)
    return [equal, *named, column("Uncontrolled", runs.uncontrolled)]
