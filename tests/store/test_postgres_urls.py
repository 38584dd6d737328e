"""A PostgreSQL URL means what it does to psql, or is refused by the name of its option."""

import contextlib
import socket
from urllib.parse import quote

import pytest

from ampyard.model.errors import InputError
from ampyard.store.database import Database
from tests.support.ports import free_port

HERE = "postgresql://ampyard@127.0.0.1:{port}/postgres"


@pytest.fixture
def places(cluster):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        yield {
            "port": cluster.port,
            "closed": free_port(),
            "mute": mute.getsockname()[1],
            "folder": cluster.folder,
            "quoted": quote(str(cluster.folder), safe=""),
        }


@contextlib.asynccontextmanager
async def opened(url):
    database = Database(url)
    try:
        await database.check()
        yield database
    finally:
        await database.close()


async def setting(database, name):
    async with database.transaction() as db:
        return (await db.exec_driver_sql(f"SHOW {name}")).scalar()


@pytest.mark.parametrize(
    "url",
    [
        "postgres://ampyard@127.0.0.1:{port}/postgres?connect_timeout=10&sslmode=disable",
        "postgresql+asyncpg://ampyard:a/b#c@127.0.0.1:{port}/postgres",
        HERE + "?channel_binding=prefer&gssencmode=disable&client_encoding=UTF8",
        "postgresql://ampyard@127.0.0.1:{closed},127.0.0.1:{port}/postgres"
        "?target_session_attrs=read-write",
        "postgresql://ampyard@127.0.0.1:{mute},127.0.0.1:{port}/postgres?connect_timeout=1",
        "postgresql:///postgres?host=127.0.0.1,127.0.0.1&port={closed},{port}&user=ampyard",
        HERE + "?target_session_attrs=prefer-standby&load_balance_hosts=random",
        "postgresql://ampyard@{quoted}:{port}/postgres?keepalives=1",
        "postgresql://ampyard@:{port}/other?host={folder}&dbname=postgres",
        "postgresql://ampyard@localhost:{port}/postgres?hostaddr=127.0.0.1",
    ],
)
async def test_what_psql_opens_is_opened(places, url):
    async with opened(url.format(**places)) as database:
        assert await setting(database, "port") == str(places["port"])


async def test_options_and_the_name_reach_the_server(places):
    query = "?options=-c%20work_mem%3D7MB&application_name=yard+1&lock_timeout=3s"
    async with opened(HERE.format(**places) + query) as database:
        found = [
            await setting(database, n) for n in ("work_mem", "application_name", "lock_timeout")
        ]
        assert found == ["7MB", "yard+1", "3s"]
        await database.serve_as("f" * 32)
        assert await setting(database, "application_name") == f"yard+1 ampyard {'f' * 32}"


async def test_keepalives_reach_the_socket(places):
    async with opened(HERE.format(**places) + "?keepalives=1&keepalives_count=4") as database:
        connection = await database.connect()
        link = connection._transport.get_extra_info("socket")
        assert link.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE)
        assert link.getsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPCNT) == 4
        await connection.close()


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("sslmode=require", "SSL"),
        ("requiressl=1", "SSL"),
        ("target_session_attrs=standby", "standby"),
        ("channel_binding=require", "channel_binding=require is not supported"),
        ("gssencmode=require", "gssencmode=require is not supported"),
        ("require_auth=scram-sha-256", "require_auth"),
        ("sslrootcert=system&sslmode=require", "sslmode=verify-full"),
        ("connect_timeout=soon", "connect_timeout must be a whole number"),
        ("port=1,2", "2 ports for 1 hosts"),
        ("sslmod=require", "sslmod"),
    ],
)
async def test_what_is_not_met_is_refused_by_name(places, query, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        async with opened(f"{HERE.format(**places)}?password=hunter2&{query}"):
            pass
    assert "hunter2" not in str(refusal.value)


def test_a_demand_in_the_environment_or_a_service_file_is_not_passed_over(monkeypatch, tmp_path):
    (path := tmp_path / "services").write_text("[yard]\ngssencmode=require\n")
    monkeypatch.setenv("PGSERVICEFILE", str(path))
    with pytest.raises(InputError, match="gssencmode=require"):
        Database("postgresql://?service=yard")
    monkeypatch.setenv("PGCHANNELBINDING", "require")
    with pytest.raises(InputError, match="channel_binding=require"):
        Database("postgresql://127.0.0.1/ampyard")
