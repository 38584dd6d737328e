"""`/readyz` fails for as long as writes do."""

import asyncio
import contextlib
import resource

from tests.support.virtual import standing_still
from tests.support.yard import until


async def ready(yard):
    return (await yard.api.get(yard.api.base_url.join("/readyz"))).status_code == 200


async def takes_a_driver(yard, name):
    return (await yard.api.post("/drivers", json={"id": name})).status_code == 201


@contextlib.contextmanager
def no_room_beyond(size):
    """Makes a write past that size fail in any file, as on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


async def test_a_full_disk_is_found_before_any_write_is_tried(open_yard, tmp_path):
    yard = await open_yard()
    assert await ready(yard)
    with no_room_beyond((tmp_path / "ampyard.db-wal").stat().st_size):
        assert not await ready(yard)
    await until(lambda: ready(yard), every_s=1)
    assert await takes_a_driver(yard, "ann")


async def test_room_for_one_more_page_is_not_enough(open_yard, tmp_path):
    yard = await open_yard()
    with no_room_beyond((tmp_path / "ampyard.db-wal").stat().st_size + 6000):
        assert not await takes_a_driver(yard, "ann")
        assert not await ready(yard)
        await asyncio.sleep(60)
        assert not await ready(yard)
    await until(lambda: ready(yard), every_s=1)


async def test_a_read_only_server_is_not_ready_until_it_takes_writes(open_yard, cluster):
    yard = await open_yard(database_url=(url := cluster.new_database()))

    def read_only(value):
        change = f"ALTER DATABASE {url.rpartition('/')[2]} SET default_transaction_read_only"
        with standing_still():
            cluster.run("psql", url, "-c", f"SET transaction_read_only = off; {change} = {value}")

    read_only("on")
    await yard.database.close()  # the setting holds for new sessions
    assert not await ready(yard)
    read_only("off")
    await until(lambda: ready(yard), every_s=1)
    assert await takes_a_driver(yard, "ann")
