"""`ampyard study dispatch`"""

import json
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Annotated

import typer

from ampyard.cli.study.output import AsJson, Plot, Seed, check_plot, job_progress, print_table
from ampyard.model.errors import InputError

if TYPE_CHECKING:
    from ampyard.fleet.dispatch.fleet import Fleet
    from ampyard.model.site import Site

FIGURES = ("welfare", "energy_cost", "energy_kwh", "charged", "to_depot")


def dispatch(
    fleet: Annotated[
        Path | None,
        typer.Option(envvar="AMPYARD_FLEET", help="Your fleet file, in place of a made-up city."),
    ] = None,
    site: Annotated[
        list[Path] | None,
        typer.Option(help="With --fleet, a site file for each site that it names."),
    ] = None,
    drop_offs: Annotated[
        int, typer.Option(envvar="AMPYARD_DROP_OFFS", min=1, max=100_000, help="On each day.")
    ] = 2000,
    days: Annotated[
        int, typer.Option(envvar="AMPYARD_DAYS", min=1, max=365, help="How many to simulate.")
    ] = 3,
    seed: Seed = 0,
    plot: Plot = Path("dispatch.png"),
    as_json: AsJson = False,
) -> None:
    """Compare dispatch at posted prices with threshold rules, and with an upper bound."""
    from ampyard.studies.fleet.dispatch import BOUND, POSTED, RIVALS, Case, study_dispatch
    from ampyard.studies.fleet.dispatch_plot import figure_of
    from ampyard.studies.plots import save

    case = Case(*_city(fleet, site or [], seed), drop_offs, seed)
    check_plot(plot)
    with job_progress("Dispatching") as progress:
        results = study_dispatch(case, days, progress)
        save(figure_of(case, results), plot)
    means = {
        rule: {key: fmean(getattr(day, key) for day in each) for key in FIGURES}
        for rule, each in results.items()
    }
    rival = max(RIVALS, key=lambda rule: means[rule]["welfare"])
    welfare, best, bound = (means[rule]["welfare"] for rule in (POSTED, rival, BOUND))
    currency = case.sites[0].currency
    if as_json:
        report = {
            "welfare": welfare,
            "best_threshold_welfare": best,
            "best_threshold": rival,
            "upper_bound": bound,
            "currency": currency,
            "regions": len(case.fleet.regions),
            "sites": len(case.sites),
            "drop_offs": drop_offs,
            "days": days,
            "seed": seed,
            "rules": {
                rule: means[rule] | {"welfare_by_day": [day.welfare for day in each]}
                for rule, each in results.items()
            },
            "plot": str(plot),
        }
        print(json.dumps(report))
        return
    print_table(
        ("Rule", f"Welfare ({currency})", f"Energy ({currency})", "kWh", "Charged", "To depot"),
        ((rule, *(f"{of[key]:,.0f}" for key in FIGURES)) for rule, of in means.items()),
    )
    print(
        f"\nEach figure is the mean of a day of {drop_offs:,} drop-offs. The plots are in {plot}."
    )
    if bound > 0:
        print(
            f"Posted prices reach {welfare / bound:.1%} of the bound, "
            f"and the best threshold rule {best / bound:.1%}."
        )


def _city(path: Path | None, site_paths: list[Path], seed: int) -> "tuple[Fleet, list[Site]]":
    from ampyard.readers.fleet_file import read_fleet
    from ampyard.readers.site.file import read_sites
    from ampyard.studies.fleet.dispatch_city import made_up_city

    if path is None:
        if site_paths:
            raise InputError("--site needs --fleet, which says where each site is")
        return made_up_city(seed)
    sites = read_sites(site_paths)
    fleet = read_fleet(path, [site.id for site in sites])
    if not (sites := [site for site in sites if site.id in fleet.sites]):
        raise InputError(f"{path}: no region has sites, so there is no charging to study")
    if len({site.currency for site in sites}) > 1:
        raise InputError(f"{path}: its sites must share one currency")
    return fleet, sites
