"""A file from the OpenEI Utility Rate Database, and which of its dated versions applies."""

import json
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from itertools import groupby
from pathlib import Path
from typing import Any

from ampyard.model.errors import InputError
from ampyard.readers.tables.text import read_text

MAX_BYTES = 32 * 2**20
MAX_VERSIONS = 1000
_PRICED = ("energyratestructure", "demandratestructure", "flatdemandstructure")


@dataclass(frozen=True, eq=False)
class Version:
    path: Path
    label: str
    name: str
    utility: str
    start: date | None
    end: date | None
    """The last day on which it is in force."""
    fields: dict[str, Any]

    def __str__(self) -> str:
        dates = f"from {self.start or 'an unknown day'}" + (f" to {self.end}" if self.end else "")
        return f"{self.name or 'a tariff with no name'}, {dates} (label {self.label or 'none'})"

    def days_from(self, day: date) -> int:
        """Returns how many days this version's dates lie from the day, or 0 if they hold it."""
        return max(((self.start or day) - day).days, (day - (self.end or day)).days, 0)

    def replaces(self, other: "Version") -> bool:
        follows = self.name == other.name or self.fields.get("supersedes") == other.label
        return follows and (self.start or date.min) > (other.start or date.min)


def read_versions(path: Path) -> list[Version]:
    """Reads a tariff's versions, oldest first, from an API response, a bare list or one rate."""
    if not (text := read_text(path, MAX_BYTES)).strip():
        raise InputError(f"{path}: the file is empty")
    try:
        data = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: nested too deep, or a number is too long") from None
    if isinstance(data, dict):
        data = data.get("items", [data])
    rates = [rate for rate in data if isinstance(rate, dict)] if isinstance(data, list) else []
    if not any(rate.get(key) for rate in rates for key in _PRICED):
        raise InputError(
            f"{path}: no tariff with an energyratestructure or a demand structure; "
            "ask the Utility Rate Database for JSON with detail=full"
        )
    if len(rates) > MAX_VERSIONS:
        raise InputError(f"{path}: more than the limit of {MAX_VERSIONS:,} tariffs")
    versions = (
        Version(
            path=path,
            label=plain(rate.get("label")),
            name=plain(rate.get("name")),
            utility=plain(rate.get("utility")),
            start=_day(path, rate, "startdate"),
            end=_day(path, rate, "enddate"),
            fields=rate,
        )
        for rate in rates
    )
    return sorted(versions, key=lambda version: version.start or date.min)


def in_force(
    versions: list[Version], wanted: str | None, first: date, last: date
) -> tuple[list[tuple[date, Version]], list[str]]:
    """Returns the versions that price the days from `first` to `last`, and notes on the choice.

    Each comes with the first day that it prices. `wanted` is a label, or a date that stands in for
    all those days.
    """
    path = versions[0].path
    if labelled := [version for version in versions if version.label == wanted]:
        versions = labelled  # revised lists give several versions one label
    elif wanted is not None:
        try:
            first = last = date.fromisoformat(wanted)
        except ValueError:
            cause = f"{wanted!r} is neither a date such as 2024-03-25 nor one of its labels"
            raise InputError(f"{path}: {cause}:{_listed(versions)}") from None
        if all(version.days_from(first) for version in versions):
            raise InputError(f"{path}: no version is in force on {first}:{_listed(versions)}")
    days = [first + timedelta(n) for n in range((last - first).days + 1)]
    by_day = {day: _nearest(versions, day) for day in days}
    chosen = [(next(own), version) for version, own in groupby(days, by_day.__getitem__)]
    outside = sum(version.days_from(day) > 0 for day, version in by_day.items())
    notes = []
    if len(chosen) > 1:
        notes.append(
            f"{len(chosen)} versions of the tariff apply from {first} to {last}, each on its own "
            "days; --tariff-version with a date picks one for them all."
        )
        if outside:
            notes.append(f"No version is in force on {outside} of the days, which get the nearest.")
    elif outside == len(days):
        span = f"on {first}" if first == last else f"from {first} to {last}"
        notes.append(f"This version of the tariff is not in force {span}, but is the nearest.")
    elif outside:
        notes.append(f"This version of the tariff is not in force on {outside} of the days.")
    return chosen, notes


def count_tariffs(versions: list[Version]) -> int:
    """Counts the tariffs. The versions of one share a name, or supersede each other."""
    names = {version.label: version.name for version in versions if version.label}
    tariff_of = {version.name: version.name for version in versions}
    for version in versions:
        earlier = names.get(plain(version.fields.get("supersedes")), version.name)
        old, new = tariff_of[earlier], tariff_of[version.name]
        tariff_of = {name: new if own == old else own for name, own in tariff_of.items()}
    return len(set(tariff_of.values()))


def plain(text: object) -> str:
    """Returns a file's own words on one short line, safe for a terminal or a YAML comment."""
    return " ".join("".join(c if c.isprintable() else " " for c in str(text or "")).split())[:120]


def _nearest(versions: list[Version], day: date) -> Version:
    least = min(version.days_from(day) for version in versions)
    near = [version for version in versions if version.days_from(day) == least]
    near = [version for version in near if not any(other.replaces(version) for other in near)]
    if len(near) > 1 and (least == 0 or len({version.name for version in near}) > 1):
        why = ""
        if count_tariffs(near) > 1:
            why = (
                ". Their names differ, so they are not taken as versions of one. If the tariff was "
                "only renamed, give them one name in the file"
            )
        raise InputError(
            f"{near[0].path}: {len(near)} tariffs could apply on {day}{why}; "
            f"{'otherwise ' * bool(why)}give one's label to --tariff-version:{_listed(near)}"
        )
    return near[-1]


def _listed(versions: list[Version]) -> str:
    more = f"\n  and {len(versions) - 20} earlier" if len(versions) > 20 else ""
    return "".join(f"\n  {version}" for version in versions[-20:]) + more


def _day(path: Path, rate: dict[str, Any], key: str) -> date | None:
    given = rate.get(key)
    if given in (None, ""):
        return None
    try:
        if isinstance(given, str) and (len(given) < 9 or not given.isdigit()):
            return datetime.fromisoformat(given.strip()).date()
        count = float(given)
        return datetime.fromtimestamp(count / 1000 if count > 1e11 else count, UTC).date()
    except (ValueError, TypeError, OverflowError, OSError):
        cause = "is neither POSIX seconds nor a date such as 2024-03-25"
        raise InputError(f"{path}: {key} {plain(given)!r} {cause}") from None
