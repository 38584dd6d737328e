"""Files that a command writes after long work."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from ampyard.model.errors import InputError


@contextmanager
def output(path: Path, in_use: Sequence[Path]) -> Iterator[TextIO]:
    """Opens a file to write without emptying it, so that a bad path fails before the long work."""
    try:
        if path.is_file() and any(path.samefile(other) for other in in_use):
            raise InputError(f"{path}: this run already uses that file; choose another name")
        with path.open("a", encoding="utf-8", newline="") as file:
            yield file
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def emptied(file: TextIO) -> TextIO:
    if Path(file.name).is_file():
        file.truncate(0)
    return file
