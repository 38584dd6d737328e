"""Writes many rows of plain values through the driver, for the tables that meter values fill.

SQLAlchemy converts each value of each row through several layers, which costs far more than the
database's own work. Here it only compiles the statement, and the caller converts times and JSON.
"""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from pydantic_core import to_json

from ampyard.store.database import Db


class BulkStatement:
    """An insert or update, whose rows hold values for `names` in the order of the table."""

    def __init__(self, statement: sa.Insert | sa.Update, names: Sequence[str]) -> None:
        self._statement, self._names = statement, list(names)
        self._sql: dict[str, str] = {}

    async def run(self, db: Db, rows: list[tuple[Any, ...]]) -> None:
        if rows:
            await db.exec_driver_sql(self._compiled(db.dialect), rows)

    def _compiled(self, dialect: sa.Dialect) -> str:
        if dialect.name not in self._sql:
            compiled = self._statement.compile(dialect=dialect, column_keys=self._names)
            if compiled.positiontup != self._names:
                raise ValueError(f"the statement takes {compiled.positiontup}, in that order")
            self._sql[dialect.name] = str(compiled)
        return self._sql[dialect.name]


class Moments(dict[float | None, datetime | str | None]):
    """Maps POSIX seconds to what the driver takes for a `Moment` column.

    It remembers each, since a message's time is in several columns.
    """

    def __init__(self, db: Db) -> None:
        super().__init__({None: None})
        self._as_text = db.dialect.name == "sqlite"

    def __missing__(self, at: float) -> datetime | str:
        when = datetime.fromtimestamp(at, UTC)
        value = self[at] = when.isoformat(" ", "microseconds")[:26] if self._as_text else when
        return value


def json_text(value: object) -> str:
    """Returns what the driver takes for a JSON column."""
    return to_json(value).decode()
