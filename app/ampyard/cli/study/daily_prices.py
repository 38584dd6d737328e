"""`ampyard study daily-prices`"""

import json
from pathlib import Path
from typing import Annotated

import typer

from ampyard.cli.study.options import check_name
from ampyard.cli.study.output import AsJson, Plot, Seed, check_plot, print_table, progress


def daily_prices(
    programme: Annotated[
        Path | None,
        typer.Option(
            envvar="AMPYARD_PROGRAMME", help="Your programme file, in place of a 37-line feeder."
        ),
    ] = None,
    truth: Annotated[
        list[str] | None,
        typer.Option(
            help="The true sensitivity; by default one is drawn from the prior. "
            "Give several, and behaviour changes from one to the next."
        ),
    ] = None,
    days: Annotated[
        int, typer.Option(envvar="AMPYARD_DAYS", min=1, max=3650, help="How many to simulate.")
    ] = 365,
    seed: Seed = 0,
    plot: Plot = Path("daily-prices.png"),
    as_json: AsJson = False,
) -> None:
    """Learn daily prices within a feeder's limits, against two simpler ways to learn them."""
    from ampyard.market.daily_prices.learner import Learner
    from ampyard.readers.programme_file import read_programme
    from ampyard.studies.daily_prices.plot import figure_of
    from ampyard.studies.daily_prices.rules import UNCONSTRAINED
    from ampyard.studies.daily_prices.year import BUNDLED, study_daily_prices, truths_of
    from ampyard.studies.plots import save

    check_plot(plot)
    learner = Learner(read_programme(programme or BUNDLED))
    for name in truth or ():
        check_name("--truth", name, learner.ids)
    truths = truths_of(learner, truth or (), days, seed)
    with progress("Pricing", days) as step:
        results = study_daily_prices(learner, truths, seed, step)
        save(figure_of(learner, truths, results), plot)
    rules = {
        name: {
            "posterior_on_truth": float(of.posteriors[-1, truths[-1]]),
            "violations": int(of.violations.sum()),
            "days_with_violations": int((of.violations > 0).sum()),
            "days_without_safe_price": int(of.no_safe_price.sum()),
            "regret": float(of.regret.sum()),
        }
        for name, of in results.items()
    }
    constraints, lines = learner.programme.constraints, len(learner.programme.feeder.lines)
    last = learner.ids[truths[-1]]
    if as_json:
        report = rules[constraints] | {
            "unconstrained_violations": rules[UNCONSTRAINED]["violations"],
            "constraints": constraints,
            "truth": last,
            "lines": lines,
            "days": days,
            "seed": seed,
            "rules": rules,
            "plot": str(plot),
        }
        print(json.dumps(report))
        return
    formats = ".3f", ",", ",", ",", ",.1f"
    print_table(
        ("Rule", "On the truth", "Violations", "On days", "No safe price", "Regret (kW²)"),
        ((name, *map(format, of.values(), formats)) for name, of in rules.items()),
    )
    print(
        "\nA violation is one line or node beyond its limit in one period.",
        "Regret is against the best safe prices, so breaking limits can make it negative.",
        f"The programme uses {constraints}. The truth is {', then '.join(truth or [last])}.",
        f"Days {days:,}, lines {lines}, seed {seed}. The plots are in {plot}.",
        sep="\n",
    )
