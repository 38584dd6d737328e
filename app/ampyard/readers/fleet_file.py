"""Read and check a fleet file."""

from collections.abc import Collection, Iterator
from pathlib import Path

from ampyard.fleet.dispatch.fleet import Fleet
from ampyard.model.site import Place
from ampyard.readers.sections import read_sections
from ampyard.readers.yaml_file import YamlFile


def read_fleet(path: Path | str, site_ids: Collection[str] | None = None) -> Fleet:
    """Reads a fleet file, or raises `InputError`. With `site_ids`, it may name no other site."""

    def faults(fleet: Fleet) -> Iterator[tuple[Place, str]]:
        yield from fleet.faults()
        for index, region in enumerate(fleet.regions):
            for site in region.sites:
                if site_ids is not None and site not in site_ids:
                    yield ("regions", index, "sites"), f"no site file given has the id {site!r}"

    return read_sections(YamlFile(Path(path)), Fleet, faults)
