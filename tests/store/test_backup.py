import asyncio
import gzip
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import sqlalchemy as sa

from ampyard.model.errors import InputError
from ampyard.store.backup import copying, file, schema
from ampyard_sim import Car
from tests.support.neighbourhood import BOOKINGS, DAILY, pricing, sharing
from tests.support.process import run
from tests.support.rows import everything, fill, opened
from tests.support.virtual import standing_still
from tests.support.yard import until

RELEASED = sorted(Path(__file__).with_name("backups").glob("*.jsonl"))
"""As past releases wrote them. Add one with each migration, and never change one."""


@pytest.fixture
def new_url(request, tmp_path):
    def new_url(like):
        if like.startswith("sqlite"):
            return f"sqlite:///{tmp_path}/new.db"
        return request.getfixturevalue("cluster").new_database()

    return new_url


async def filled(url):
    async with opened(url) as db:
        await db.run_sync(schema.upgrade, "head")
        await db.run_sync(fill)
    return await everything(url)


async def still(work):
    with standing_still():
        return await work


@pytest.mark.parametrize("route", ["sqlite sqlite", "postgresql postgresql", "sqlite postgresql"])
async def test_the_service_goes_on_from_the_copy(open_yard, route, new_url, tmp_path):
    source, target = route.split()
    yard = await open_yard(database_url=None if source == "sqlite" else new_url(source))
    ann, peer, path = await yard.driver("ann"), await yard.peer(), tmp_path / "backup"
    await peer.stop(await peer.start(tag="ANN"), 1500)
    promise, url = await yard.reserve(ann, at="B", kwh=2, in_h=0.1, for_h=1), new_url(target)
    before = await yard.sessions(), await yard.get(promise)
    if source == target:
        await still(copying.back_up(yard.database_url, path))
        with pytest.raises(InputError, match="in use"):
            await still(copying.restore(path, yard.database_url, replace=True))
        await yard.kill()
        await still(copying.restore(path, url))
    else:
        with pytest.raises(InputError, match="in use"):
            await still(copying.move(yard.database_url, url))
        await yard.kill()
        await still(copying.move(yard.database_url, url))
    yard.database_url = url
    await yard.start()

    assert (await yard.sessions(), await yard.get(promise, headers=ann)) == before
    await yard.reserve(ann, at="A", in_h=5)
    lot = await yard.lot(meter_interval_s=120)
    await lot.plug("B", Car(2), "ANN")
    await asyncio.sleep(1800)
    await lot.unplug("B")
    await asyncio.sleep(5)
    assert [session["id"] for session in await yard.sessions()] == [1, 2]
    assert (await yard.get(promise))["delivered_kwh"] == pytest.approx(2, abs=0.01)


async def test_every_value_comes_back_from_the_other_database(cluster, tmp_path):
    there, middle, back = (
        f"sqlite:///{tmp_path}/a",
        cluster.new_database(),
        f"sqlite:///{tmp_path}/b",
    )
    before = await filled(there)
    await copying.move(there, middle)
    assert await everything(middle) == before
    await copying.move(middle, back)
    assert await everything(back) == before


async def test_a_backup_is_of_one_moment_and_holds_up_no_writer(
    database_url, new_url, tmp_path, monkeypatch
):
    before, write = await filled(database_url), file.write

    async def change():
        async with opened(database_url) as db:
            await db.execute(sa.text("DELETE FROM samples"))

    def interrupted(*arguments):
        with ThreadPoolExecutor() as pool:
            pool.submit(asyncio.run, change()).result()
        return write(*arguments)

    monkeypatch.setattr(file, "write", interrupted)
    await copying.back_up(database_url, tmp_path / "backup")
    await copying.restore(tmp_path / "backup", url := new_url(database_url))
    assert await everything(url) == before != await everything(database_url)


