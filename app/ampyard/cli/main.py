"""The `ampyard` command. Only the subcommand that runs is imported, so that it starts quickly."""

import atexit
import gc
import sys
from collections.abc import Iterable
from importlib import import_module
from typing import TYPE_CHECKING, Annotated

from ampyard.cli.commands import COMMANDS, PURPOSE, Command, overview
from ampyard.model.errors import InputError

if TYPE_CHECKING:
    from typer import Typer

YOUNG_OBJECTS = 50_000

app: "Typer"
"""All the subcommands. It is built when first asked for."""


def main() -> None:
    first = sys.argv[1] if len(sys.argv) > 1 else None
    if first in (None, "--help", "-h"):
        print(overview())
        sys.exit(0 if first else 2)
    # Imports make many objects that last. Collections would walk them often, and again at exit.
    gc.set_threshold(YOUNG_OBJECTS)
    atexit.register(gc.freeze)
    try:
        # A misspelt name needs them all, to be told the nearest.
        _app_of([COMMANDS[first]] if first in COMMANDS else COMMANDS.values())(prog_name="ampyard")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)


def _app_of(commands: Iterable[Command]) -> "Typer":
    import typer

    def show_version(asked: bool) -> None:
        if asked:
            from importlib.metadata import version

            print(f"ampyard {version('ampyard')}")
            raise typer.Exit

    flag = typer.Option("--version", callback=show_version, is_eager=True, help="Show the version.")

    def options(_: Annotated[bool, flag] = False) -> None:
        pass

    built = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    built.callback(help=PURPOSE)(options)
    for command in commands:
        module, attribute = command.source.split(":")
        found = getattr(import_module(f"ampyard.cli.{module}"), attribute)
        if isinstance(found, typer.Typer):
            built.add_typer(found, name=command.name)
        else:
            built.command(command.name)(found)
    return built


def __getattr__(name: str) -> "Typer":
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = built = _app_of(COMMANDS.values())
    return built
