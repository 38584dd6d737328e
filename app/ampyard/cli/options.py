"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable, Collection, Iterator
from dataclasses import is_dataclass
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
    """Declares `--name`, also set by `AMPYARD_NAME`, which the help shows under `panel`."""
    return typer.Option(
        f"--{name}",
        envvar=f"AMPYARD_{name.upper().replace('-', '_')}",
        metavar=metavar,
        help=text,
        rich_help_panel=panel,
    )


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Shows Typer the fields of each dataclass among a command's parameters, in its place."""

    @functools.wraps(command)
    def expanded(**values: Any) -> None:
        _call(command, values)

    # The help lists a command's own options before the optional ones of its groups.
    own = inspect.signature(command).parameters
    parameters = sorted(
        _parameters(command), key=lambda p: p.name not in own and p.default is not p.empty
    )
    expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {each.name: each.annotation for each in parameters}
    return expanded


def _parameters(target: Any) -> Iterator[inspect.Parameter]:
    for each in inspect.signature(target).parameters.values():
        if is_dataclass(each.annotation):
            yield from _parameters(each.annotation)
        else:
            yield each.replace(kind=each.KEYWORD_ONLY)


def _call(target: Any, values: dict[str, Any]) -> Any:
    arguments = {
        name: _call(each.annotation, values) if is_dataclass(each.annotation) else values[name]
        for name, each in inspect.signature(target).parameters.items()
    }
    return target(**arguments)


def check_name(option: str, name: str | None, known: Collection[str]) -> None:
    if name is not None and name not in known:
        raise InputError(f"{option}: {name!r} is not one of {', '.join(known)}")


def check_policy_name(name: str | None, known: Collection[str]) -> None:
    from ampyard.control.policies import policy_fault

    if name is not None and (cause := policy_fault(name, known)):
        raise InputError(f"--policy: {cause}")