async def test_data_is_replaced_only_when_asked_and_only_by_a_whole_backup(database_url, tmp_path):
    first, good, bad = await filled(database_url), tmp_path / "good", tmp_path / "bad"
    await copying.back_up(database_url, good)
    async with opened(database_url) as db:
        await db.execute(sa.text("DELETE FROM peaks"))
        await db.execute(sa.text("CREATE TABLE not_ours (id integer)"))
    second, packed = await everything(database_url), good.read_bytes()
    text = gzip.decompress(packed)
    lines = text.splitlines(keepends=True)
    for content, cause in [
        (b"", "not an Ampyard backup"),
        (b"SQLite format 3\0", "not an Ampyard backup"),
        (gzip.compress(b"[" * 100_000), "not an Ampyard backup"),
        (packed[:-1], "cut short"),
        (packed[:900] + bytes([packed[900] ^ 1]) + packed[901:], "damaged"),
        (packed[:-6] + bytes([packed[-6] ^ 1]) + packed[-5:], "checksum"),
        (gzip.compress(b"".join(lines[:-1])), "rows are missing"),
        (gzip.compress(b"".join(lines[:-2] + lines[-1:])), "rows are missing"),
        (gzip.compress(text + text), "out of place"),
        (gzip.compress(text.replace(b'"peak_kw"', b'"peak"')), "not as its revision"),
        (gzip.compress(b"".join([*lines[:-2], lines[-3], lines[-1]])), "refused a row"),
        (gzip.compress(text.replace(b'"revision":"', b'"revision":"9')), "newer Ampyard"),
        (gzip.compress(text.replace(b'"version":1', b'"version":2')), "newer Ampyard"),
    ]:
        bad.write_bytes(content)
        with pytest.raises(InputError, match=cause):
            await copying.restore(bad, database_url, replace=True)
    with pytest.raises(InputError, match="holds data"):
        await copying.restore(good, database_url)
    assert await everything(database_url) == second
    await copying.restore(good, database_url, replace=True)
    assert await everything(database_url) == first | {("not_ours", "id"): []}


async def test_a_later_release_backs_up_without_migrating_and_restores_with(
    database_url, new_url, tmp_path, release
):
    before = await filled(database_url)
    release("op.alter_column('peaks', 'peak_kw', new_column_name='most_kw')")
    await copying.back_up(database_url, tmp_path / "backup")
    assert await everything(database_url) == before
    await copying.restore(tmp_path / "backup", url := new_url(database_url))
    before["peaks", "most_kw"] = before.pop(("peaks", "peak_kw"))
    assert await everything(url) == before


@pytest.mark.parametrize("released", RELEASED, ids=lambda path: path.stem)
async def test_a_released_backup_still_restores(open_yard, database_url, tmp_path, released):
    (tmp_path / "backup").write_bytes(gzip.compress(released.read_bytes()))
    await still(copying.restore(tmp_path / "backup", database_url))
    yard = await open_yard(database_url=database_url)
    (session,), (promise,) = await yard.sessions(), (await yard.get("/reservations"))["items"]
    assert (session["driver_id"], session["receipt"]["price"]) == ("ann", "0.30")
    assert (promise["status"], promise["energy_kwh"]) == ("admitted", 2)


def test_every_revision_has_a_released_backup():
    assert [path.stem for path in RELEASED] == list(schema.revisions())


async def test_a_released_reservation_keeps_its_cable_and_its_car(open_yard, tmp_path):
    (tmp_path / "backup").write_bytes(gzip.compress(RELEASED[3].read_bytes()))
    await still(copying.restore(tmp_path / "backup", f"sqlite:///{tmp_path}/ampyard.db"))
    (promise,) = (await (await open_yard()).get("/reservations"))["items"]
    assert (promise["cable"], promise["car_max_a"], promise["car_phases"]) == (1, 16, 1)


