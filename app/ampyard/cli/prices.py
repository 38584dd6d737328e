"""`ampyard prices`: fetch a site's day-ahead prices once, and show what it would pay."""

import json
import time
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from ampyard.model.errors import InputError


def prices(
    site_file: Annotated[
        Path, typer.Argument(metavar="SITE", help="A site file that has a price_feed.")
    ],
    day: Annotated[
        datetime | None,
        typer.Option(formats=["%Y-%m-%d"], help="A market day, in place of today and tomorrow."),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", envvar="AMPYARD_JSON", help="Print one JSON object.")
    ] = False,
) -> None:
    """Fetch a site's day-ahead prices once, and print them. Nothing is stored."""
    import asyncio

    from ampyard.model.bidding_zones import ONE_DAY, market_day, market_slots
    from ampyard.model.slots import SLOT_S
    from ampyard.readers.site.file import read_site
    from ampyard.service.price_feed.fetching import FetchFailed, fetch, read_token
    from ampyard.service.price_feed.sources import SOURCES

    site, today = read_site(site_file), market_day(time.time())
    if not (feed := site.price_feed):
        raise InputError(f"{site_file}: there is no price_feed, so there is nothing to fetch")
    if day and not 2000 <= day.year < 2200:
        raise InputError(f"--day {day.date()} is not a day on which the market trades")
    days = [day.date()] if day else [today, today + ONE_DAY]
    try:
        found = asyncio.run(fetch(feed, read_token(site.id, feed), days))
    except FetchFailed as failure:
        typer.echo(failure, err=True)
        raise typer.Exit(1) from None
    rows: list[tuple[str, float, float, float]] = []
    for each, market in found.days.items():
        slots = market_slots(each)
        starts = (datetime.fromtimestamp(s * SLOT_S, site.timezone).isoformat() for s in slots)
        paid = feed.per_kwh(market, slots, site.timezone)
        tariff = site.tariff.prices(site.timezone, slots).tolist()
        rows += zip(starts, market, paid, tariff, strict=True)
    credit = SOURCES[feed.source].credit
    missing = [str(each) for each in days if each not in found.days]
    if as_json:
        keys = "start", "market_eur_per_mwh", "per_kwh", "tariff_per_kwh"
        about = {"source": feed.source, "zone": feed.zone, "currency": site.currency}
        about_use = {"credit": credit, "licence": found.licence}
        items = [dict(zip(keys, row, strict=True)) for row in rows]
        typer.echo(json.dumps({**about, **about_use, "missing_days": missing, "items": items}))
        return
    typer.echo(f"{'From':<25}{'EUR/MWh':>10}{site.currency + '/kWh':>10}{'Tariff':>10}")
    for start, eur_per_mwh, per_kwh, tariff_per_kwh in rows:
        typer.echo(f"{start:<25}{eur_per_mwh:>10.2f}{per_kwh:>10.4f}{tariff_per_kwh:>10.4f}")
    typer.echo(f"{len(rows)} quarter hours in {feed.zone}. Source: {credit}.")
    if found.licence:
        typer.echo(f"Licence: {found.licence}")
    if missing:
        typer.echo(f"There are no prices yet for {' or '.join(missing)}.")
