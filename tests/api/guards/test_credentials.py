"""A revoked token stops working everywhere, and a silent database condemns none."""

import contextlib
import sqlite3

import pytest
from websockets.asyncio.client import connect
from websockets.exceptions import InvalidStatus

from ampyard.store import credentials, secrets
from ampyard_sim.dial import basic_auth
from tests.api.test_sign_in import Browser, close_code, invite
from tests.support.virtual import WatchedDatabase
from tests.support.yard import bearer, site


@contextlib.asynccontextmanager
async def command_line(url):
    """Yields a transaction that the service knows nothing of."""
    database = WatchedDatabase(url)
    await database.migrate()
    async with database.transaction() as db:
        yield db
    await database.close()


def stream(yard, secret):
    url = f"ws://127.0.0.1:{yard.port}/api/v1/events"
    return connect(url, additional_headers=bearer(secret), ping_interval=None, proxy=None)


async def status(yard, secret):
    return (await yard.api.get("/me", headers=bearer(secret))).status_code


@pytest.mark.parametrize("where", ["api", "elsewhere"])
async def test_a_stored_token_is_revoked_in_the_environment_too(
    open_yard, database_url, monkeypatch, where
):
    async with command_line(database_url) as db:
        token, secret = await credentials.add_token(db, "operator", "me", 0.0)
    monkeypatch.setattr("tests.support.yard.TOKEN", secret)
    yard, browser = await open_yard(database_url=database_url), Browser()
    (await browser.sign_in(yard, token=secret)).raise_for_status()
    async with stream(yard, secret) as program, browser.stream(yard) as page:
        await program.recv(), await page.recv()
        if where == "api":
            (await yard.api.delete(f"/tokens/{token.id}")).raise_for_status()
        else:
            async with command_line(database_url) as db:
                await credentials.revoke_token(db, token.id, 1.0)
        assert (await browser.name(yard), await status(yard, secret)) == (None, 401)
        assert (await close_code(program), await close_code(page)) == (4401, 4401)
    await yard.restart()
    assert (await status(yard, secret), await browser.name(yard)) == (401, None)
    assert (await Browser().sign_in(yard, token=secret)).status_code == 401


async def test_a_first_use_without_the_database_is_no_failed_guess(open_yard):
    yard = await open_yard(site("A", access={}))
    link, password = await invite(yard, "viewer", "guest"), secrets.new_password()
    async with command_line(yard.database_url) as db:
        _, secret = await credentials.add_token(db, "viewer", "new", 0.0)
        await credentials.set_password(db, "A", secrets.password_digest(password, chosen=False), 0)
    browser, signed_in_elsewhere = Browser(), Browser()
    signed_in_elsewhere.cookies.set(f"ampyard_dashboard_{yard.port}", "not seen here")

    yard.database.cut = True
    for _ in range(11):
        replies = [
            await yard.api.get("/me", headers=bearer(secret)),
            await browser.sign_in(yard, token=secret),
            await browser.sign_in(yard, invitation=link["secret"]),
            await signed_in_elsewhere.ask(yard, "GET", "/me"),
        ]
        assert {(r.status_code, r.headers.get("retry-after")) for r in replies} == {(503, "5")}
        with pytest.raises(InvalidStatus, match="503"):
            await stream(yard, secret)
        with pytest.raises(InvalidStatus, match="503"):
            await yard.peer(headers=basic_auth("A", password))

    yard.database.cut = False
    assert await status(yard, secret) == 200
    assert (await browser.sign_in(yard, invitation=link["secret"])).status_code == 200
    await yard.peer(headers=basic_auth("A", password))


async def test_a_first_use_while_sqlite_is_locked_gets_503(open_yard, tmp_path):
    yard = await open_yard()
    async with command_line(yard.database_url) as db:
        _, secret = await credentials.add_token(db, "viewer", "new", 0.0)
    with contextlib.closing(sqlite3.connect(tmp_path / "ampyard.db")) as other:
        other.execute("BEGIN IMMEDIATE")
        assert await status(yard, secret) == 503
    assert await status(yard, secret) == 200
