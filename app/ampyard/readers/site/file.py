"""Read and check site files."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ampyard.control.policies import policy_fault
from ampyard.market.pricings import PRICINGS
from ampyard.model.errors import InputError
from ampyard.model.options.back_office import BackOffice
from ampyard.model.options.daily_prices import DailyPrices
from ampyard.model.site import Place, Site
from ampyard.readers.sections import read_sections
from ampyard.readers.site.meter_presets import fill_in_meters
from ampyard.readers.yaml_file import YamlFile

if TYPE_CHECKING:
    from ampyard.model.programme import Programme


@dataclass(frozen=True, kw_only=True)
class _Read(DailyPrices):
    """Daily prices with their programme, so that editing it makes a new version of the site."""

    read: "Programme"


@dataclass(frozen=True, kw_only=True)
class _Dated(BackOffice):
    """A back office with the times of its files, so that a reload notices a new password.

    Instances compare site files by their `repr`, which leaves out what differs between hosts.
    """

    changed_at: tuple[float, ...] = field(repr=False)


def read_site(path: Path | str) -> Site:
    """Reads a site file, or raises `InputError` with the line and key of each fault."""
    file = YamlFile(Path(path))
    fill_in_meters(file)
    site = read_sections(
        file, Site, lambda site: [*site.faults(), *_unknown_names(site), *_mixed_up(file.data)]
    )
    if site.back_office:
        site = replace(site, back_office=_beside(site.back_office, file.path.parent))
    return _with_programme(site, site.daily_prices, file) if site.daily_prices else site


def programme_of(settings: DailyPrices) -> "Programme":
    """Returns the programme that was read with the site file.

    For a site that was built in Python, it is read from its path.
    """
    from ampyard.readers.programme_file import read_programme

    return settings.read if isinstance(settings, _Read) else read_programme(settings.programme)


def read_sites(paths: Sequence[Path]) -> list[Site]:
    """Sites that one service is to run, and so may share no id."""
    sites = [read_site(path) for path in paths]
    owners: dict[tuple[str, str], int] = {}
    for index, site in enumerate(sites):
        for kind, name in [("site", site.id), *(("charger", c.id) for c in site.chargers)]:
            if (first := owners.setdefault((kind, name), index)) != index:
                raise InputError(f"{paths[index]}: {kind} id {name!r} is also in {paths[first]}")
    return sites


def _beside(office: BackOffice, folder: Path) -> BackOffice:
    """Returns a back office whose files are found from the site file's folder."""
    names = {"passwords_file": office.passwords_file, "ca_file": office.ca_file}
    paths = {key: folder / name for key, name in names.items() if name}
    times = tuple(path.stat().st_mtime for path in paths.values() if path.exists())
    keys: dict[str, Any] = vars(office) | {key: str(path) for key, path in paths.items()}
    return _Dated(**keys, changed_at=times)


def _with_programme(site: Site, settings: DailyPrices, file: YamlFile) -> Site:
    from ampyard.readers.programme_file import read_programme

    if not any(circuit.meter and not circuit.parent for circuit in site.circuits):
        cause = "this learns from the grid's meter, so the circuit with no parent needs a `meter`"
        raise InputError(file.describe(("daily_prices",), cause))
    try:
        programme = read_programme(file.path.parent / settings.programme)
    except InputError as error:
        place = file.describe(("daily_prices", "programme"), "this file cannot be used")
        raise InputError(f"{place}\n{error}") from None
    return replace(site, daily_prices=_Read(programme=settings.programme, read=programme))


def _unknown_names(site: Site) -> Iterator[tuple[Place, str]]:
    if cause := policy_fault(site.control.policy):
        yield ("control", "policy"), cause
    if (name := site.admission.pricing) not in PRICINGS:
        yield ("admission", "pricing"), f"{name!r} is not one of {', '.join(PRICINGS)}"


def _mixed_up(data: Any) -> Iterator[tuple[Place, str]]:
    for index, keys in enumerate(data["chargers"]):
        dc = keys.get("max_kw") is not None
        for key in keys.keys() & ({"max_a", "phases"} if dc else {"efficiency"}):
            kind = "a DC charger, as it has max_kw" if dc else "an AC charger, as it has no max_kw"
            yield ("chargers", index, key), f"this is {kind}, so {key} does not apply"
