"""A table whose columns have fixed names."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from ampyard.readers.tables.cells import quoted
from ampyard.readers.tables.table import Table, heading_key


class NamedColumns:
    """The columns `names` of a file. Its header is the first line with all of `required`."""

    def __init__(
        self, path: Path, names: Sequence[str], required: Sequence[str], max_bytes: int
    ) -> None:
        by_key = {heading_key(name): name for name in names}

        def named(cells: list[str]) -> list[str | None]:
            return [by_key.get(heading_key(cell)) for cell in cells]

        self._table = table = Table(path, max_bytes, lambda c: len({*named(c)} & {*required}))
        self.path, self.separator, self.fault = path, table.separator, table.fault
        self.notes = [*table.assumptions, *table.warnings]
        found = named(table.headings)
        if missing := [name for name in required if name not in found]:
            line, cells = (
                (table.header_line, table.headings) if found else next(table.rows(), (1, []))
            )
            raise table.fault(
                line,
                f"the header {quoted(table.separator.join(cells))} has no column named "
                f"{' or '.join(missing)}; the file needs {', '.join(required)}",
            )
        for name in names:
            if found.count(name) > 1:
                raise table.fault(table.header_line, f"two columns are named {name}")
        self.columns = {name: index for index, name in enumerate(found) if name}
        self.other_columns = [h for h in table.headings if heading_key(h) not in ("", *by_key)]

    def rows(self) -> Iterator[tuple[int, dict[str, str]]]:
        """Yields each row's line number, and its cells by the name of their column."""
        for line, cells in self._table.rows():
            yield line, {name: cells[index] for name, index in self.columns.items()}
