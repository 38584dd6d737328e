"""`ampyard study flattening`"""

import json
from pathlib import Path
from typing import Annotated

import typer

from ampyard.cli.study.output import AsJson, Plot, Seed, check_plot, job_progress, print_table


def flattening(
    days: Annotated[
        int, typer.Option(envvar="AMPYARD_DAYS", min=1, max=3650, help="Days of each scenario.")
    ] = 12,
    uncut: Annotated[
        bool, typer.Option("--uncut", help="Let stays run on past the book's 24 hours.")
    ] = False,
    seed: Seed = 0,
    plot: Plot = Path("flattening.png"),
    as_json: AsJson = False,
) -> None:
    """Rerun Tang and Zhang's three traffic scenarios, beside their printed figures."""
    from ampyard.studies.papers.flattening import report_of, study_flattening
    from ampyard.studies.papers.flattening_plot import figure_of
    from ampyard.studies.plots import save

    check_plot(plot)
    with job_progress("Charging") as progress:
        results = study_flattening(days, seed, progress, uncut=uncut)
        save(figure_of(results), plot)
    report = report_of(results)
    if as_json:
        asked = {"days": days, "seed": seed, "uncut": uncut}
        print(json.dumps(asked | {"scenarios": report, "plot": str(plot)}))
        return
    rows = []
    for scenario, of in report.items():
        best_q = min(of["speed_ups"], key=lambda tried: tried["ratio"])
        remarks = {
            "orchard": "q = 1.46; the best tried is {q:g}, with {ratio:.3f}".format(**best_q),
            "elf": "chapter 3's cars; printed as an upper bound, with a base load",
        }
        for row, (name, cost) in enumerate(of["policies"].items()):
            figures = f"{cost['ratio']:.3f}", f"{cost['printed']:.3f}"
            rows.append(("" if row else scenario, name, *figures, remarks.get(name, "")))
    print_table(("Traffic", "Policy", "Measured", "Printed"), rows)
    print(
        "\nEach figure is a mean cost over that of the offline optimum.",
        "Stays run on past midnight, which the book's do not."
        if uncut
        else "Stays end by midnight, as in the book. With --uncut they run on, which favours oa.",
        f"Days {days:,}, seed {seed}. The plots are in {plot}.",
        sep="\n",
    )
