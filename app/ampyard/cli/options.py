"""Options that several commands share."""

from collections.abc import Collection
from typing import Annotated, Any

import typer

from ampyard.model.errors import InputError

DEFAULT_PORT = 8000
DEFAULT_DATABASE_URL = "sqlite:///ampyard.db"

DatabaseUrl = Annotated[
    str,
    typer.Option(
        envvar="AMPYARD_DATABASE_URL", metavar="URL", help="sqlite:///PATH or postgresql://..."
    ),
]


def panel_option(panel: str, name: str, metavar: str, text: str) -> Any:
    """`--name` or `AMPYARD_NAME`, shown in the help under `panel`."""
    return typer.Option(
        f"--{name}",
        envvar=f"AMPYARD_{name.upper().replace('-', '_')}",
        metavar=metavar,
        help=text,
        rich_help_panel=panel,
    )


def check_name(option: str, name: str | None, known: Collection[str]) -> None:
    if name is not None and name not in known:
        raise InputError(f"{option}: {name!r} is not one of {', '.join(known)}")


def check_policy_name(name: str | None, known: Collection[str]) -> None:
    from ampyard.control.policies import policy_fault

    if name is not None and (cause := policy_fault(name, known)):
        raise InputError(f"--policy: {cause}")
