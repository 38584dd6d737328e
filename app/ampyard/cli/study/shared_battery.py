"""`ampyard study shared-battery`"""

import json
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from ampyard.cli.reading import ReadOptions, Timezone
from ampyard.cli.study.options import check_range
from ampyard.cli.study.output import AsJson, Plot, Seed, check_plot, print_table, progress
from ampyard.model.errors import InputError

DEFAULT_DAYS, MAX_DAYS, MAX_BUILDINGS = 10, 92, 100


def _option(text: str, metavar: str | None = None, **more: Any) -> Any:
    return typer.Option(help=text, metavar=metavar, **more)


def shared_battery(
    load: Annotated[
        list[Path] | None, _option("A building's meter export. Repeat it for each.", "FILE")
    ] = None,
    solar: Annotated[Path | None, _option("Solar output, for its shape.", "FILE")] = None,
    solar_share: Annotated[
        float, _option("Of its peak: the array given to a building that never exports.")
    ] = 0.8,
    site: Annotated[Path | None, _option("Take its tariff, zone and battery.", "FILE")] = None,
    capacity_kwh: Annotated[float | None, _option("By default the site's, or 2,500.")] = None,
    max_kw: Annotated[float | None, _option("By default the site's, or 500.")] = None,
    start: Annotated[
        datetime | None, _option("By default, where the files begin.", formats=["%Y-%m-%d"])
    ] = None,
    days: Annotated[int | None, _option(f"By default {DEFAULT_DAYS}.", min=1, max=MAX_DAYS)] = None,
    timezone: Timezone = None,
    seed: Seed = 0,
    plot: Plot = Path("shared-battery.png"),
    as_json: AsJson = False,
) -> None:
    """Price a battery that buildings share, against first come, first served and the optimum."""
    from zoneinfo import ZoneInfo

    from ampyard.market.shared_battery.pricing import PRICINGS
    from ampyard.readers.site.file import read_site
    from ampyard.studies.plots import save
    from ampyard.studies.shared_battery import buildings
    from ampyard.studies.shared_battery.compare import OFFLINE, offline, online
    from ampyard.studies.shared_battery.metered import Meters, midnight
    from ampyard.studies.shared_battery.neighbourhood import Neighbourhood
    from ampyard.studies.shared_battery.plot import figure_of
    from ampyard.studies.shared_battery.ten_users import study_ten_users

    check_range("--solar-share", solar_share, 0, 100)
    for option, size in ("--capacity-kwh", capacity_kwh), ("--max-kw", max_kw):
        check_range(option, 1 if size is None else size, 0.1, 1e6)
    if start:
        check_range("--start's year", start.year, 1971, 2200)
    if len(load or ()) > MAX_BUILDINGS:
        raise InputError(f"--load: give at most {MAX_BUILDINGS} files")
    if not load and (solar or start or solar_share != buildings.SOLAR_OF_PEAK):
        raise InputError("--solar, --solar-share and --start need --load")
    check_plot(plot)
    own = read_site(site) if site else None
    zone = ReadOptions(timezone).zone or (own.timezone if own else ZoneInfo("UTC"))
    battery = (own and own.battery) or buildings.BATTERY
    pricing = battery.shared.pricing if battery.shared else "scarcity"
    if load:
        meters = Meters.read(load, solar, zone)
        day = start.date() if start else meters.first_day()
        days = days or meters.days_from(day, DEFAULT_DAYS)
        net_kw, notes = meters.net_loads(day, days, solar_share, seed)
    else:
        day, days = buildings.START, days or DEFAULT_DAYS
        net_kw, notes = buildings.net_loads(days, seed), ["The buildings are made up."]
    if not own:
        notes.append("The tariff is made up; --site gives yours.")
    tariff = own.tariff if own else buildings.TARIFF
    case = Neighbourhood.of(net_kw, midnight(day, zone), zone, tariff, battery)
    capacity_kwh, max_kw = capacity_kwh or case.setup.capacity_kwh, max_kw or case.setup.max_kw
    case = replace(case, setup=replace(case.setup, capacity_kwh=capacity_kwh, max_kw=max_kw))
    setup, requests = case.setup, case.requests()
    if not requests:
        raise InputError(
            f"from {day}, no building has surplus solar that is worth storing at this tariff; "
            "the tariff must pay more than export does, and --solar-share or --start may help"
        )
    with progress("Booking", len(requests) * len(PRICINGS)) as step:
        results = {name: online(setup, requests, name, step) for name in PRICINGS}
        results[OFFLINE] = offline(setup, requests)
        ten_users = study_ten_users(seed)
        save(figure_of(ten_users, case, results, pricing), plot)

    welfare = {name: float(of.welfare.sum()) for name, of in results.items()}
    rules = {
        name: {
            "welfare": welfare[name],
            "share": welfare[name] / welfare[OFFLINE] if welfare[OFFLINE] > 0 else 1.0,
            "stored_kwh": float(of.in_kwh.sum()),
            "revenue": of.revenue,
        }
        for name, of in results.items()
    }
    if as_json:
        report = {
            "welfare": welfare[pricing],
            "fcfs_welfare": welfare["fcfs"],
            "offline_welfare": welfare[OFFLINE],
            "pricing": pricing,
            "rules": rules,
            "ten_users": ten_users,
            "buildings": len(net_kw),
            "requests": len(requests),
            "capacity_kwh": setup.capacity_kwh,
            "max_kw": setup.max_kw,
            "days": days,
            "seed": seed,
            "notes": notes,
            "plot": str(plot),
        }
        print(json.dumps(report))
        return
    print("Ten users, five of whom fit: the share of the offline welfare, by their order.")
    print_table(
        ("Pricing", *ten_users),
        ((name, *(f"{of[name]:.1%}" for of in ten_users.values())) for name in PRICINGS),
    )
    print(
        f"\nBuildings {len(net_kw)}, days {days} from {day}, requests {len(requests):,}, "
        f"battery {setup.capacity_kwh:,g} kWh at {setup.max_kw:,g} kW."
    )
    formats = ",.2f", ".1%", ",.0f", ",.2f"
    print_table(
        ("Pricing", "Welfare", "Of offline", "Stored (kWh)", "Revenue"),
        ((name, *map(format, of.values(), formats)) for name, of in rules.items()),
    )
    print("", *notes, f"The plots are in {plot}.", sep="\n")
