"""`ampyard demo`"""

from pathlib import Path
from typing import Annotated

import typer

from ampyard.cli.options import DEFAULT_PORT, with_option_groups
from ampyard.cli.reading import ReadOptions
from ampyard.model.errors import InputError


@with_option_groups
def demo(
    port: Annotated[
        int | None,
        typer.Option(
            envvar="AMPYARD_PORT",
            min=0,
            max=65535,
            help=f"By default {DEFAULT_PORT}, if it is free; with --site, any free port.",
        ),
    ] = None,
    speed: Annotated[
        float, typer.Option(envvar="AMPYARD_SPEED", min=1, max=3600, help="Times real time.")
    ] = 60,
    battery: Annotated[
        bool, typer.Option("--battery", envvar="AMPYARD_BATTERY", help="Add a battery and solar.")
    ] = False,
    back_office: Annotated[
        bool,
        typer.Option(
            "--back-office", envvar="AMPYARD_BACK_OFFICE", help="Add a simulated back office."
        ),
    ] = False,
    # Not AMPYARD_SITE, which may be set for the service while the plain demo is wanted.
    site: Annotated[
        list[Path] | None,
        typer.Option(envvar="AMPYARD_DEMO_SITE", metavar="FILE", help="Rehearse this site file."),
    ] = None,
    requests: Annotated[
        Path | None,
        typer.Option(
            envvar="AMPYARD_REQUESTS",
            metavar="FILE",
            help="With --site, book and play these stays.",
        ),
    ] = None,
    *,
    reading: ReadOptions,
) -> None:
    """Run the service and a simulated garage, or a copy of your site, until Ctrl-C."""
    from ampyard.cli.until_stopped import run_until_stopped

    if not site:
        from ampyard.cli.demo.run import run_demo

        if requests:
            raise InputError("--requests needs --site, the site at which they are booked")
        run_until_stopped(lambda: run_demo(port, speed, battery, back_office))
        return

    import ampyard_sim
    from ampyard.cli.demo.rehearsal import rehearse
    from ampyard.readers.site.file import read_site

    if len(site) > 1:
        raise InputError("--site: the demo rehearses one site at a time")
    if battery:
        raise InputError("--battery is for the demo's own garage; give the site file a `battery`")
    own, wiring, stays = read_site(site[0]), ampyard_sim.read_site(site[0]), []
    if requests:
        found = reading.sessions(requests, own.timezone)
        for reason, count in found.skipped.most_common():
            typer.echo(f"{requests}: skipped {count:,}: {reason}", err=True)
        if not (stays := found.sessions):
            raise InputError(f"{requests}: no requests to play")
    run_until_stopped(lambda: rehearse(own, wiring, stays, port or 0, speed, back_office))
