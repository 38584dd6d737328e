"""`ampyard study peak-ratio`"""

import json
import re
from datetime import UTC, datetime, time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ampyard.cli.reading import ReadOptions, Timezone
from ampyard.cli.site_inputs import check_scale
from ampyard.cli.study.options import check_range
from ampyard.cli.study.output import AsJson, Plot, check_plot, print_table, progress
from ampyard.model.errors import InputError

if TYPE_CHECKING:
    from ampyard.studies.papers.peak_days import Day, Loads
    from ampyard.studies.papers.peak_ratio import PeakRatio

_QUARTER = r"([01]?\d|2[0-3]):(00|15|30|45)"


def _heading(text: str) -> Any:
    return typer.Option(metavar="HEADING", help=text)


def peak_ratio(
    file: Annotated[
        Path | None, typer.Argument(metavar="LOAD", help="The building's load, or its intervals.")
    ] = None,
    example: Annotated[bool, typer.Option("--example", help="Run the paper's example.")] = False,
    column: Annotated[str | None, _heading("The column of the metered load.")] = None,
    low: Annotated[str | None, _heading("The column of the forecast's low end.")] = None,
    high: Annotated[str | None, _heading("The column of its high end.")] = None,
    scale: Annotated[float, typer.Option(metavar="FACTOR", help="Multiplies the load.")] = 1.0,
    date: Annotated[
        datetime | None,
        typer.Option(formats=["%Y-%m-%d"], help="By default, the day with the highest forecast."),
    ] = None,
    cars_hours: Annotated[str, typer.Option(help="When the cars are parked.")] = "08:00-18:00",
    cars_kwh: Annotated[
        float | None, typer.Option(help="By default, a quarter of the load in those hours.")
    ] = None,
    cars_spread: Annotated[
        float, typer.Option(help="How far their energy may be from that, as a share.")
    ] = 0.2,
    timezone: Timezone = None,
    plot: Plot = Path("peak-ratio.png"),
    as_json: AsJson = False,
) -> None:
    """Find how close to the best possible a day's peak can be kept, given its forecasts."""
    from ampyard.studies.papers import peak_days
    from ampyard.studies.papers.peak_ratio import STEPS, study_peak_ratio
    from ampyard.studies.papers.peak_ratio_plot import figure_of
    from ampyard.studies.plots import save

    if example == bool(file):
        raise InputError("give either a load file or --example")
    if (low is None) != (high is None):
        raise InputError("--low and --high go together")
    check_scale("--scale", scale)
    check_range("--cars-kwh", cars_kwh or 0, 0, 1e9)
    check_range("--cars-spread", cars_spread, 0, 1)
    cars = peak_days.Cars(*_hours(cars_hours), cars_kwh, cars_spread)
    check_plot(plot)
    notes: list[str] = []
    if file:
        loads = _read(file, timezone, {"actual": column, "low": low, "high": high}, scale, notes)
        try:
            day = peak_days.day_of(loads, cars, date.date() if date else None)
        except InputError as error:
            raise InputError(f"{file}: {error}") from None
        kwh = day.forecast.cars.sum() * day.slot_h
        notes.append(f"The cars need {kwh:,.0f} kWh ± {cars_spread:.0%}, parked {cars_hours}.")
    else:
        day = peak_days.example()
    with progress("Solving", STEPS) as advance:
        found = study_peak_ratio(day, advance)
        save(figure_of(day, found), plot)
    if as_json:
        print(json.dumps({**_report(day, found), "notes": notes, "plot": str(plot)}))
        return
    if found.cases:
        _print_cases(found)
    answer = f"the peak can be kept within {found.ratio - 1:.1%} of the best possible"
    print(f"{day.name}: {answer} (ratio {found.ratio:.4f}).")
    print(*notes, f"No car's rate is limited here. The plots are in {plot}.", sep="\n")


def _hours(text: str) -> tuple[time, time]:
    if not (match := re.fullmatch(f"{_QUARTER}-{_QUARTER}", text.replace("-24:00", "-00:00"))):
        raise InputError(f"--cars-hours: {text!r} is not two quarter hours, like 18:00-07:30")
    return time(int(match[1]), int(match[2])), time(int(match[3]), int(match[4]))


def _read(
    path: Path,
    timezone: str | None,
    headings: dict[str, str | None],
    scale: float,
    notes: list[str],
) -> "Loads":
    from ampyard.readers.series.power_file import read_power
    from ampyard.readers.series.power_rows import PowerHints
    from ampyard.studies.papers.peak_days import PERCENTILES, Loads, from_last_week

    given = ReadOptions(timezone).zone
    named = [name for name, heading in headings.items() if heading is not None] or ["actual"]
    read = {
        name: read_power(path, given, PowerHints(kind="load", column=headings[name]))
        for name in named
    }
    notes += dict.fromkeys(note for power in read.values() for note in power.notes)
    if any(re.search("--(unit|stamps|clock)", note) for note in notes):
        notes.append(f"Those options go to `ampyard series {path.name} --out CLEAN.csv`.")
    some = next(iter(read.values()))
    zone = UTC if some.typical else some.zone or UTC
    first = max(power.slots.start for power in read.values())
    count = max(min(power.slots.stop for power in read.values()) - first, 0)
    kw = {name: scale * of.kw[first - of.first_slot :][:count] for name, of in read.items()}
    if "low" not in kw:
        ends = "percentiles {} and {} of its errors".format(*PERCENTILES)
        notes.append(f"The forecast is the load a week before, and the intervals are {ends}.")
        try:
            return from_last_week(first, zone, kw["actual"])
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    if (crossed := kw["low"] > kw["high"]).any():
        at = some.time_of(first + int(crossed.argmax()))
        raise InputError(f"{path}: at {at}, --low is above --high")
    return Loads(first, zone, kw["low"], (kw["low"] + kw["high"]) / 2, kw["high"], kw.get("actual"))


def _report(day: "Day", found: "PeakRatio") -> dict[str, Any]:
    return {
        "ratio": found.ratio,
        "day": day.name,
        "by_width": [{"width": width, "ratio": ratio} for width, ratio in found.by_width.items()],
        "by_lead": [
            {"width": width, "lead_hours": hours, "ratio": ratio}
            for width, ratios in found.by_lead.items()
            for hours, ratio in ratios.items()
        ],
        "cases": {
            name: {
                "offline_kw": case.offline_kw,
                "final_ratio": case.guard.ratio,
                "policies": {
                    rule: {"peak_kw": of.draw.max(), "missed_kwh": round(of.missed * day.slot_h, 3)}
                    for rule, of in case.played.items()
                },
            }
            for name, case in found.cases.items()
        },
    }


def _print_cases(found: "PeakRatio") -> None:
    rows = []
    for name, case in found.cases.items():
        late = [rule for rule, of in case.played.items() if of.missed > 1e-3 * case.offline_kw]
        remarks = [f"{rule} misses deadlines" for rule in late]
        if case.guard.ratio > found.ratio:
            remarks.append(f"the ratio rises to {case.guard.ratio:.4f}")
        peaks = case.offline_kw, *(of.draw.max() for of in case.played.values())
        rows.append((name, *(f"{kw:,.2f}" for kw in peaks), "; ".join(remarks)))
    print_table(("Peak (kW)", "best", *case.played), rows)
    print()
