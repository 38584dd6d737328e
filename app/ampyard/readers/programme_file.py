"""Read and check a programme of daily prices."""

from pathlib import Path

from ampyard.model.programme import Programme
from ampyard.readers.sections import read_sections
from ampyard.readers.yaml_file import YamlFile


def read_programme(path: Path | str) -> Programme:
    """Raises `InputError`, naming each fault with its line and key."""
    return read_sections(YamlFile(Path(path)), Programme, Programme.faults)
