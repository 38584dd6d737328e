"""The one place where a user's file becomes text."""

import io
import json
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, TextIO

from ampyard.model.errors import InputError

LEGACY = "cp1252"


class Source:
    """Bytes that can be read more than once, without holding a whole file in memory."""

    def __init__(self, path: Path, max_bytes: int, data: bytes | None = None) -> None:
        self.path, self._data = path, data
        if data is None and not path.is_file():  # a pipe gives its bytes only once
            with self.open() as file:
                self._data = file.read(max_bytes + 1)
        with self.open() as file:
            self.start = file.read(4096)
            if file.seek(0, io.SEEK_END) > max_bytes:
                raise InputError(f"{path}: larger than the limit of {max_bytes // 2**20} MiB")

    @property
    def piped(self) -> bytes | None:
        """Returns the bytes that the path cannot give again, for a second reader of the file."""
        return self._data

    def open(self) -> BinaryIO:
        try:
            return self.path.open("rb") if self._data is None else io.BytesIO(self._data)
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror or error}") from None

    def text(self, encoding: str) -> TextIO:
        return io.TextIOWrapper(self.open(), encoding, newline="")

    def pieces(self, encoding: str, errors: str = "strict") -> Iterator[str]:
        with io.TextIOWrapper(self.open(), encoding, errors, newline="") as file:
            while piece := file.read(2**20):
                yield piece

    def decodes_as(self, encoding: str) -> bool:
        try:
            return not any("\0" in piece for piece in self.pieces(encoding))
        except UnicodeError:
            return False

    def encoding(self) -> str | None:
        """Returns the form of Unicode that the first bytes show, else Windows-1252, else None."""
        if self.decodes_as(unicode := json.detect_encoding(self.start)):
            return unicode
        # UTF-8 with a damaged byte would decode as Windows-1252 too, with every accent wrong.
        if unicode != "utf-8" or not all(map(str.isascii, self.pieces("utf-8", "ignore"))):
            return None
        return LEGACY if self.decodes_as(LEGACY) else None


def read_text(path: Path, max_bytes: int) -> str:
    source = Source(path, max_bytes)
    if not (encoding := source.encoding()):
        raise InputError(f"{path}: not text in one encoding; save it as UTF-8")
    return "".join(source.pieces(encoding))
