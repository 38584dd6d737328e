"""Opens SQLite or PostgreSQL, brings its schema up to date, and hands out transactions."""

import asyncio
import contextlib
import functools
import hashlib
import math
import sqlite3
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from importlib.resources import files
from typing import Any

import asyncpg
import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine, create_async_engine

from ampyard.model.errors import InputError
from ampyard.store import postgres_url

TIMEOUT_S = 5.0
IDLE_TRANSACTION_S = 10
POOL_SIZE, POOL_OVERFLOW, POOL_FOR_REQUESTS = 5, 10, 10
_MAX_NAME_BYTES = 63
_MIGRATION_LOCK = 0x616D7079
FAILURES = (
    sa.exc.SQLAlchemyError,
    asyncpg.PostgresError,
    asyncpg.InterfaceError,
    asyncpg.InternalClientError,
    OSError,
)
_READ_ONLY = (sqlite3.SQLITE_READONLY, "25006")
_NO_WRITES = (*_READ_ONLY, sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, "53100", "58030", "42501")
"""SQLite's codes and PostgreSQL's for storage that is read-only, full, failing or forbidden."""

Db = AsyncConnection

_gives_way = ContextVar("gives_way", default=False)


@contextlib.contextmanager
def giving_way(gives_way: bool = True) -> Iterator[None]:
    """Makes the transactions within it queue apart, as those of an API request do.

    SQLite runs one transaction at a time, and a charger's start needs several. In a single queue,
    each of those would wait for every request in flight. This way it waits for at most one.
    """
    token = _gives_way.set(gives_way)
    try:
        yield
    finally:
        _gives_way.reset(token)


class StoreError(Exception):
    """The database is out of reach. If it struck during a commit, that may have gone through."""


class Database:
    def __init__(self, url: str) -> None:
        self.is_shared = bool(postgres_url.SCHEME.match(url))
        """Several instances can use it."""
        self.refused_at = -math.inf
        """When it last refused a write for want of room or rights, in the event loop's time."""
        self._settings = dict[str, str]()
        self._lock: contextlib.AbstractAsyncContextManager[Any] = contextlib.nullcontext()
        self._requests = asyncio.Semaphore(POOL_FOR_REQUESTS if self.is_shared else 1)
        if self.is_shared:
            self._url = postgres_url.PostgresUrl(url)
            self.name = self._url.name
            self._engine = _postgresql(lambda: self._connect({}, None))
            return
        try:
            parsed = sa.make_url(url)
        except (sa.exc.ArgumentError, ValueError):
            parsed = sa.make_url("unknown://")
        if parsed.get_backend_name() != "sqlite" or not parsed.database:
            raise InputError("the database URL must be sqlite:///PATH or postgresql://HOST/NAME")
        self.name = parsed.set(query={}).render_as_string()
        self._engine, self._lock = _sqlite(parsed), asyncio.Lock()

    async def serve_as(self, instance_id: str) -> None:
        """Names this instance's connections, and has the server end their idle transactions.

        A process that freezes in a transaction then does not hold others up.
        """
        if self.is_shared:
            own = session_name(instance_id)
            given = self._url.application_name.encode("ascii", "replace").decode()
            self._settings = {
                "application_name": f"{given[: _MAX_NAME_BYTES - len(own) - 1]} {own}".strip(),
                "idle_in_transaction_session_timeout": f"{IDLE_TRANSACTION_S}s",
            }
            await self._engine.dispose()

    async def connect(
        self, settings: Mapping[str, str] | None = None, timeout_s: float | None = None
    ) -> Any:
        """Returns an asyncpg connection outside the pool."""
        try:
            return await self._connect(settings or {}, timeout_s)
        except FAILURES as error:
            raise StoreError(type(error).__name__) from None

    async def _connect(self, settings: Mapping[str, str], timeout_s: float | None) -> Any:
        timeout_s = min(filter(None, (timeout_s, self._url.timeout_s)), default=TIMEOUT_S)
        return await self._url.connect({**self._settings, **settings}, timeout_s, 6 * TIMEOUT_S)

    async def migrate(self) -> None:
        try:
            async with self._engine.begin() as db:
                if db.dialect.name == "postgresql":
                    await db.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
                await db.run_sync(lambda sync: command.upgrade(alembic_config(sync), "head"))
        except CommandError:
            raise InputError(f"{self.name}: a newer Ampyard wrote this database; upgrade") from None
        except FAILURES as error:
            raise self._cannot_open(error) from None

    async def check(self) -> None:
        """Says why it cannot be opened, which a failed transaction does not."""
        try:
            async with self._engine.connect():
                pass
        except FAILURES as error:
            raise self._cannot_open(error) from None

    def _cannot_open(self, error: Exception) -> InputError:
        cause = str(getattr(error, "orig", error)) or type(error).__name__
        return InputError(f"{self.name}: cannot open the database: {cause}")

    @contextlib.asynccontextmanager
    async def transaction(self) -> AsyncIterator[Db]:
        queue = self._requests if _gives_way.get() else contextlib.nullcontext()
        try:
            async with queue, self._lock, self._engine.begin() as db:
                yield db
        except FAILURES as error:
            cause = getattr(error, "orig", error)
            await self._note_refusal(cause)
            # A driver's own message may quote a row, and so a tag.
            raise StoreError(type(cause).__name__) from None

    async def _note_refusal(self, cause: BaseException) -> None:
        code = getattr(cause, "sqlstate", None) or getattr(cause, "sqlite_errorcode", 0) & 0xFF
        if code in _NO_WRITES:
            self.refused_at = asyncio.get_running_loop().time()
        if code in _READ_ONLY:  # a connection that was opened read-only stays so
            async with self._lock:
                await self._engine.dispose()

    @contextlib.contextmanager
    def claim(self, site_id: str) -> Iterator[None]:
        """Keeps any other service on this SQLite file from running the site.

        Two services on one site would undo each other's leases.
        """
        url = self._engine.url
        if url.get_backend_name() != "sqlite" or url.database == ":memory:":
            yield
            return
        name = hashlib.sha256(site_id.encode()).hexdigest()[:8]
        with contextlib.closing(sqlite3.connect(f"{url.database}.{name}.lock", timeout=2)) as lock:
            try:
                lock.execute("BEGIN EXCLUSIVE")
            except sqlite3.OperationalError:
                raise InputError(
                    f"{self.name}: another service is running site {site_id}"
                ) from None
            yield

    async def close(self) -> None:
        await self._engine.dispose()


