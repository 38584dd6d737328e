"""`ampyard init` and `ampyard schema`"""

import json
import math
import shlex
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

import typer

from ampyard.cli.options import with_option_groups
from ampyard.cli.reading import ReadOptions
from ampyard.cli.site_inputs import TariffFile, TariffVersion, tariff_comments
from ampyard.model.errors import InputError
from ampyard.model.plurals import counted

if TYPE_CHECKING:
    from collections.abc import Sequence

    from ampyard.model.sessions import Session
    from ampyard.model.site import Site

DEFAULT_CHARGERS = 4
MAX_CHARGERS = 10_000
_ASK = "Check with the electrician."
_SHARED = (
    "DC cables that never gave several cars more than they gave one, so they seem to share a "
    "cabinet. Enter its rating, or remove its circuit if each cable has its own."
)
_LOSSLESS = (
    " Its chargers have efficiency: 1, which takes the file's powers as drawn from the grid. "
    "Remove that before controlling real chargers, whose losses load the circuits too."
)
_APART = (
    "none, so each DC cable can give its full power at once. If some share a cabinet, put them on "
    "a circuit with its rating and self_limiting: true, or a replay overstates the saving."
)


@with_option_groups
def init(
    export: Annotated[
        Path | None, typer.Argument(metavar="[SESSIONS]", help="An export to take chargers from.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write.")] = Path("site.yaml"),
    force: Annotated[bool, typer.Option("--force", help="Overwrite that file.")] = False,
    site_id: Annotated[str, typer.Option("--id", help="The site's name.")] = "site",
    chargers: Annotated[
        int | None, typer.Option(min=1, max=MAX_CHARGERS, help="How many, without an export.")
    ] = None,
    charger_kw: Annotated[
        float | None, typer.Option(min=1, max=5000, help="What each cable can deliver.")
    ] = None,
    limit_kw: Annotated[
        float | None, typer.Option(min=1, max=1e6, help="The grid connection's limit.")
    ] = None,
    voltage_v: Annotated[
        float | None, typer.Option(min=100, max=1000, help="Across one phase of a charger.")
    ] = None,
    currency: Annotated[str | None, typer.Option(help="Three letters, such as EUR.")] = None,
    tariff: TariffFile = None,
    tariff_version: TariffVersion = None,
    *,
    reading: ReadOptions,
) -> None:
    """Write a commented site file to start from, and its schema for editors."""
    from ampyard.model.chargers.charger import charger_id_of
    from ampyard.model.site import Circuit, Site
    from ampyard.readers.site import guess
    from ampyard.readers.site.cabinets import cabinets_of
    from ampyard.readers.site.starter import EXAMPLE_TARIFF, GUESS, SCHEMA_NAME, starter

    for wrong, cause in (
        (out.exists() and not force, f"{out} exists; give --force to overwrite it, or --out"),
        (out.resolve() in [p.resolve() for p in (export, tariff) if p], f"{out} is being read"),
        (export and chargers, "--chargers cannot go with an export, which shows its own"),
        (tariff_version and not tariff, "--tariff-version needs --tariff"),
        (charger_id_of(site_id) != site_id, "--id needs 1 to 48 printable characters, no slash"),
        (
            currency and not (len(currency) == 3 and currency.isalpha()),
            "--currency needs 3 letters",
        ),
        (math.isnan(sum(filter(None, (charger_kw, limit_kw, voltage_v)))), "nan is not a number"),
    ):
        if wrong:
            raise InputError(cause)
    found = reading.sessions(export, None) if export else None
    if found and not found.sessions:
        raise InputError(f"{export}: no sessions to take chargers from")
    stays = found.sessions if found else []

    guesses = {}
    zone = reading.zone or (found.timezone if found else None)
    if zone is None:
        zone, guesses["timezone"] = ZoneInfo("UTC"), "the tariff's hours follow this zone."
    american = zone.key.startswith(("America/", "US/", "Canada/", "Pacific/Honolulu"))
    block, money = EXAMPLE_TARIFF, None
    if tariff:
        block, money = _tariff(tariff, tariff_version, stays, zone)
    else:
        guesses["tariff"] = "example prices. Enter your own, or see `ampyard tariff`."
    if not (money := currency or money):
        money, guesses["currency"] = "USD" if american else "EUR", "only a label."
    if voltage_v is None:
        voltage_v, guesses["voltage_v"] = 208 if american else 230, f"across one phase. {_ASK}"

    if found:
        fleet = guess.chargers_of(
            stays, found.cables, charger_kw, voltage_v, has_peaks=found.has_peaks
        )
        guesses["chargers"] = f"cables and ratings as the sessions suggest; phases in turn. {_ASK}"
    else:
        kw = charger_kw or 32 * voltage_v / 1000
        fleet = guess.numbered(chargers or DEFAULT_CHARGERS, kw, voltage_v)
        guesses["chargers"] = f"made-up ids, a common rating, and phases in turn. {_ASK}"
    if len(fleet) > MAX_CHARGERS:
        raise InputError(
            f"{export}: {counted(len(fleet), 'charger')}, but a site holds {MAX_CHARGERS:,}"
        )
    site = Site(
        id=site_id,
        timezone=zone,
        currency=money.upper(),
        voltage_v=voltage_v,
        circuits=(Circuit(id=guess.CIRCUIT, max_kw=limit_kw or 1),),
        chargers=tuple(fleet),
    )
    if cabinets := cabinets_of(stays, fleet) if found and found.has_peaks else []:
        # A limit that the user gives is a real one, so the chargers' losses must count against it.
        site = guess.with_cabinets(site, cabinets, lossless=limit_kw is None)
        guesses["cabinets"] = _SHARED + _LOSSLESS * (limit_kw is None)
    elif sum(charger.cables for charger in fleet if charger.dc) > 1:
        guesses["cabinets"] = _APART
    if limit_kw is None:
        limit_kw, basis = _limit(site, stays)
        site = replace(
            site, circuits=(replace(site.circuits[0], max_kw=limit_kw), *site.circuits[1:])
        )
        guesses["circuits"] = f"{basis}, not what the wiring bears. Add any building's load. {_ASK}"
    if found and len(found.sites) > 1:
        guesses["id"] = f"{len(found.sites):,} sites taken as one. Pick one with --only-site NAME."

    _write(out, starter(site, block, guesses), force)
    if force or not out.with_name(SCHEMA_NAME).exists():
        _write(out.with_name(SCHEMA_NAME), _schema_text(), force)
    cables = sum(charger.cables for charger in fleet)
    typer.echo(
        f"Wrote {out}: {counted(len(fleet), 'charger')}, {counted(cables, 'cable')}, "
        f"limit {limit_kw:g} kW."
    )
    for key, basis in guesses.items():
        typer.echo(f"{GUESS} {key}: {basis}")
    then = ["check", str(out)]
    if export:
        then = ["replay", str(export), "--site", str(out), "--report", "report.html"]
        then += [part for pair in reading.column or () for part in ("--column", pair)]
        for name in ("date_order", "decimal", "encoding", "sheet", "clock", "only_site"):
            if value := getattr(reading, name):
                then += [f"--{name.replace('_', '-')}", value]
    typer.echo(f"Next: ampyard {shlex.join(then)}")


