"""Copies a whole database to a backup file, from one, or to another database."""

import asyncio
import contextlib
import sqlite3
import tempfile
import time
from collections.abc import AsyncIterator, Iterator
from pathlib import Path

import sqlalchemy as sa

from ampyard.model.errors import InputError
from ampyard.store import chargers, sessions
from ampyard.store.backup import file, schema
from ampyard.store.backup.file import Batch
from ampyard.store.database import Database, Db, StoreError

IN_USE = "it is in use; stop every service that runs on it"
GOODBYE_S = 1.0
"""A connection that has just been closed is still listed for a moment."""
SKIPPED_IDS, IDS_FROM, MOST_SKIPPED_TO = 100_000, 1_767_225_600, 2_000_000_000
"""After a restore, session ids go on well beyond the backup's, and from no less than the seconds
since 2026, so that a second restore of the same backup repeats none either. OCPP 1.6 has 31 bits.
"""


async def back_up(url: str, path: Path) -> int:
    """Writes one moment's rows to a file, and returns their number.

    It neither migrates nor holds up a writer.
    """
    if (source := _sqlite_file(url)) and not source.exists():
        raise InputError(f"{source}: there is no such database")
    async with _transaction(url) as (db, name):
        if db.dialect.name == "sqlite":  # gives up the write lock that every transaction takes
            await db.exec_driver_sql("COMMIT")
            await db.exec_driver_sql("BEGIN")
        else:
            await db.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")
        if (revision := await _known_revision(db, name)) is None:
            raise InputError(f"{name}: this is not an Ampyard database")
        tables = schema.tables_at(revision)
        return await db.run_sync(lambda sync: file.write(path, revision, _batches(sync, tables)))


async def restore(
    path: Path, url: str, *, replace: bool = False, stale: bool = False, last_id: int = 0
) -> int:
    """Builds the backup's schema, fills it and migrates it, all in one transaction.

    It is `stale` if the service may have run on after it, and so may have raised any charger.
    """
    revision = file.revision_in(path)
    if revision not in schema.revisions():
        raise InputError(f"{path}: a newer Ampyard made this backup; upgrade")
    tables = {table.name: table for table in schema.tables_at(revision)}
    await _must_be_idle(url)
    async with _transaction(url) as (db, name):
        if present := await _known_revision(db, name):
            last_id = max(last_id, await sessions.last_id(db))
            await _clear(db, name, schema.tables_at(present), replace)
        await db.run_sync(schema.upgrade, revision)
        count = await _fill(db, path, tables)
        await db.run_sync(schema.upgrade, "head")
        if stale:
            await chargers.forget_limits(db)
            ahead = max(await sessions.last_id(db) + SKIPPED_IDS, int(time.time()) - IDS_FROM)
            last_id = max(last_id, min(ahead, MOST_SKIPPED_TO))
        await sessions.skip_ids(db, last_id)
        if db.dialect.name == "postgresql":
            await db.exec_driver_sql("ANALYZE")
        return count


async def move(source_url: str, target_url: str, *, replace: bool = False) -> int:
    """Copies one database into another, and leaves the source as it is.

    The source must be idle, or its later records would be left behind.
    """
    await _must_be_idle(source_url)
    if source_url == target_url or _parsed(source_url) == _parsed(target_url) != _parsed(""):
        raise InputError("the two databases are the same")
    with tempfile.TemporaryDirectory() as folder:
        await back_up(source_url, path := Path(folder, "backup"))
        async with _transaction(source_url) as (db, _):
            last_id = await sessions.last_id(db)
        return await restore(path, target_url, replace=replace, last_id=last_id)


def _batches(db: sa.Connection, tables: list[sa.Table]) -> Iterator[Batch]:
    for table in tables:
        columns = table.c.keys()
        yield Batch(table.name, columns, [])
        with db.execute(table.select().execution_options(yield_per=file.AT_ONCE)) as result:
            for rows in result.partitions():
                yield Batch(table.name, columns, rows)


async def _clear(db: Db, name: str, tables: list[sa.Table], replace: bool) -> None:
    for table in tables:
        if not replace and await db.scalar(sa.select(1).select_from(table).limit(1)):
            raise InputError(f"{name}: it holds data; name another database, or add --replace")
    for table in (*reversed(tables), sa.Table("alembic_version", sa.MetaData())):
        await db.execute(sa.schema.DropTable(table))


async def _fill(db: Db, path: Path, tables: dict[str, sa.Table]) -> int:
    count = 0
    for name, columns, rows in file.read(path):
        if name not in tables or set(map(str, columns)) - set(tables[name].c.keys()):
            raise file.damaged(path, f"the table {name[:64]!r} is not as its revision has it")
        try:
            if rows:
                named = [dict(zip(columns, row, strict=True)) for row in rows]
                await db.execute(tables[name].insert(), named)
        except sa.exc.StatementError as error:  # its message may quote a row, and so a secret
            cause = type(error.orig.__cause__ or error.orig).__name__ if error.orig else "error"
            raise InputError(f"the database refused a row of {name}: {cause}") from None
        count += len(rows)
    if db.dialect.name == "postgresql":  # SQLite goes on from the highest id by itself
        for key in (table.autoincrement_column for table in tables.values()):
            if key is not None:
                sequence = sa.func.pg_get_serial_sequence(key.table.name, key.name)
                await db.execute(sa.select(sa.func.setval(sequence, sa.func.max(key))))
    return count


async def _known_revision(db: Db, name: str) -> str | None:
    revision = await db.run_sync(schema.revision_of)
    if revision is not None and revision not in schema.revisions():
        raise InputError(f"{name}: a newer Ampyard wrote this database; upgrade")
    return revision


async def _must_be_idle(url: str) -> None:
    if path := _sqlite_file(url):
        if path.is_file():
            _must_be_closed(path)
        return
    others = sa.text(
        "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database()"
        " AND usename = current_user AND backend_type = 'client backend'"
        " AND pid <> pg_backend_pid()"
    )
    for wait_s in (0, GOODBYE_S):
        await asyncio.sleep(wait_s)
        async with _transaction(url) as (db, name):
            if not await db.scalar(others):
                return
    raise InputError(f"{name}: {IN_USE}")


def _must_be_closed(path: Path) -> None:
    """Refuses an SQLite file that anyone else has open, which fails a write in exclusive mode."""
    try:
        with contextlib.closing(sqlite3.connect(path, timeout=0)) as db:
            db.execute("PRAGMA locking_mode=EXCLUSIVE")
            db.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        busy = error.sqlite_errorcode == sqlite3.SQLITE_BUSY
        raise InputError(f"{path}: {IN_USE if busy else error}") from None


def _sqlite_file(url: str) -> Path | None:
    parsed = _parsed(url)
    return Path(parsed.database or "") if parsed.get_backend_name() == "sqlite" else None


def _parsed(url: str) -> sa.URL:
    try:
        return sa.make_url(url)
    except (sa.exc.ArgumentError, ValueError):
        return sa.make_url("unknown://")  # which `Database` refuses


@contextlib.asynccontextmanager
async def _transaction(url: str) -> AsyncIterator[tuple[Db, str]]:
    database = Database(url)
    try:
        await database.check()
        async with database.transaction() as db:
            if db.dialect.name == "postgresql":  # files take a while, between statements
                await db.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
            yield db, database.name
    except StoreError as error:
        raise InputError(f"{database.name}: the database failed: {error}") from None
    finally:
        await database.close()