def session_name(instance_id: str) -> str:
    return f"ampyard {instance_id}"


def alembic_config(connection: sa.Connection) -> Config:
    config = Config(attributes={"connection": connection})
    folder = str(files("ampyard_migrations"))
    config.set_main_option("script_location", folder.replace("%", "%%"))
    return config


async def upsert(db: Db, table: sa.Table, rows: Sequence[Mapping[str, Any]]) -> None:
    if rows:
        await db.execute(_upsert(db.dialect.name, table), rows)


async def insert_new(db: Db, table: sa.Table, row: Mapping[str, Any]) -> bool:
    """Inserts a row, or returns False if one with its key is already there."""
    return (
        await db.execute(_insert(db.dialect.name, table).values(row).on_conflict_do_nothing())
    ).rowcount > 0


def _insert(dialect: str, table: sa.Table) -> sqlite.Insert | postgresql.Insert:
    return sqlite.insert(table) if dialect == "sqlite" else postgresql.insert(table)


@functools.cache
def _upsert(dialect: str, table: sa.Table) -> sa.Insert:
    insert = _insert(dialect, table)
    fresh = {c.name: insert.excluded[c.name] for c in table.c if not c.primary_key}
    return insert.on_conflict_do_update(index_elements=table.primary_key, set_=fresh)


def columns_of(value: Any) -> dict[str, Any]:
    """Returns a dataclass's fields by name, without the slow deep copy that `asdict` makes."""
    return {name: getattr(value, name) for name in value.__slots__}


def _sqlite(url: sa.URL) -> AsyncEngine:
    try:  # here, because aiosqlite's thread outlives a failure to open and then prints a traceback
        sqlite3.connect(url.database or "").close()
    except sqlite3.Error as error:
        raise InputError(f"{url}: cannot open the database: {error}") from None
    engine = create_async_engine(
        url.set(drivername="sqlite+aiosqlite"),
        hide_parameters=True,
        connect_args={"timeout": TIMEOUT_S, "isolation_level": None},
    )

    @sa.event.listens_for(engine.sync_engine, "connect")
    def make_durable(connection: Any, _: object) -> None:
        cursor = connection.cursor()
        for pragma in ("journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON"):
            cursor.execute(f"PRAGMA {pragma}")
        cursor.close()

    @sa.event.listens_for(engine.sync_engine, "begin")
    def begin(connection: sa.Connection) -> None:
        # Taking the write lock first lets the command line share the file with a running service.
        connection.exec_driver_sql("BEGIN IMMEDIATE")

    return engine


def _postgresql(connect: Callable[[], Awaitable[Any]]) -> AsyncEngine:
    return create_async_engine(
        "postgresql+asyncpg://",
        async_creator=connect,
        hide_parameters=True,
        pool_pre_ping=True,
        pool_size=POOL_SIZE,
        max_overflow=POOL_OVERFLOW,
        pool_timeout=2 * TIMEOUT_S,
    )
