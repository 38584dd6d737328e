"""`ampyard simulate`"""

import difflib
import importlib.util
import json
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal
from urllib.parse import quote, urlsplit

import typer

from ampyard.cli.options import DEFAULT_PORT, with_option_groups
from ampyard.cli.reading import ReadOptions
from ampyard.model.errors import InputError
from ampyard.model.plurals import counted

if TYPE_CHECKING:
    import httpx

    from ampyard.model.site import Site as Place
    from ampyard_sim import Lot

REPORT_EVERY_S = 5
WORKPLACE_DAYS = 90


@with_option_groups
def simulate(
    site: Annotated[
        list[Path], typer.Option(envvar="AMPYARD_SITE", help="A site file. Repeat it for more.")
    ],
    url: Annotated[
        str, typer.Option(envvar="AMPYARD_URL", help="Where the chargers connect.")
    ] = f"ws://127.0.0.1:{DEFAULT_PORT}/ocpp",
    sessions: Annotated[
        Path | None,
        typer.Option(envvar="AMPYARD_SESSIONS", help="Play these stays, not a workplace's."),
    ] = None,
    passwords: Annotated[
        Path | None,
        typer.Option(envvar="AMPYARD_PASSWORDS", help="What `ampyard password create` printed."),
    ] = None,
    tag: Annotated[
        str | None, typer.Option(envvar="AMPYARD_TAG", help="A tag for every car to present.")
    ] = None,
    meter_token: Annotated[
        str | None,
        typer.Option(
            envvar="AMPYARD_METER_TOKEN", help="With it, the battery and meters post readings."
        ),
    ] = None,
    meters: Annotated[
        bool,
        typer.Option(envvar="AMPYARD_METERS", help="Play the meters, other loads and solar too."),
    ] = True,
    ocpp: Annotated[
        Literal["1.6", "2.0.1"],
        typer.Option(envvar="AMPYARD_OCPP", help="For chargers that the site file does not pin."),
    ] = "1.6",
    flaw: Annotated[
        list[str] | None,
        typer.Option(envvar="AMPYARD_FLAW", metavar="CHARGER=NAME", help="Make one misbehave."),
    ] = None,
    seed: Annotated[int, typer.Option(envvar="AMPYARD_SEED", help="Of the workplace model.")] = 1,
    back_office: Annotated[
        bool,
        typer.Option(
            "--back-office",
            envvar="AMPYARD_BACK_OFFICE",
            help="Also play the site file's back office, if that is on loopback.",
        ),
    ] = False,
    sign: Annotated[
        bool,
        typer.Option(
            "--sign", envvar="AMPYARD_SIGN", help="Sign meter readings, and print the keys to pin."
        ),
    ] = False,
    *,
    reading: ReadOptions,
) -> None:
    """Play each site's chargers and cars against a running service, in real time."""
    import asyncio
    import time
    from dataclasses import replace

    import ampyard_sim
    from ampyard.cli.simulated_back_office import addresses_of, listening_at
    from ampyard.cli.simulated_visits import from_busy_morning, recorded_visits
    from ampyard.cli.until_stopped import run_until_stopped
    from ampyard.readers.passwords_file import read_passwords
    from ampyard.readers.site.file import read_sites
    from ampyard.service.logs import configure_logs
    from ampyard_sim.site import Site

    places = read_sites(site)
    if sessions and len(places) > 1:
        raise InputError("--sessions are the stays of one site; run one command for each --site")
    flaws = _flaws(flaw or [], {name for place in places for name in place.charger})
    _check_url(url)
    if sign and not importlib.util.find_spec("cryptography"):
        raise InputError("--sign needs the package cryptography: pip install 'ampyard[signed]'")
    offices = addresses_of(places) if back_office else set()
    if meter_token and not (meter_token.isascii() and meter_token.strip().isprintable()):
        raise InputError("--meter-token: give what `ampyard token create` printed")
    if any(place.battery for place in places) and not meter_token:
        typer.echo("The battery stays silent without --meter-token.", err=True)
    wirings = [ampyard_sim.read_site(path) for path in site]
    secrets = read_passwords(passwords) if passwords else None
    if sessions:
        found = reading.sessions(sessions, places[0].timezone)
        for reason, count in found.skipped.most_common():
            typer.echo(f"{sessions}: skipped {count:,}: {reason}", err=True)
        if not found.sessions:
            raise InputError(f"{sessions}: no sessions to play")
        visits_by_site = [recorded_visits(found.sessions, time.time())]
    else:
        visits_by_site = [
            from_busy_morning(
                ampyard_sim.workplace(wiring, time.time(), WORKPLACE_DAYS, seed), time.time()
            )
            for wiring in wirings
        ]
    configure_logs("warning")

    async def play(place: "Place", wiring: Site, visits: list[ampyard_sim.Visit]) -> None:
        label = f"{wiring.id}: " if len(wirings) > 1 else ""
        own = {each.id: flaws[each.id] for each in wiring.chargers if each.id in flaws}
        async with ampyard_sim.Lot(
            wiring, url, passwords=secrets, ocpp=ocpp, flaws=own, sign=sign
        ) as lot:
            for charger in lot.chargers.values() if sign else ():
                print(f"{label}{charger.id}: meter_keys: {json.dumps(charger.meter_keys)}")
            reporting = asyncio.create_task(_report(lot, label))
            battery = asyncio.create_task(_play_battery(lot, url, meter_token))
            metering = asyncio.create_task(_play_meters(place, lot, url, meter_token, meters))
            try:
                await lot.connected()
                await asyncio.sleep(SET_UP_S)
                await lot.play(replace(visit, tag=tag or visit.tag) for visit in visits)
            finally:
                reporting.cancel()
                battery.cancel()
                metering.cancel()
                kwh = sum(session.energy_kwh for session in lot.sessions)
                print(
                    f"{label}{counted(len(lot.sessions), 'session')}, {kwh:.3f} kWh, "
                    f"{len(lot.meter.overloads)} overloads"
                )

    async def main() -> None:
        async with listening_at(offices), asyncio.TaskGroup() as lots:
            for place, wiring, visits in zip(places, wirings, visits_by_site, strict=True):
                lots.create_task(play(place, wiring, visits))

    run_until_stopped(main)


