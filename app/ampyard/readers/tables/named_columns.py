"""A table whose columns have fixed names."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from ampyard.readers.tables.cells import quoted
from ampyard.readers.tables.table import Table, heading_key


class NamedColumns:
    """The columns `names` of a file. Its header is the line with the most, `required` first."""

    def __init__(
        self,
        path: Path,
        names: Sequence[str],
        required: Sequence[str],
        max_bytes: int,
        *,
        aliases: Mapping[str, str] | None = None,
        data: bytes | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
    ) -> None:
        by_key = {heading_key(name): name for name in names}
        by_key |= {heading_key(alias): name for alias, name in (aliases or {}).items()}

        def named(cells: list[str]) -> list[str | None]:
            return [by_key.get(heading_key(cell)) for cell in cells]

        def score(cells: list[str]) -> float:
            """Counts the other names a little, so that a title such as `Driver` is no header."""
            found = {*named(cells)} - {None}
            points = len(found & {*required})
            return points and points + len(found) / (len(names) + 1)

        self._table = table = Table(
            path, max_bytes, score, data=data, encoding=encoding, sheet=sheet
        )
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
