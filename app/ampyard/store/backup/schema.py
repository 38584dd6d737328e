"""The tables as they were at any revision, typed so that their values are plain JSON."""

import base64
import functools
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from alembic import command
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from ampyard.store import database


class _Time(sa.TypeDecorator[str]):
    impl = sa.DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: sa.Dialect) -> datetime | None:
        return None if value is None else datetime.fromisoformat(value)

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> str | None:
        return None if value is None else value.replace(tzinfo=value.tzinfo or UTC).isoformat()


class _Bytes(sa.TypeDecorator[str]):
    impl = sa.LargeBinary
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: sa.Dialect) -> bytes | None:
        return None if value is None else base64.b64decode(value)

    def process_result_value(self, value: bytes | None, dialect: sa.Dialect) -> str | None:
        return None if value is None else base64.b64encode(value).decode()


class _Document(sa.types.UserDefinedType[str]):
    """JSON as its text, which keeps a JSON null apart from a NULL."""

    cache_ok = True

    def column_expression(self, colexpr: sa.ColumnElement[str]) -> sa.ColumnElement[str]:
        return sa.cast(colexpr, sa.Text)


def revision_of(db: sa.Connection) -> str | None:
    return MigrationContext.configure(db).get_current_revision()


def revisions() -> list[str]:
    """Returns the schema revisions that this release knows, oldest first."""
    with sa.create_engine("sqlite://", poolclass=sa.NullPool).connect() as db:
        scripts = ScriptDirectory.from_config(database.alembic_config(db))
    return [script.revision for script in scripts.walk_revisions()][::-1]


def upgrade(db: sa.Connection, revision: str) -> None:
    command.upgrade(database.alembic_config(db), revision)


@functools.cache
def tables_at(revision: str) -> list[sa.Table]:
    """Returns a revision's tables, each after those that it refers to.

    Other tables that share the database are left out.
    """
    found = sa.MetaData()

    @sa.event.listens_for(found, "column_reflect")
    def plain(_inspector: object, _table: object, column: dict[str, Any]) -> None:
        for stored, kept in ((sa.DateTime, _Time), (sa.LargeBinary, _Bytes), (sa.JSON, _Document)):
            if isinstance(column["type"], stored):
                column["type"] = kept()

    with sa.create_engine("sqlite://", poolclass=sa.NullPool).begin() as db:
        upgrade(db, revision)
        found.reflect(db, only=lambda name, _: name != "alembic_version")
    return found.sorted_tables