SET_UP_S = 1.0
"""A new charger has no limit until its first profile, so the first cars wait this long."""


def _flaws(pairs: list[str], chargers: Collection[str]) -> dict[str, list[str]]:
    from ampyard_sim import FLAWS

    flaws: dict[str, list[str]] = {}
    for pair in pairs:
        charger, _, name = pair.rpartition("=")
        if charger not in chargers:
            raise InputError(f"--flaw: {pair!r} is not CHARGER=NAME, with a charger of the site")
        if name not in FLAWS:
            close = difflib.get_close_matches(name, FLAWS, n=3, cutoff=0.4)
            hint = f"did you mean {' or '.join(close)}?" if close else f"use {', '.join(FLAWS)}"
            raise InputError(f"--flaw: there is no flaw {name!r}; {hint}")
        flaws.setdefault(charger, []).append(name)
    return flaws


def _check_url(url: str) -> None:
    try:
        parts = urlsplit(url)
        valid = parts.scheme in ("ws", "wss") and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if not valid:
        raise InputError(f"--url: {url!r} is not like ws://127.0.0.1:{DEFAULT_PORT}/ocpp")


def _site_api(site_id: str, url: str, token: str) -> "httpx.AsyncClient":
    """Returns a client of the site's routes, which are served beside the chargers' address."""
    import httpx

    parts = urlsplit(url)
    path = f"{parts.path.partition('/ocpp')[0]}/api/v1/sites/{quote(site_id)}"
    address = f"{parts.scheme.replace('ws', 'http')}://{parts.netloc}{path}"
    headers = {"Authorization": f"Bearer {token.strip()}"}
    return httpx.AsyncClient(base_url=address, headers=headers, trust_env=False)


async def _play_battery(lot: "Lot", url: str, token: str | None) -> None:
    if lot.battery and token:
        async with _site_api(lot.site.id, url, token) as api:
            await lot.battery.report(api, "battery")


async def _play_meters(
    site: "Place", lot: "Lot", url: str, token: str | None, wanted: bool
) -> None:
    if wanted and any(circuit.meter for circuit in site.circuits):
        from contextlib import nullcontext

        from ampyard.cli.simulated_meters.play import play_meters

        async with _site_api(site.id, url, token) if token else nullcontext() as api:
            await play_meters(site, lot, api)


async def _report(lot: "Lot", label: str) -> None:
    import asyncio

    shown = ""
    while True:
        await asyncio.sleep(1 if not shown else REPORT_EVERY_S)
        chargers = lot.chargers.values()
        cars = sum(session.end is None for session in lot.sessions)
        line = f"{label}{sum(c.online for c in chargers)} of {len(chargers)} chargers online"
        line += f", cars: {cars}, {lot.power_kw():.1f} kW"
        if battery := lot.battery:
            line += f", battery: {battery.charge_kwh:.1f} kWh, {battery.power_kw:+.1f} kW"
            line += f" ({battery.last_error})" if battery.last_error else ""
        if failing := next((c for c in chargers if not c.online and c.last_error), None):
            line += f"; {failing.id}: {failing.last_error}"
            line += " (give --passwords)" if "401" in line.rpartition(":")[2] else ""
        if line != shown:
            print(shown := line, flush=True)
