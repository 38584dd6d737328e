"""Read and check a programme of daily prices."""

from pathlib import Path

from ampyard.model.programme import Programme
from ampyard.readers.sections import read_sections
from ampyard.readers.yaml_file import YamlFile


def read_programme(path: Path | str) -> Programme:
    """Reads a programme file, or raises `InputError` with the line and key of each fault."""
    return read_sections(YamlFile(Path(path)), Programme, Programme.faults)
