"""`ampyard study battery`"""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ampyard.cli.options import with_option_groups
from ampyard.cli.study import options
from ampyard.cli.study.output import AsJson, Plot, check_plot, job_progress, print_table
from ampyard.cli.study_inputs import Inputs
from ampyard.model.plurals import counted

if TYPE_CHECKING:
    from ampyard.studies.replay.comparison import Study
    from ampyard.studies.sizing.battery_sizes import Size, Sizes


def _option(name: str, text: str, metavar: str | None = None) -> Any:
    return typer.Option(envvar=f"AMPYARD_{name.upper()}", help=text, metavar=metavar)


@with_option_groups
def battery(
    inputs: Inputs,
    cost_per_kwh: Annotated[float, _option("cost_per_kwh", "To buy each kWh of capacity.")],
    cost_per_kw: Annotated[float, _option("cost_per_kw", "To buy each kW of power.")] = 0,
    install_cost: Annotated[float, _option("install_cost", "To install one of any size.")] = 0,
    years: Annotated[float, _option("years", "Over which the savings add up.")] = 10,
    hours: Annotated[
        float | None, _option("hours", "Capacity over power. By default the site's, or 2.")
    ] = None,
    kwh: Annotated[str | None, _option("kwh", "Try just these, as in 50,100,200.", "LIST")] = None,
    policy: options.Policy = None,
    plot: Plot = Path("battery.png"),
    as_json: AsJson = False,
) -> None:
    """Find the size of battery that pays best."""
    from ampyard.studies.plots import save
    from ampyard.studies.sizing.battery_plot import figure_of
    from ampyard.studies.sizing.battery_sizes import Costs, study_battery

    options.check_range("--cost-per-kwh", cost_per_kwh, 0, 1e12)
    options.check_range("--cost-per-kw", cost_per_kw, 0, 1e12)
    options.check_range("--install-cost", install_cost, 0, 1e12)
    options.check_range("--years", years, 0.1, 100)
    if hours is not None:
        options.check_range("--hours", hours, 0.25, 24)
    options.check_policy(policy)
    sizes_kwh = options.numbers("--kwh", kwh, 1e5)
    check_plot(plot)
    given = inputs.read()
    study, currency = given.study, given.study.site.currency
    policy = policy or study.site.control.policy
    costs = Costs(cost_per_kwh, cost_per_kw, install_cost, years)
    with job_progress("Replaying") as progress:
        sizes = study_battery(study, policy, costs, hours, sizes_kwh, progress)
        save(figure_of(sizes, currency, years), plot)
    notes = _notes(study, sizes)
    if as_json:
        report = {
            "policy": policy,
            "currency": currency,
            "costs": asdict(costs),
            "worth_per_kwh": study.worth_per_kwh,
            "best": _row(sizes.best),
            "tried": [_row(each) for each in sizes.tried],
            "notes": [*given.notes, *notes],
            "plot": str(plot),
        }
        print(json.dumps(report))
    else:
        _print_table(sizes)
        closing = (
            f"{counted(len(study.sessions), 'session')} under {policy}. The plots are in {plot}."
        )
        print("", _answer(sizes.best, currency, years), *notes, closing, sep="\n")


def _row(of: "Size") -> dict[str, Any]:
    row = asdict(of)
    return {**row.pop("figures"), **row, "saving": of.saving, "net_benefit": of.net_benefit}


def _print_table(sizes: "Sizes") -> None:
    print_table(
        ("kWh", "kW", "Energy", "Peak (kW)", "Bill", "Saving", "Cost", "Net"),
        (
            (
                f"{each.capacity_kwh:,g}",
                f"{each.max_kw:,.1f}",
                f"{each.figures.energy_share:.1%}",
                f"{each.figures.peak_kw:,.1f}",
                *(f"{money:,.0f}" for money in (each.figures.bill, each.saving, each.cost)),
                f"{each.net_benefit:,.0f}",
                "best" if each is sizes.best else "",
            )
            for each in sizes.tried
        ),
    )


def _answer(best: "Size", currency: str, years: float) -> str:
    if not best.capacity_kwh:
        return f"No battery tried pays for itself in {years:g} years."
    return (
        f"{best.capacity_kwh:,g} kWh at {round(best.max_kw, 1):,g} kW pays best. Over {years:g} "
        f"years it saves {best.saving:,.0f} {currency} and costs {best.cost:,.0f}, "
        f"so it is repaid in {years * best.cost / best.saving:.1f} years."
    )


def _notes(study: "Study", sizes: "Sizes") -> list[str]:
    from ampyard.studies.sizing.layouts import days_of

    notes = []
    if (days := days_of(study)) < 350:
        notes.append(
            f"The days replayed, {days:,} in all, are taken to repeat all year. "
            "Give a whole year if prices, load or sun change with the season."
        )
    if sizes.best is sizes.tried[-1]:
        notes.append("The largest size tried is the best, so try larger ones with --kwh.")
    if "load" not in study.series:
        notes.append("If a building shares the meter, give its load with --load.")
    if fallbacks := sum(each.solver_fallbacks for each in sizes.tried):
        notes.append(f"{fallbacks:,} plans fell back to a fair share.")
    return notes
