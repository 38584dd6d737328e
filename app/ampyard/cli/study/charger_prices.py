"""`ampyard study charger-prices`"""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from ampyard.cli.study.output import AsJson, Plot, Seed, check_plot, progress


def charger_prices(
    cars: Annotated[
        int, typer.Option(envvar="AMPYARD_CARS", min=1, max=2000, help="Arrivals each day.")
    ] = 61,
    chargers: Annotated[
        int, typer.Option(envvar="AMPYARD_CHARGERS", min=1, max=500, help="Chargers in a row.")
    ] = 16,
    days: Annotated[
        int, typer.Option(envvar="AMPYARD_DAYS", min=1, max=3650, help="Days to simulate.")
    ] = 100,
    seed: Seed = 0,
    plot: Plot = Path("charger-prices.png"),
    as_json: AsJson = False,
) -> None:
    """Compare online, daily and one-shot charger prices with the offline optimum."""
    from ampyard.studies.papers.charger_prices import compare, report_of
    from ampyard.studies.papers.charger_prices_plot import figure_of
    from ampyard.studies.plots import save

    check_plot(plot)
    with progress("Pricing", total=days) as step:
        comparison = compare(cars, chargers, days, seed, step)
        save(figure_of(comparison), plot)
    asked = {"cars": cars, "chargers": chargers, "days": days, "seed": seed, "plot": str(plot)}
    report = asked | report_of(comparison)
    if as_json:
        print(json.dumps(report))
    else:
        _print_table(report)


def _print_table(report: dict[str, Any]) -> None:
    from rich.console import Console
    from rich.table import Table

    table = Table("Preferences", "Prices", box=None, pad_edge=False)
    for heading in ("Cost a day", "Over optimum", "Last quarter", "Unrounded"):
        table.add_column(heading, justify="right")
    for preferences, methods in report["preferences"].items():
        for row, (name, of) in enumerate(methods.items()):
            excess = (of[key] for key in ("excess", "last_quarter_excess", "unrounded_excess"))
            cells = f"{of['cost']:,.2f}", *(f"{share:z.1%}" for share in excess)
            table.add_row("" if row else preferences, name, *cells)
    Console(width=100).print(table)
    tenth, fifth = report["sample_cars"].values()
    print(
        f"\nOne-shot prices learn from the first {tenth:,} of a day's cars, and one-shot-fifth "
        f"from the first {fifth:,}.\nA small sample misleads them, so try more --cars too."
    )
    print(
        "Cars {cars:,}, chargers {chargers:,}, days {days:,}, seed {seed}. "
        "The plots are in {plot}.".format(**report)
    )
