"""Writes many drivers and tags at once."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import sqlalchemy as sa

from ampyard.model.errors import WrongState
from ampyard.model.tag import fold
from ampyard.store.database import Db
from ampyard.store.tables import drivers, tags

AT_ONCE = 500
"""The event loop has a turn between two statements."""

Row = dict[str, Any]


class Writes:
    """The statements of one import. They are put together before its transaction begins.

    An update sets only the columns that change, so it undoes nothing that was done meanwhile.
    """

    def __init__(self) -> None:
        self._drivers: list[Row] = []
        self._tags: list[Row] = []
        self._updates = defaultdict[tuple[bool, frozenset[str]], list[Row]](list)

    def add_driver(self, driver_id: str, now: float, columns: Row) -> None:
        self._drivers.append({"id": driver_id, "created_at": now, **columns})

    def add_tag(self, driver_id: str, tag: str, columns: Row) -> None:
        self._tags.append({"folded": fold(tag), "tag": tag, "driver_id": driver_id, **columns})

    def change(self, driver_id: str, tag: str | None, columns: Row) -> None:
        keys = {"holder": driver_id} | ({"key": fold(tag)} if tag else {})
        self._updates[bool(tag), frozenset(columns)].append(keys | columns)

    async def run(self, db: Db) -> None:
        """Raises WrongState if a new driver or tag has come to exist, or a driver has gone."""
        try:
            for statement, rows in self._statements():
                for start in range(0, len(rows), AT_ONCE):
                    await db.execute(statement, rows[start : start + AT_ONCE])
        except sa.exc.IntegrityError:
            raise WrongState("a driver or a tag has changed meanwhile") from None

    def _statements(self) -> Iterator[tuple[sa.Insert | sa.Update, list[Row]]]:
        yield drivers.insert(), self._drivers
        yield tags.insert(), self._tags
        holder = sa.bindparam("holder", type_=sa.Text)
        of_tag = tags.update().filter_by(driver_id=holder, folded=sa.bindparam("key"))
        for (is_tag, _), rows in self._updates.items():
            yield of_tag if is_tag else drivers.update().filter_by(id=holder), rows
