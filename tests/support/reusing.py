"""A database that spares each test the work that an earlier one in this process has done.

Migrating an empty database and compiling SQL take longer than most tests do. `tests/store` and
the tests of real processes use the plain `Database`.
"""

import contextlib
import sqlite3

import sqlalchemy as sa

from ampyard.store import database
from tests.support.virtual import WatchedDatabase, standing_still


class _ByDialect(dict):
    """Compiled statements. SQLAlchemy's own key begins with an object that each engine has anew."""

    def get(self, key):
        return super().get((key[0].name, *key[1:]))

    def __setitem__(self, key, compiled):
        super().__setitem__((key[0].name, *key[1:]), compiled)


_migrations, _templates = {}, {}
"""What the first migration of an empty database ran on PostgreSQL, and left on SQLite."""


class ReusingDatabase(WatchedDatabase):
    compiled = _ByDialect()
    """None leaves each engine its own cache, which erasing a driver has to clear."""

    def __init__(self, url):
        super().__init__(url)
        if self.compiled is not None:
            self._engine.update_execution_options(compiled_cache=self.compiled)
        if not self.is_shared:
            sa.event.listen(self._engine.sync_engine, "connect", _without_fsync)

    async def migrate(self):
        await (self._migrate_shared() if self.is_shared else self._migrate_file())

    async def _migrate_file(self):
        """Copies an empty SQLite database from the first one that was migrated."""
        key, path = database.alembic_config, self._engine.url.database
        empty = False
        with contextlib.suppress(sqlite3.Error), contextlib.closing(sqlite3.connect(path)) as own:
            empty = not own.execute("SELECT 1 FROM sqlite_master").fetchone()
            if empty and key in _templates:
                own.execute("PRAGMA synchronous=OFF")
                _templates[key].backup(own)
                return
        await super().migrate()
        if empty:
            with contextlib.closing(sqlite3.connect(path)) as own:
                _templates[key] = sqlite3.connect(":memory:", check_same_thread=False)
                own.backup(_templates[key])

    async def _migrate_shared(self):
        key, empty = database.alembic_config, False
        # Whatever fails here is left for the real migration to meet and report.
        with standing_still(), contextlib.suppress(*database.FAILURES):
            async with self._engine.begin() as db:
                empty = not await db.run_sync(lambda sync: sa.inspect(sync).get_table_names())
                if empty and key in _migrations:
                    for statement in _migrations[key]:
                        await db.exec_driver_sql(*statement)
                    return
        with _recording(self._engine.sync_engine) as statements:
            await super().migrate()
        # Another instance may have migrated it meanwhile.
        if empty and any("CREATE TABLE" in sql for sql, _ in statements):
            _migrations[key] = statements


def _without_fsync(connection, _):
    """No test cuts the power, and PostgreSQL runs without it too."""
    connection.cursor().execute("PRAGMA synchronous=OFF")


@contextlib.contextmanager
def _recording(engine):
    statements = []

    def record(connection, cursor, sql, parameters, *_):
        if not sql.startswith("BEGIN"):
            statements.append((sql, parameters))

    sa.event.listen(engine, "before_cursor_execute", record)
    try:
        yield statements
    finally:
        sa.event.remove(engine, "before_cursor_execute", record)
