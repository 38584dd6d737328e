"""Time zones as exports name them: `Europe/Oslo`, `PDT` or `UTC+01:00`."""

import re
from contextlib import suppress
from datetime import datetime, timedelta, timezone, tzinfo
from functools import cache, lru_cache
from zoneinfo import ZoneInfo, available_timezones

# CST and BST are those of North America and Britain. IST has no likeliest meaning.
_HOURS = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2},
    **{"mez": 1, "mesz": 2, "eet": 2, "eest": 3, "hst": -10, "akst": -9, "akdt": -8},
    **{"pst": -8, "pdt": -7, "mst": -7, "mdt": -6, "cst": -6, "cdt": -5, "est": -5, "edt": -4},
    **{"ast": -4, "adt": -3, "nst": -3.5, "ndt": -2.5, "jst": 9, "kst": 9, "awst": 8},
    **{"acst": 9.5, "acdt": 10.5, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13},
}
_AMERICAN = {
    **{"pacific time": "America/Los_Angeles", "mountain time": "America/Denver"},
    **{"central time": "America/Chicago", "eastern time": "America/New_York"},
}
_OFFSET = re.compile(r"\(?(?:utc|gmt)? ?([+-])(1[0-4]|0?\d)(?::?([0-5]\d))?(?:\)?(?: \D*)?)")


@lru_cache(maxsize=1024)
def read_zone(cell: str) -> tzinfo:
    """Returns the zone that a cell names, or raises ValueError with a cause that reads on."""
    name = cell.strip().lower()
    if name in _HOURS:
        return timezone(timedelta(hours=_HOURS[name]))
    if match := _OFFSET.fullmatch(name):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    if name in _AMERICAN:
        return ZoneInfo(_AMERICAN[name])
    if "/" in name and name in _regions():
        return ZoneInfo(_regions()[name])
    raise ValueError(f"has the unknown time zone {cell[:40]!r}")


def zone_in_heading(heading: str) -> str | None:
    """Returns the name of the zone in a heading such as `Start (UTC+2)` or `start_cet`."""
    heading = heading[:120]
    for name in (*re.findall(r"[(\[]([^()\[\]]+)", heading), re.split(r"[ _]", heading)[-1]):
        with suppress(ValueError):
            read_zone(name)
            return str(name).strip()
    return None


def goes_by(zone: ZoneInfo, name: str) -> bool:
    """Tells whether the zone has this name, such as `CET`, in winter or in summer."""
    return any(datetime(2024, month, 1, tzinfo=zone).tzname() == name.upper() for month in (1, 7))


@cache
def _regions() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}
