"""`ampyard study`. A study is a module here, named in the list below."""

import typer

from ampyard.cli.study.battery import battery
from ampyard.cli.study.charger_prices import charger_prices
from ampyard.cli.study.daily_prices import daily_prices
from ampyard.cli.study.dispatch import dispatch
from ampyard.cli.study.flattening import flattening
from ampyard.cli.study.limit import limit
from ampyard.cli.study.peak_ratio import peak_ratio
from ampyard.cli.study.shared_battery import shared_battery
from ampyard.cli.study.sizing import sizing

study = typer.Typer(no_args_is_help=True, help="Answer a question by simulation, with plots.")
for command in (
    limit,
    sizing,
    battery,
    charger_prices,
    flattening,
    peak_ratio,
    dispatch,
    shared_battery,
    daily_prices,
):
    study.command()(command)
