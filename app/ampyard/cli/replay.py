"""`ampyard replay`"""

import json
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from ampyard.cli.options import check_name, check_policy_name, with_option_groups
from ampyard.cli.outputs import emptied, output
from ampyard.cli.study_inputs import Inputs
from ampyard.model.errors import InputError


@with_option_groups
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
    live: Annotated[
        bool,
        typer.Option(
            "--live",
            envvar="AMPYARD_LIVE",
            help="Run the service's whole controller, with leases, meter values and tapering cars.",
        ),
    ] = False,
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
    """Run the controller over recorded sessions, beside equal shares and no control."""
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    from ampyard.cli.replay_table import print_table
    from ampyard.control.policies import POLICIES
    from ampyard.market.pricings import PRICINGS
    from ampyard.studies.replay.comparison import OPTIMUM, run_all
    from ampyard.studies.replay.doubts import doubts_of
    from ampyard.studies.replay.period import period_of
    from ampyard.studies.reports import replay_files
    from ampyard.studies.reports.replay_json import notes_of, report_of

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
    live = live or bool(admission and any(each.has_habits for each in found.sessions))
    study = replace(given.study, admission=admission, worth=worth, live=live)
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
        doubts = doubts_of(study, comparisons)
        notes = [*doubts, *notes_of(study, comparisons)]
        if OPTIMUM in names and OPTIMUM not in runs.outcomes:
            notes.append("The optimum is left out, as its solver gave up; try fewer months.")
        if schedule:
            replay_files.write_schedule(emptied(files[schedule]), runs.first, place.timezone)
        if decisions:
            replay_files.write_decisions(emptied(files[decisions]), runs.first, found.sessions)
        if page:
            from ampyard.studies.reports.replay_page import replay_page

            html = replay_page(
                runs,
                notes=[*given.notes, *notes],
                files=[path.name for path in inputs.files],
                doubtful=bool(found.warnings),
                guessed=inputs.site_is_guessed,
                doubts=doubts,
            )
            emptied(files[page]).write(html)

    report = report_of(study, comparisons)
    if as_json:
        print(json.dumps(report | {"skipped": dict(found.skipped), "notes": given.notes + notes}))
    else:
        print_table(report, runs.lead, period_of(study).name)
        for line in [*notes, *([f"Wrote {page}"] if page else [])]:
            print(line)
