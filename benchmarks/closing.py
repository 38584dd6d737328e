"""Closing a month of 100,000 sessions beside one of 10,000, on both databases.

Memory is the peak of Python's own allocations, in a second run on a copy of the same month.
"""

import asyncio
import contextlib
import logging
import random
import tempfile
import time
import tracemalloc
from datetime import UTC, datetime
from decimal import Decimal
from itertools import count

from ampyard.model.chargers.charger import Charger
from ampyard.model.month import Month
from ampyard.model.options.billing import Billing
from ampyard.model.rate import Rate
from ampyard.model.records.receipt import ReceiptTerms
from ampyard.model.records.record import Record
from ampyard.model.records.register import Register
from ampyard.model.site import Circuit, Site
from ampyard.model.slots import DAY_S, HOUR_S
from ampyard.service.clock import LoopClock
from ampyard.service.service import running
from ampyard.store import sessions, tables
from ampyard.store.database import Database
from ampyard.store.statements import Chosen
from tests.support.postgres import Cluster

MONTH, NOW = Month(2040, 1), datetime(2040, 2, 3, tzinfo=UTC).timestamp()
SIZES, DRIVERS, AT_ONCE = (10_000, 100_000), 2000, 2000
SITE = Site(
    id="yard",
    circuits=(Circuit(id="main", max_a=32),),
    chargers=(Charger(id="A", circuit="main"),),
    billing=Billing(per_kwh=0.4, tax_percent=19),
)


async def fill(database: Database, size: int) -> int:
    """Stores a month of sessions, and returns their Wh."""
    draw, rate, total_wh = random.Random(1), Rate.of(SITE), 0
    terms = ReceiptTerms(currency="EUR", walk_in_per_kwh=Decimal("0.4"))
    await database.migrate()
    async with database.transaction() as db:
        drivers = [{"id": f"d{n}", "priority": 1, "created_at": 0} for n in range(DRIVERS)]
        await db.execute(tables.drivers.insert(), drivers)
    for first in range(0, size, AT_ONCE):
        records = []
        for number in range(first, first + AT_ONCE):
            at, wh = MONTH.start(SITE.timezone) + number * 30 * DAY_S / size, draw.randrange(30_000)
            record = Record(
                site_id="yard", charger_id="A", cable=1, ref=None, tag=None, verdict="Accepted",
                driver_id=f"d{draw.randrange(DRIVERS)}", start_key=str(number), started_at=at,
                start_stamp=at, start_received_at=at, stop_key=str(number), ended_at=at + HOUR_S,
                metered_at=at + HOUR_S, register=Register([0.0], wh), rate=rate, terms=terms,
            )  # fmt: skip
            records.append(record)
            total_wh += wh
        async with database.transaction() as db:
            await sessions.add_all(db, records)
    await database.close()
    return total_wh


async def close(url: str, size: int, traced: bool) -> tuple[float, float, float]:
    """Returns the seconds taken, the longest wait of another write meanwhile, and the peak MB."""
    total_wh, waits = await fill(Database(url), size), []
    async with running([SITE], Database(url), clock=LoopClock(NOW)) as service:

        async def write_meanwhile() -> None:
            for number in count():
                asked = time.perf_counter()
                async with service.database.transaction() as db:
                    row = {"id": f"new{number}", "priority": 1, "created_at": 0}
                    await db.execute(tables.drivers.insert().values(row))
                waits.append(time.perf_counter() - asked)
                await asyncio.sleep(0.05)

        writer, began = asyncio.create_task(write_meanwhile()), time.perf_counter()
        if traced:
            tracemalloc.start()
        async with service.accounts.held(service.sites["yard"]) as accounts:
            await accounts.close(MONTH, "benchmark", accept_doubts=False)
            found = await accounts.statements(MONTH, Chosen())
        took_s, peak_mb = time.perf_counter() - began, tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        writer.cancel()
        await asyncio.wait([writer])
    assert sum(each.figures.energy_wh for each in found) == total_wh
    return took_s, max(waits), peak_mb


async def main() -> None:
    logging.disable(logging.WARNING)
    with contextlib.ExitStack() as stack:
        folder, numbers = stack.enter_context(tempfile.TemporaryDirectory()), count()
        new_urls = {"SQLite": lambda: f"sqlite:///{folder}/{next(numbers)}.db"}
        if Cluster.programs():
            new_urls["PostgreSQL"] = stack.enter_context(Cluster()).new_database
        for name, new_url in new_urls.items():
            for size in SIZES:
                took_s, wait_s, _ = await close(new_url(), size, traced=False)
                *_, peak_mb = await close(new_url(), size, traced=True)
                print(
                    f"{name}, {size} sessions: {took_s:.1f} s, {peak_mb:.1f} MB;"
                    f" another write waited {wait_s:.2f} s at most",
                    flush=True,
                )


if __name__ == "__main__":
    asyncio.run(main())
