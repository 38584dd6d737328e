"""Finds the stored id or tag that a cell means, and says what is wrong with a new one."""

import re
from collections.abc import Callable, Iterable
from decimal import ROUND_DOWN, Context

from ampyard.readers.tables.cells import TypedCell, cell_of, quoted

_CONTROL = re.compile("[\x00-\x1f\x7f\ud800-\udfff]")
_ERROR = re.compile(r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|#+)")
_ROUNDED = re.compile(r"\d([.,]\d+)?E\+\d+|\d+[.,]0+", re.IGNORECASE)
_NUMBER = re.compile(r"\+?\d+(\.\d+)?(E\d{1,2})?", re.IGNORECASE)
_AS_TEXT = "format the column as text and type it again"


class Spellings:
    """The stored ids or tags, beside those of a file. `key` makes equal what counts as equal."""

    def __init__(
        self, stored: Iterable[str], in_file: Iterable[str], key: Callable[[str], str] = str
    ) -> None:
        self._key, stored = key, list(stored)
        # A cell loses the spaces around it, which the API lets an id or a tag have.
        self._stored = {key(cell_of(s)): s for s in stored} | {key(s): s for s in stored}
        named = set(map(self.stored, in_file))
        self._damaged = {
            _as_number(s): s for s in stored if s not in named and _NUMBER.fullmatch(s)
        }

    def stored(self, cell: str) -> str | None:
        return self._stored.get(self._key(cell))

    def damage(self, cell: str) -> str | None:
        """Says how a spreadsheet seems to have changed a cell that matches nothing stored."""
        typed = isinstance(cell, TypedCell)
        if _ROUNDED.fullmatch(cell) or (typed and not (cell.isdigit() and len(cell) <= 15)):
            return f"looks like a spreadsheet's number or date, which loses digits; {_AS_TEXT}"
        if meant := self._damaged.get(cell):
            return f"is what a spreadsheet makes of the stored {quoted(meant)}; {_AS_TEXT}"
        return None


def _as_number(text: str) -> str:
    """Returns what a spreadsheet saves once it has taken the text for a number of 15 digits."""
    return f"{Context(15, ROUND_DOWN).create_decimal(text):f}"


def text_fault(text: str, max_chars: int) -> str | None:
    """Says why a new id, name or tag cannot be stored."""
    if len(text) > max_chars:
        return f"is longer than {max_chars} characters"
    if _CONTROL.search(text):
        return "holds a line break or another control character"
    if _ERROR.fullmatch(text):
        return "is a spreadsheet's error, not a value"
    return "cannot be part of an address" if text in (".", "..") else None
