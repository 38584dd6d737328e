"""`ampyard meter`"""

from pathlib import Path
from typing import Annotated

import typer

from ampyard.model.errors import InputError


def meter(
    site: Annotated[Path | None, typer.Option(envvar="AMPYARD_SITE", help="A site file.")] = None,
    circuit: Annotated[
        str | None, typer.Option(envvar="AMPYARD_CIRCUIT", help="Read only this circuit's meter.")
    ] = None,
    models: Annotated[
        bool, typer.Option("--models", help="List the meters that `model` can name.")
    ] = False,
) -> None:
    """Read a site's meters once, and say what looks wrong. The exit code is 1 if anything does."""
    import asyncio
    import logging
    import time

    from ampyard.readers.site.file import read_site
    from ampyard.readers.site.meter_presets import presets

    if models:
        for name, preset in presets().items():
            print(f"{name:<16}{' or '.join(preset.keys):<16}{preset.title}")
        return
    if site is None:
        raise InputError("name a site file: ampyard meter --site SITE")
    found = read_site(site)
    meters = {each.id: each.meter for each in found.circuits if each.meter and each.meter.source}
    if not meters:
        raise InputError(f"{site}: no circuit has a meter with modbus or mqtt")
    if circuit is not None and circuit not in meters:
        raise InputError(f"--circuit: {circuit!r} has no meter to read; use {', '.join(meters)}")

    from ampyard.cli.meter.report import report

    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # its failures are in the report
    sound = [
        asyncio.run(report(found, found.circuit[name], each, time.time()))
        for name, each in meters.items()
        if circuit in (None, name)
    ]
    if not all(sound):
        raise typer.Exit(1)
