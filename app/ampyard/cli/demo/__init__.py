"""`ampyard demo`"""

from typing import Annotated

import typer

from ampyard.cli.options import DEFAULT_PORT


def demo(
    port: Annotated[
        int | None,
        typer.Option(
            envvar="AMPYARD_PORT",
            min=0,
            max=65535,
            help=f"By default {DEFAULT_PORT}, if it is free.",
        ),
    ] = None,
    speed: Annotated[
        float, typer.Option(envvar="AMPYARD_SPEED", min=1, max=3600, help="Times real time.")
    ] = 60,
    battery: Annotated[
        bool, typer.Option("--battery", envvar="AMPYARD_BATTERY", help="Add a battery and solar.")
    ] = False,
) -> None:
    """Run the service and a simulated workplace garage together, until Ctrl-C."""
    from ampyard.cli.demo.run import run_demo
    from ampyard.cli.until_stopped import run_until_stopped

    run_until_stopped(lambda: run_demo(port, speed, battery))
