"""Empty databases for a benchmark, on SQLite or PostgreSQL."""

import contextlib
import sqlite3
import uuid
from urllib.parse import urlsplit

import asyncpg

from tests.support.postgres import Cluster


class DurableCluster(Cluster):
    """A throw-away cluster that waits for the disk at each commit, as a real one does."""

    def start(self):
        options = f"-p {self.port} -h 127.0.0.1 -k {self.folder}"
        self.run("pg_ctl", "start", "-w", "-D", "data", "-l", "log", "-o", options)

    @property
    def url(self):
        return f"postgresql://ampyard@127.0.0.1:{self.port}/postgres"


@contextlib.asynccontextmanager
async def empty(folder, postgres_url):
    """Yields the URL of a new database: on that PostgreSQL server, or else in the folder."""
    if not postgres_url:
        yield f"sqlite:///{folder}/load.db"
        return
    name = f"ampyard_load_{uuid.uuid4().hex[:8]}"
    await fetch(postgres_url, f"CREATE DATABASE {name}")
    try:
        yield urlsplit(postgres_url)._replace(path=f"/{name}").geturl()
    finally:
        await fetch(postgres_url, f"DROP DATABASE {name} WITH (FORCE)")


async def fetch(url, statement):
    """Runs a statement, and returns the first value of its result."""
    if url.startswith("sqlite:///"):
        with contextlib.closing(sqlite3.connect(url.removeprefix("sqlite:///"))) as connection:
            return connection.execute(statement).fetchone()[0]
    connection = await asyncpg.connect(url)
    try:
        return await connection.fetchval(statement)
    finally:
        await connection.close()
