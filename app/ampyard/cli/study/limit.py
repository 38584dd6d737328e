"""`ampyard study limit`"""

import json
import math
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
    from ampyard.studies.sizing.limit import Connection, Limits


@with_option_groups
def limit(
    inputs: Inputs,
    share: options.Share = 0.95,
    kw: Annotated[
        str | None,
        typer.Option(envvar="AMPYARD_KW", metavar="LIST", help="Try just these, as in 50,75,100."),
    ] = None,
    policy: options.Policy = None,
    plot: Plot = Path("limit.png"),
    as_json: AsJson = False,
) -> None:
    """Find the smallest grid connection that serves a share of the drivers."""
    from ampyard.studies.plots import save
    from ampyard.studies.sizing.limit import study_limit
    from ampyard.studies.sizing.limit_plot import figure_of

    options.check_share(share)
    options.check_policy(policy)
    sizes_kw = options.numbers("--kw", kw, 1e6)
    check_plot(plot)
    given = inputs.read()
    study, site = given.study, given.study.site
    policy = policy or site.control.policy
    with job_progress("Replaying") as progress:
        limits = study_limit(study, policy, share, sizes_kw, progress)
        save(figure_of(limits, site.currency), plot)
    notes = _notes(study, limits)
    if as_json:
        report = {
            "policy": policy,
            "currency": site.currency,
            "share": share,
            "site_kw": limits.site_kw,
            "building_kw": limits.building_kw,
            "smallest": limits.smallest and _row(limits.smallest),
            "tried": [_row(each) for each in limits.tried],
            "uncontrolled": {"limit_kw": limits.uncontrolled_kw, **asdict(limits.uncontrolled)},
            "notes": [*given.notes, *notes],
            "plot": str(plot),
        }
        print(json.dumps(report))
    else:
        _print_table(limits, site.currency)
        closing = (
            f"{counted(len(study.sessions), 'session')} under {policy}. The plots are in {plot}."
        )
        print("", *_answer(limits), *notes, closing, sep="\n")


def _row(of: "Connection") -> dict[str, Any]:
    size = {"limit_kw": of.limit_kw, "max_a": of.max_a}
    return size | asdict(of.figures) | {"solver_fallbacks": of.solver_fallbacks}


def _print_table(limits: "Limits", currency: str) -> None:
    rows = []
    for each in limits.tried:
        marks = {"smallest": each is limits.smallest, "today": each.limit_kw == limits.site_kw}
        rows.append((each.limit_kw, each.figures, ", ".join(m for m in marks if marks[m])))
    rows.append((limits.uncontrolled_kw, limits.uncontrolled, "uncontrolled"))
    print_table(
        ("Limit (kW)", "Served", "Energy", "Peak (kW)", f"Bill ({currency})"),
        (
            (
                f"{kw:,.1f}",
                f"{of.served_90:.1%}",
                f"{of.energy_share:.1%}",
                f"{of.peak_kw:,.1f}",
                f"{of.bill:,.2f}",
                remark,
            )
            for kw, of, remark in rows
        ),
    )


def _answer(limits: "Limits") -> list[str]:
    aim, free = f"{100 * limits.share:g}% of drivers", limits.uncontrolled
    if best := limits.smallest:
        amps = f" ({math.ceil(best.max_a):,} A a phase)" if best.max_a else ""
        return [
            f"The smallest connection that serves {aim} is {round(best.limit_kw, 1):,g} kW{amps}.",
            f"The site has {round(limits.site_kw, 1):,g} kW, "
            f"and uncontrolled charging would need {math.ceil(limits.uncontrolled_kw):,} kW.",
        ]
    most = max(limits.tried, key=lambda each: each.figures.served_90)
    if free.served_90 < limits.share:
        why = (
            f"Even uncontrolled charging serves only {free.served_90:.1%}: "
            "cables, charger power or time run out first."
        )
    elif limits.tried[-1].limit_kw < limits.uncontrolled_kw:
        why = "Try larger sizes, or leave out --kw."
    else:
        why = (
            "A circuit below the connection holds cars back, or the policy does so to cut the "
            "bill; see control.worth_per_kwh."
        )
    return [
        f"No connection tried serves {aim}. "
        f"The most is {most.figures.served_90:.1%}, at {round(most.limit_kw, 1):,g} kW.",
        why,
    ]


def _notes(study: "Study", limits: "Limits") -> list[str]:
    notes = []
    if limits.building_kw:
        notes.append(f"Each size includes the building, which draws {limits.building_kw:,.1f} kW.")
    elif "load" not in study.series and any(circuit.meter for circuit in study.site.circuits):
        notes.append("These sizes are for the cars alone. Give the building's load with --load.")
    if fallbacks := sum(each.solver_fallbacks for each in limits.tried):
        notes.append(f"{fallbacks:,} plans fell back to a fair share.")
    return notes
