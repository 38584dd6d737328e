"""A sheet whose columns have fixed names."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from ampyard.readers.tables.sheet import Sheet, quoted

__all__ = ["Table", "heading_key", "quoted"]


def heading_key(heading: str) -> str:
    """`Energy (kWh)`, `energy_kwh` and `energyKwh` are one heading."""
    return re.sub(r"[\W_]+", "", heading.casefold())


class Table:
    """The columns `names` of a file. Its header is the first line with all of `required`."""

    def __init__(
        self, path: Path, names: Sequence[str], required: Sequence[str], max_bytes: int
    ) -> None:
        by_key = {heading_key(name): name for name in names}

        def named(cells: list[str]) -> list[str | None]:
            return [by_key.get(heading_key(cell)) for cell in cells]

        self._sheet = sheet = Sheet(path, max_bytes, lambda c: len({*named(c)} & {*required}))
        self.path, self.separator, self.fault = path, sheet.separator, sheet.fault
        self.notes = [*sheet.assumptions, *sheet.warnings]
        found = named(sheet.headings)
        if missing := [name for name in required if name not in found]:
            line, cells = (
                (sheet.header_line, sheet.headings) if found else next(sheet.rows(), (1, []))
            )
            raise sheet.fault(
                line,
                f"the header {quoted(sheet.separator.join(cells))} has no column named "
                f"{' or '.join(missing)}; the file needs {', '.join(required)}",
            )
        for name in names:
            if found.count(name) > 1:
                raise sheet.fault(sheet.header_line, f"two columns are named {name}")
        self.columns = {name: index for index, name in enumerate(found) if name}
        self.other_columns = [h for h in sheet.headings if heading_key(h) not in ("", *by_key)]

    def rows(self) -> Iterator[tuple[int, dict[str, str]]]:
        """Each row's line number and trimmed cells, without blank rows or repeated headers."""
        for line, cells in self._sheet.rows():
            yield line, {name: cells[index] for name, index in self.columns.items()}
