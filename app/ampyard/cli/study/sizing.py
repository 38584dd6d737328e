"""`ampyard study sizing`"""

import json
from dataclasses import asdict, replace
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
    from ampyard.studies.sizing.chargers import Sizing
    from ampyard.studies.sizing.layouts import Appraisal, Costs

THESIS_USD = {"charger_cost": 3308.0, "cable_cost": 3343.0, "monthly_cost": 75.0}


def _option(name: str, text: str, metavar: str | None = None) -> Any:
    if name in THESIS_USD:
        text += f" By default {THESIS_USD[name]:g}."
    return typer.Option(envvar=f"AMPYARD_{name.upper()}", help=text, metavar=metavar)


@with_option_groups
def sizing(
    inputs: Inputs,
    charger_cost: Annotated[float | None, _option("charger_cost", "To install a charger.")] = None,
    cable_cost: Annotated[float | None, _option("cable_cost", "To buy each cable.")] = None,
    monthly_cost: Annotated[float | None, _option("monthly_cost", "To run a charger.")] = None,
    years: Annotated[float, _option("years", "Over which costs and benefits add up.")] = 10,
    worth: Annotated[
        float | None, _option("worth", "What a kWh in a car is worth, in place of `value`.")
    ] = None,
    share: options.Share = 0.95,
    cables: Annotated[str, _option("cables", "Cables on a charger, to try.", "LIST")] = "1,2,4,6",
    chargers: Annotated[
        str | None, _option("chargers", "Try just these, as in 4,8 or 4-8.", "LIST")
    ] = None,
    policy: options.Policy = None,
    admission: Annotated[
        str | None, _option("admission", "Treat rows as requests, priced by this.")
    ] = None,
    plot: Plot = Path("sizing.png"),
    as_json: AsJson = False,
) -> None:
    """Find the number of chargers, and of cables on each, that pays best."""
    from ampyard.market.pricings import PRICINGS
    from ampyard.studies.plots import save
    from ampyard.studies.sizing.chargers import study_sizing
    from ampyard.studies.sizing.chargers_plot import figure_of
    from ampyard.studies.sizing.layouts import Costs, days_of

    asked = zip(THESIS_USD, (charger_cost, cable_cost, monthly_cost), strict=True)
    own = {name: cost for name, cost in asked if cost is not None}
    for name, cost in own.items():
        options.check_range(_flag(name), cost, 0, 1e12)
    options.check_range("--years", years, 0.1, 100)
    options.check_share(share)
    if worth is not None:
        options.check_range("--worth", worth, 0.001, 1e6)
    options.check_policy(policy)
    options.check_name("--admission", admission, PRICINGS)
    to_try = options.counts("--cables", cables, 64), options.counts("--chargers", chargers, 10_000)
    check_plot(plot)
    given = inputs.read()
    study = replace(given.study, worth=worth, admission=admission)
    costs, currency = Costs(**THESIS_USD | own, years=years), study.site.currency
    policy = policy or study.site.control.policy
    with job_progress("Replaying") as progress:
        found = study_sizing(study, policy, costs, share, *to_try, progress)
        save(figure_of(found, currency, years), plot)
    notes = _notes(study, found, [name for name in THESIS_USD if name not in own])
    if as_json:
        report = {
            "policy": policy,
            "admission": admission,
            "currency": currency,
            "share": share,
            **asdict(costs),
            "worth_per_kwh": study.worth_per_kwh if worth or _unvalued(study) else None,
            "days": days_of(study),
            "best": _row(found.best),
            "cheapest": found.cheapest and _row(found.cheapest),
            "tried": [_row(each) for row in found.by_cables().values() for each in row],
            "notes": [*given.notes, *notes],
            "plot": str(plot),
        }
        print(json.dumps(report))
    else:
        _print_table(found)
        closing = (
            f"{counted(len(study.sessions), 'session')} under {policy}. The plots are in {plot}."
        )
        print("", *_answer(found, costs, currency), "", *notes, closing, sep="\n")


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _unvalued(study: "Study") -> int:
    return sum(session.value is None for session in study.sessions)


def _row(of: "Appraisal") -> dict[str, Any]:
    fields = asdict(of)
    del fields["layout"]
    derived = {"net_benefit": of.net_benefit, "cost_per_kwh": of.cost_per_kwh}
    return of.layout._asdict() | fields | derived


def _print_table(found: "Sizing") -> None:
    marks = {"best": found.best, "cheapest": found.cheapest}
    print_table(
        ("Chargers", "Cables", "Served", "Value", "Bill", "Equipment", "Net benefit"),
        (
            (
                *(f"{count:,}" for count in of.layout),
                f"{of.served_90:.1%}",
                *(f"{money:z,.0f}" for money in (of.value, of.bill, of.equipment, of.net_benefit)),
                ", ".join(mark for mark, marked in marks.items() if marked is of),
            )
            for row in found.by_cables().values()
            for of in row
        ),
    )


def _many(count: float, noun: str) -> str:
    return f"{count:,g} {noun}{'s' * (count != 1)}"


def _answer(found: "Sizing", costs: "Costs", currency: str) -> list[str]:
    def described(of: "Appraisal") -> str:
        chargers, cables = of.layout
        text = (
            f"{_many(chargers, 'charger')} with {_many(cables, 'cable')}{' each' * (chargers > 1)}."
            f"\n  It costs {of.investment:,.0f} {currency} to build, serves {of.served_90:.1%} of "
            f"drivers, and {'gains' if of.net_benefit > 0 else 'loses'} "
            f"{abs(of.net_benefit):,.0f} {currency} in {_many(costs.years, 'year')}."
        )
        if of.cost_per_kwh is not None:
            text += f"\n  It breaks even if a kWh is worth {of.cost_per_kwh:,.3f} {currency}."
        return text

    best, aim = found.best, f"{100 * found.share:g}% of drivers"
    lead = "The best layout is" if best.net_benefit > 0 else "No layout pays. The least loss is"
    if found.cheapest is best:
        other = f"It is also the cheapest that serves {aim}."
    elif found.cheapest:
        other = f"The cheapest that serves {aim} is {described(found.cheapest)}"
    else:
        most = max(each.served_90 for each in found.tried)
        other = f"No layout tried serves {aim}; the most is {most:.1%}. See `ampyard study limit`."
    return [f"{lead} {described(best)}", other]


def _notes(study: "Study", found: "Sizing", assumed: list[str]) -> list[str]:
    from ampyard.studies.sizing.layouts import days_of

    currency, days, notes = study.site.currency, days_of(study), []
    if assumed:
        flags = " ".join(f"{_flag(name)} {THESIS_USD[name]:g}" for name in assumed)
        taken = "" if currency == "USD" else f", taken as {currency}"
        notes.append(f"Assumed US dollar prices{taken}; give your own: {flags}.")
    if not study.worth and (unvalued := _unvalued(study)):
        notes.append(
            f"For {_many(unvalued, 'session')} with no value, a kWh is taken to be worth "
            f"{study.worth_per_kwh:.3g} {currency}. Give what drivers would pay with --worth."
        )
    if days < 28:
        notes.append(
            f"Every year is taken to be like these {_many(days, 'day')}; a month is safer."
        )
    if fallbacks := sum(each.solver_fallbacks for each in found.tried):
        notes.append(f"{fallbacks:,} plans fell back to a fair share.")
    return notes
