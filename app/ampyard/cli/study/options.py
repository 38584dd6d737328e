"""Options of the studies that replay sessions."""

from typing import Annotated

import typer

from ampyard.cli.options import check_name as check_name
from ampyard.cli.options import check_policy_name
from ampyard.model.errors import InputError

MAX_LISTED = 100

Policy = Annotated[
    str | None, typer.Option(envvar="AMPYARD_POLICY", help="In place of the site's policy.")
]
Share = Annotated[
    float,
    typer.Option(envvar="AMPYARD_SHARE", help="Of drivers, who must get 90% of their energy."),
]


def check_range(option: str, value: float, least: float, most: float) -> None:
    """Raises for a value out of range, or for NaN, which Typer's own ranges let through."""
    if not least <= value <= most:
        raise InputError(f"{option}: {value:g} must be from {least:.10g} to {most:.10g}")


def check_share(share: float) -> None:
    if 1 < share <= 100:
        raise InputError(
            f"--share: {share:g} must be from 0.01 to 1; {share:g}% is {share / 100:g}"
        )
    check_range("--share", share, 0.01, 1)


def check_policy(name: str | None) -> None:
    from ampyard.control.policies import POLICIES

    # Uncontrolled cars ignore the circuits, so they would make any site look big enough.
    check_policy_name(name, [known for known in POLICIES if known != "uncontrolled"])


def numbers(option: str, text: str | None, most: float) -> list[float]:
    """Reads a list such as `4,8,12`, in which `4-8` stands for each whole number from 4 to 8."""
    found: set[float] = set()
    for part in text.split(",") if text is not None else ():
        first, dash, last = part.partition("-")
        try:
            low, high = (float(int(first)), float(int(last))) if dash else (float(part),) * 2
        except (ValueError, OverflowError):
            raise InputError(f"{option}: {part!r} is not a number, or a range like 4-8") from None
        check_range(option, low, 1, most)
        check_range(option, high, low, most)
        found.update(low + step for step in range(int(high - low) + 1))
        if len(found) > MAX_LISTED:
            raise InputError(f"{option}: give at most {MAX_LISTED} numbers")
    return sorted(found)


def counts(option: str, text: str | None, most: int) -> list[int]:
    found = numbers(option, text, most)
    for number in found:
        if not number.is_integer():
            raise InputError(f"{option}: {number:g} is not a whole number")
    return [int(number) for number in found]
