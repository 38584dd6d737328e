"""`ampyard depot`"""

import json
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ampyard.cli.outputs import emptied, output
from ampyard.cli.study.output import AsJson
from ampyard.model.errors import InputError

if TYPE_CHECKING:
    from ampyard.fleet.depot.values import Progress
    from ampyard.readers.depot_file import DepotFile
    from ampyard.readers.timetable import Timetable

TOKEN_VARIABLE = "AMPYARD_OPERATOR_TOKEN"


def _option(name: str, metavar: str | None, text: str) -> Any:
    variable = f"AMPYARD_{name.upper().replace('-', '_')}"
    return typer.Option(f"--{name}", envvar=variable, metavar=metavar, help=text)


def depot(
    file: Annotated[Path, typer.Argument(metavar="DEPOT", help="The depot file.")],
    gtfs: Annotated[Path | None, _option("gtfs", "FEED", "A GTFS feed: a zip or a folder.")] = None,
    trips: Annotated[Path | None, _option("trips", "FILE", "A table of trips instead.")] = None,
    day: Annotated[str | None, _option("date", "DAY", "As 2027-01-31; by default today.")] = None,
    routes: Annotated[
        list[str] | None, _option("route", "NAME", "Plan this route's trips. Repeat it.")
    ] = None,
    time_limit: Annotated[float, _option("time-limit", "SECONDS", "For the search.")] = 240,
    gap: Annotated[float, _option("gap", "SHARE", "Stop this close to the bound.")] = 0.01,
    schedule: Annotated[
        Path | None, _option("schedule", "OUT.csv", "Write what each bus does and when.")
    ] = None,
    report: Annotated[
        Path | None, _option("report", "OUT.html", "Write a page with each bus's day.")
    ] = None,
    # No variable stands for these two, so that no plan reaches a site by accident.
    submit: Annotated[
        str | None,
        typer.Option(metavar="URL", help=f"Book the charging there, with {TOKEN_VARIABLE}."),
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Cancel the buses' other reservations for that day.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Give a day's trips to a depot's buses, and plan their charging at least cost."""
    import asyncio

    from ampyard.cli.depot import shown
    from ampyard.fleet.depot.baseline import first_bus
    from ampyard.fleet.depot.planner import plan_day
    from ampyard.readers.depot_file import read_depot
    from ampyard.studies.reports.depot_rows import Outcome, write_schedule

    if not 0 < time_limit <= 86_400:
        raise InputError(f"--time-limit: {time_limit:g} must be above 0 and at most 86400")
    if not 0 <= gap < 1:
        raise InputError(f"--gap: {gap:g} must be a share below 1, such as 0.01 for 1%")
    if replace and submit is None:
        raise InputError("--replace needs --submit")
    keys = read_depot(file)
    timetable = _timetable(file, keys, gtfs, trips, _date(day, keys), routes or ())
    site = None
    if submit is not None:
        from ampyard.cli.depot.site_api import SiteApi

        site = SiteApi(submit, os.environ.get(TOKEN_VARIABLE, ""), keys.id)
        asyncio.run(site.check())

    with ExitStack() as stack:
        in_use, files = [file, timetable.path], []
        for path in (schedule, report):
            files.append(path and stack.enter_context(output(path, in_use)))
            in_use += [path] if path else []
        work = keys.day(timetable.trips)
        with _progress(keys.currency) as progress:
            plan = plan_day(
                work,
                clock=time.monotonic,
                time_limit_s=time_limit,
                target_gap=gap,
                progress=progress,
            )
            baseline = first_bus(work)
        outcome = Outcome(depot=keys, timetable=timetable, day=work, plan=plan, baseline=baseline)
        if rows := files[0]:
            write_schedule(emptied(rows), outcome)
        if page := files[1]:
            from ampyard.studies.reports.depot_page import depot_page

            html = depot_page(outcome)
            emptied(page).write(html)

    submission = None
    if site:
        from ampyard.cli.depot.submission import submit_plan

        submission = asyncio.run(submit_plan(site, outcome, replace=replace))
    if as_json:
        print(json.dumps(shown.as_json(outcome, submission)))
    else:
        shown.print_plan(outcome, submission)
    if submission and not submission.complete:
        raise typer.Exit(1)


def _date(text: str | None, keys: "DepotFile") -> date:
    if text is None:
        return datetime.now(keys.timezone).date()
    try:
        day = date.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f"--date {text!r} is not a date such as 2027-01-31") from None
    if not 2000 <= day.year < 2099:
        raise InputError(f"--date {text!r} is not in the years 2000 to 2098")
    return day


def _timetable(
    file: Path,
    keys: "DepotFile",
    gtfs: Path | None,
    trips: Path | None,
    day: date,
    routes: Sequence[str],
) -> "Timetable":
    if gtfs and trips:
        raise InputError("give --gtfs or --trips, not both")
    if gtfs:
        from ampyard.readers.gtfs.trips import read_gtfs

        return read_gtfs(gtfs, day, keys, routes)
    from ampyard.readers.trips_file import read_trips

    if trips is None and keys.trips:
        trips = file.parent / keys.trips
    if trips is None:
        raise InputError(f"{file}: it names no table in `trips`, so give --gtfs or --trips")
    return read_trips(trips, day, keys, routes)


@contextmanager
def _progress(currency: str) -> Iterator[Callable[["Progress"], None]]:
    """Shows the planner's progress, but only on a terminal."""
    from rich import progress as bars
    from rich.console import Console

    from ampyard.fleet.depot.values import gap

    console = Console(stderr=True)
    text = bars.TextColumn("{task.description}", markup=False)
    columns = bars.SpinnerColumn(), bars.TimeElapsedColumn(), text
    hidden = not console.is_terminal
    with bars.Progress(*columns, console=console, transient=True, disable=hidden) as bar:
        task = bar.add_task("Planning", total=None)

        def show(now: "Progress") -> None:
            parts = [now.stage.capitalize()]
            if now.unserved:
                parts.append(f"{now.unserved:,} trips to place")
            if now.cost is not None:
                parts.append(f"{now.cost:,.2f} {currency}")
                if now.bound is not None:
                    parts.append(f"gap {gap(now.cost, now.bound):.1%}")
            bar.update(task, description=", ".join(parts))

        yield show
