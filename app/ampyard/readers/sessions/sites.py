"""The sites that one export holds, and the choice of one of them."""

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from ampyard.model.errors import InputError
from ampyard.readers.tables.cells import quoted
from ampyard.readers.tables.table import heading_key

LISTED = 12

_PLACES = (
    "site|standort|installation|anlegg|anläggning|anlæg|facility|depot|sede|sito|sitio",
    "location|locatie|lieu|emplacement|ubicaci[oó]n|lokasjon|lokation|garage|carpark|parkinglot",
    "(street)?(address|adresse?|adres|direcci[oó]n|indirizzo)1?",
)
_HEADINGS = [
    re.compile(
        rf"(nom(du|de|del)?|charg(e|er|ing)|station|lade)?({place}){label}",
    )
    for place in _PLACES
    for label in ("(name|naam|navn|namn)?", "(id|code|number|no|nr)")
]
_STATION = ("station", "stationid", "stationname")
_CHARGER = ("borne", "charger", "chargerid", "chargername", "pile", "pileid")


def site_columns(headings: list[str]) -> list[int]:
    """Returns the columns whose headings name a site, the best first."""
    keys = list(map(heading_key, headings))
    return [at for form in _HEADINGS for at, key in enumerate(keys) if form.fullmatch(key)]


def charger_within(station: int, headings: list[str], rows: Iterable[list[str]]) -> int | None:
    """Returns the column of chargers, if it shows that a station is a place where several stand."""
    keys = list(map(heading_key, headings))
    inner = next((at for at, key in enumerate(keys) if key in _CHARGER), None)
    if inner is None or keys[station] not in _STATION:
        return None
    pairs = {(cells[inner], cells[station]) for cells in rows if cells[inner]}
    chargers, stations = ({pair[side] for pair in pairs} for side in (0, 1))
    return inner if len(pairs) == len(chargers) > len(stations) else None


def chosen_site(path: Path, sites: Counter[str], wanted: str) -> str:
    """Returns the site with this name, or the only one whose name contains it."""
    if not sites:
        raise InputError(
            f"{path}: --only-site needs a column that names sites; give --column site=HEADING"
        )
    key = wanted.strip().casefold()
    found = (
        [name for name in sites if name == wanted]
        or [name for name in sites if name.casefold() == key]
        or [name for name in sites if key in name.casefold()]
    )
    if len(found) != 1:
        cause = "fits several sites" if found else "is none of the file's sites"
        among = Counter({name: sites[name] for name in found or sites})
        raise InputError(f"{path}: --only-site {quoted(wanted)} {cause}: {_listed(among)}")
    return found[0]


def several_sites(heading: str, sites: Counter[str]) -> str:
    """Returns the warning for a file whose sites were all taken as one."""
    return (
        f"{quoted(heading)} names {len(sites):,} sites, which were taken as one with one grid "
        f"connection: {_listed(sites)}. Pick one with --only-site NAME, or give --column site= "
        "if they do share a connection."
    )


def _listed(sites: Counter[str]) -> str:
    shown = ", ".join(quoted(name) for name, _ in sites.most_common(LISTED))
    return shown + (f" and {len(sites) - LISTED:,} more" if len(sites) > LISTED else "")
