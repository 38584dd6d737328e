"""`ampyard replay`"""

import json
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from ampyard.cli.options import check_name, check_policy_name
from ampyard.cli.outputs import emptied, output
from ampyard.cli.study_inputs import Inputs, takes_inputs
from ampyard.model.errors import InputError


@takes_inputs
def replay(
    inputs: Inputs,
    policy: Annotated[
        list[str] | None,
        typer.Option(
            envvar="AMPYARD_POLICY",
            help="In place of the site's policy: a name, or your own as module:Class. "
            "Repeat it, or use commas, to compare several.",
        ),
    ] = None,
    worth: Annotated[
        float | None,
        typer.Option(envvar="AMPYARD_WORTH", help="What a kWh in a car is worth to the optimum."),
    ] = None,
    admission: Annotated[
        str | None,
        typer.Option(envvar="AMPYARD_ADMISSION", help="Treat rows as requests, priced by this."),
    ] = None,
    page: Annotated[
        Path | None,
        typer.Option(
            "--report", envvar="AMPYARD_REPORT", help="Write one HTML page, with the optimum."
        ),
    ] = None,
    schedule: Annotated[
        Path | None, typer.Option(envvar="AMPYARD_SCHEDULE", help="Write the power drawn as CSV.")
    ] = None,
    decisions: Annotated[
        Path | None, typer.Option(envvar="AMPYARD_DECISIONS", help="Write who got in as CSV.")
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", envvar="AMPYARD_JSON", help="Print one JSON object.")
    ] = False,
) -> None:
    """Run the controller over recorded sessions, beside uncontrolled charging."""
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    from ampyard.control.policies import POLICIES
    from ampyard.market.pricings import PRICINGS
    from ampyard.studies import replay_files
    from ampyard.studies.comparison import OPTIMUM, run_all
    from ampyard.studies.report import notes_of, report_of

    names = list(dict.fromkeys(name.strip() for each in policy or () for name in each.split(",")))
    for name in names:
        check_policy_name(name, [*POLICIES, OPTIMUM])
    if admission and OPTIMUM in names:
        raise InputError("--policy: optimum decides no requests, so it cannot go with --admission")
    if worth is not None and not 0 < worth <= 1e6:
        raise InputError(f"--worth: {worth:g} must be above 0 and at most 1000000")
    if page and page.suffix.lower() in (".pdf", ".xlsx", ".docx", ".csv", ".png"):
        raise InputError(
            f"--report writes a web page, so name it {page.stem}.html; a browser prints it as PDF"
        )
    check_name("--admission", admission, PRICINGS)
    given = inputs.read()
    place, found = given.study.site, given.found
    if admission and (free := next((s for s in found.sessions if s.value is None), None)):
        raise InputError(
            f"{inputs.sessions}: session {free.session_id} has no value, which --admission needs"
        )
    study = replace(given.study, admission=admission, worth=worth)
    names = names or [place.control.policy]
    if page and not admission and OPTIMUM not in names:
        names.append(OPTIMUM)

    console, total = Console(stderr=True), len(found.sessions)
    with ExitStack() as stack:
        in_use, files = inputs.files, {}
        for path in filter(None, (schedule, decisions, page)):
            files[path] = stack.enter_context(output(path, in_use))
            in_use.append(path)
        columns = (*Progress.get_default_columns()[:-1], TimeElapsedColumn())
        with Progress(
            *columns, console=console, transient=True, disable=not console.is_terminal
        ) as bar:
            # One step is held back, so that the clock runs on while other columns finish.
            task = bar.add_task("Replaying", total=total + 1)

            def show(done: int) -> None:
                doing = "Replaying" if done < total else "Comparing"
                bar.update(task, completed=done, description=doing)

            runs = run_all(study, names, show)
            comparisons = runs.comparisons()
        notes = notes_of(study, comparisons)
        if OPTIMUM in names and OPTIMUM not in runs.outcomes:
            notes.append("The optimum is left out, as its solver gave up; try fewer months.")
        if schedule:
            replay_files.write_schedule(emptied(files[schedule]), runs.first, place.timezone)
        if decisions:
            replay_files.write_decisions(emptied(files[decisions]), runs.first, found.sessions)
        if page:
            from ampyard.studies.replay_page import replay_page

            html = replay_page(
                runs,
                notes=[*given.notes, *notes],
                files=[path.name for path in inputs.files],
                doubtful=bool(found.warnings),
                guessed=inputs.site_is_guessed,
            )
            emptied(files[page]).write(html)

    report = report_of(study, comparisons)
    if as_json:
        print(json.dumps(report | {"skipped": dict(found.skipped), "notes": given.notes + notes}))
    else:
        _print_table(report)
        for line in [*notes, *([f"Wrote {page}"] if page else [])]:
            print(line)


def _cell(key: str, value: float | None, form: str) -> str:
    if value is None:
        return "-"
    # A loss as a share of a small gain runs to thousands of per cent, and says nothing.
    return "a loss" if key == "of_optimum" and value < 0 else format(value, form)


def _print_table(report: dict[str, Any]) -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    money = report["currency"]
    table = Table("", box=None, pad_edge=False)
    policies = report.get("policies", {report["policy"]: report})
    columns = {**policies, "uncontrolled": report["uncontrolled"]}
    for name in columns:
        table.add_column(name, justify="right")
    for label, key, form in (
        ("Energy delivered (kWh)", "energy_kwh", ",.1f"),
        ("  of what cars wanted", "energy_share", ".1%"),
        ("Drivers served (90% or more)", "served_90", ".1%"),
        ("Peak (kW)", "peak_kw", ",.1f"),
        (f"Energy cost ({money})", "energy_cost", ",.2f"),
        (f"Demand charges ({money})", "demand_cost", ",.2f"),
        (f"Bill ({money})", "bill", ",.2f"),
        ("Battery gave (kWh)", "battery_kwh", ",.1f"),
        (f"  its wear ({money})", "wear_cost", ",.2f"),
        ("Pauses per session", "mean_pauses", ".2f"),
        ("  at most", "most_pauses", ","),
        ("Of the optimum", "of_optimum", ".1%"),
    ):
        if key in report:
            values = (of[key] for of in columns.values())
            table.add_row(Text(label), *(_cell(key, value, form) for value in values))
    # Wide enough for any number of policies: a line may wrap, but no figure is cut short.
    Console(width=32 + 20 * len(columns)).print(table)
    print(f"\n{report['sessions']:,} sessions, knowledge {report['knowledge']}.", end="")
    if report["bill_share"] is not None:
        whose = f" under {report['policy']}" if len(policies) > 1 else ""
        print(f" The bill{whose} is {report['bill_share']:.1%} of the uncontrolled one.", end="")
    print()
    if "worth_per_kwh" in report:
        print(f"To the optimum, a kWh in a car is worth {report['worth_per_kwh']:g} {money}.")
    if report["admission"]:
        print(
            f"Admitted {report['parked']:,}, who paid {report['revenue']:,.2f} {money}. "
            f"Their value less the bill is {report['welfare']:,.2f} {money}."
        )
        if report["of_offline_welfare"] is not None:
            print(
                f"That is {report['of_offline_welfare']:.1%} of "
                f"{report['offline_welfare']:,.2f} {money}, which not even hindsight could exceed."
            )