async def test_the_commands(tmp_path):
    before = await filled(f"sqlite:///{tmp_path}/ampyard.db")
    assert "Backed up" in run("backup", "monday", cwd=tmp_path).stdout
    assert (tmp_path / "monday").stat().st_mode & 0o777 == 0o600
    refused = run("restore", "monday", cwd=tmp_path)
    assert (refused.returncode, "--replace" in refused.stderr) == (2, True)
    assert "Restored" in run("restore", "monday", "--replace", cwd=tmp_path).stdout
    assert "Copied" in run("move", "--to", "sqlite:///new.db", cwd=tmp_path).stdout
    after = await everything(f"sqlite:///{tmp_path}/new.db")
    assert {key for key in before if after[key] != before[key]} == {("chargers", "cables")}


async def test_a_database_that_cannot_be_opened_says_why(cluster, tmp_path):
    with pytest.raises(InputError, match=r'cannot open the database: .*_not" does not exist'):
        await copying.back_up(f"{cluster.new_database()}_not", tmp_path / "backup")


async def test_a_raise_that_came_after_the_backup_overloads_nothing(open_yard, tmp_path):
    yard = await open_yard()
    lot = await yard.lot(meter_interval_s=120)
    await asyncio.sleep(10)
    await still(copying.back_up(yard.database_url, tmp_path / "backup"))
    await lot.plug("A", Car(50), "ANN")
    await until(lambda: lot.chargers["A"].draw_a(1) > 20)
    lot.chargers["A"].go_offline(100)
    await yard.kill()
    await still(copying.restore(tmp_path / "backup", yard.database_url, replace=True, stale=True))
    await yard.start()
    await until(lambda: lot.chargers["B"].online)
    await lot.plug("B", Car(50), "BOB")
    await asyncio.sleep(200)
    assert [each.draw_a(1) for each in lot.chargers.values()] == [16, 16]
    assert not lot.meter.overloads


async def test_mistakes_leave_no_file_behind(tmp_path):
    await filled(url := f"sqlite:///{tmp_path}/ampyard.db")
    absent, path = f"sqlite:///{tmp_path}/absent.db", tmp_path / "backup"
    sqlite3.connect(tmp_path / "empty.db").close()
    for work, cause in [
        (copying.back_up(url, tmp_path / "ampyard.db"), "already such a file"),
        (copying.back_up(url, path / "below"), "cannot be written"),
        (copying.back_up(absent, path), "no such database"),
        (copying.back_up(f"sqlite:///{tmp_path}/empty.db", path), "not an Ampyard database"),
        (copying.restore(path, absent), "cannot be read"),
        (copying.restore(tmp_path / "ampyard.db", absent), "not an Ampyard backup"),
        (copying.move(url, url, replace=True), "the same"),
        (copying.move("nonsense", absent), "URL must be"),
    ]:
        with pytest.raises(InputError, match=cause):
            await work
    assert {each.name for each in tmp_path.iterdir()} == {"ampyard.db", "empty.db"}


async def test_released_battery_bookings_and_daily_prices_still_restore(open_yard, tmp_path):
    (tmp_path / "backup").write_bytes(gzip.compress(RELEASED[1].read_bytes()))
    await still(copying.restore(tmp_path / "backup", f"sqlite:///{tmp_path}/ampyard.db"))
    yard = await open_yard(pricing(tmp_path, battery=sharing()["battery"]))
    assert [booking["kw"] for booking in (await yard.get(BOOKINGS))["items"]] == [[4, -4]]
    assert (await yard.get(f"{DAILY}/tomorrow"))["target_kw"] == [4, 4]


async def test_no_transaction_id_is_issued_twice_after_a_restore(open_yard, database_url, tmp_path):
    yard, issued = await open_yard(database_url=database_url), []
    await still(copying.back_up(database_url, tmp_path / "backup"))
    for _ in range(3):
        issued.append(await (await yard.peer()).start())
        await yard.kill()
        await still(copying.restore(tmp_path / "backup", database_url, replace=True, stale=True))
        await yard.start()
    assert issued[0] + 100_000 <= issued[1] < issued[2] < 2**31