def schema() -> None:
    """Print the site file's JSON Schema, for editors."""
    typer.echo(_schema_text(), nl=False)


def _schema_text() -> str:
    from ampyard.readers.site.schema import site_schema

    return json.dumps(site_schema(), indent=2) + "\n"


def _tariff(
    path: Path, wanted: str | None, stays: "Sequence[Session]", zone: ZoneInfo
) -> tuple[str, str | None]:
    """Returns the tariff block under its comments, and its currency."""
    from ampyard.readers.tariffs.file import in_force, read_versions
    from ampyard.readers.tariffs.rate import joined, read_rate
    from ampyard.readers.tariffs.rules import tariff_block

    days = [datetime.fromtimestamp(stay.arrival, zone) for stay in (*stays[:1], *stays[-1:])]
    days = days or [datetime.now(zone)]
    dated, notes = in_force(read_versions(path), wanted, days[0].date(), days[-1].date())
    rate = joined([(day, read_rate(version)) for day, version in dated])
    comments = [*tariff_comments([version for _, version in dated], rate), *notes]
    typer.echo("\n".join(comments))
    return "".join(f"# {line}\n" for line in comments) + tariff_block(rate.tariff), rate.currency


def _limit(site: "Site", stays: "Sequence[Session]") -> tuple[float, str]:
    from ampyard.readers.site.guess import even_peak_kw

    draws = [(site.max_kw(c) * c.grid_per_kwh, c.cables) for c in site.chargers]
    installed_kw = sum(kw * cables for kw, cables in draws)
    kw, basis = installed_kw / 2, "half of what the chargers could draw"
    if stays:
        kw, basis = even_peak_kw(stays), "the peak if each car had charged evenly through its stay"
    return math.ceil(min(max(kw, max(draws)[0]), installed_kw)), basis


def _write(path: Path, text: str, force: bool) -> None:
    try:
        with path.open("w" if force else "x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None
