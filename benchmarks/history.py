"""Listing sessions and restarting, with ten years of history beside one, on both databases.

Each figure is the quickest of several tries, which alternate between the two histories.
"""

import asyncio
import contextlib
import logging
import random
import sys
import tempfile
import time
from collections.abc import Awaitable, Callable, Iterator
from datetime import UTC, datetime
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any

import sqlalchemy as sa
import yaml

from ampyard.model.records.receipt import ReceiptTerms
from ampyard.model.records.record import Record
from ampyard.model.records.register import Register
from ampyard.model.reservation import Reservation
from ampyard.model.site import Site
from ampyard.model.slots import DAY_S, HOUR_S, slot_of
from ampyard.readers.site.file import read_sites
from ampyard.service.clock import LoopClock
from ampyard.service.service import running
from ampyard.store import sessions, tables
from ampyard.store.database import Database, columns_of
from ampyard.store.sessions import Filter
from tests.support.postgres import Cluster

NOW = datetime(2040, 1, 1, tzinfo=UTC).timestamp()
CHARGERS, DRIVERS, A_DAY, BOOKED_SHARE = 40, 300, 30, 0.3
LONG_AGO = NOW - 300 * DAY_S
FILTERS = {
    "no filter": Filter(),
    "start": Filter(start=LONG_AGO),
    "end": Filter(end=LONG_AGO),
    "start and end": Filter(start=LONG_AGO, end=LONG_AGO + DAY_S),
    "charger": Filter(charger_id="C1"),
    "driver": Filter(driver_id="d1"),
    "driver with none": Filter(driver_id="nobody"),
    "driver and charger": Filter(driver_id="d1", charger_id="C2"),
    "open": Filter(state="open"),
    "ended": Filter(state="ended"),
    "open and charger": Filter(state="open", charger_id="C1"),
    "open and driver": Filter(state="open", driver_id="d1"),
    "open and end": Filter(state="open", end=LONG_AGO),
}


def rows(years: int) -> Iterator[tuple[sa.Table, list[dict[str, Any]]]]:
    """The last year is the same in both. Drivers keep to one charger, so some filters find none."""
    site, start = {"site_id": "yard"}, NOW - years * 365 * DAY_S
    yield tables.drivers, [{"id": f"d{n}", "priority": 1, "created_at": 0} for n in range(DRIVERS)]
    draw, stays, booked = random.Random(1), [], []
    terms = ReceiptTerms(currency="EUR", walk_in_per_kwh=Decimal("0.2"))
    for number in range(years * 365 * A_DAY):
        at, driver = NOW - (number + 1) * DAY_S / A_DAY, draw.randrange(DRIVERS)
        end, kwh = at + draw.uniform(1, 8) * HOUR_S, draw.uniform(2, 30)
        own = site | {"charger_id": f"C{driver % CHARGERS}", "driver_id": f"d{driver}"}
        key = f"r{number}" if draw.random() < BOOKED_SHARE and end < NOW else None
        record = Record(
            **own, cable=1, ref=None, tag=f"T{driver}", verdict="Accepted", reservation_id=key,
            start_key=str(number), started_at=at, start_stamp=at, start_received_at=at,
            ended_at=end if end < NOW else None, metered_at=min(end, NOW), terms=terms,
            register=Register([0.0], energy_wh=kwh * 1000),
        )  # fmt: skip
        stays.append(sessions.row_of(record) | {"id": years * 365 * A_DAY - number})
        if key:
            reservation = Reservation(
                **own, id=key, arrival=at, departure=end, energy_kwh=kwh, value=9, price=Decimal(3),
                currency="EUR", booked_from=at, booked_kwh=kwh, status="completed", created_at=at,
                changed_at=at, released_at=end,
            )  # fmt: skip
            booked.append(columns_of(reservation))
    yield tables.reservations, booked[::-1]
    yield tables.sessions, stays[::-1]
    slots = [site | {"slot": slot} for slot in range(slot_of(start), slot_of(NOW))]
    for table, values in (
        (tables.quarter_hours, {"energy_kwh": 5, "battery_kwh": 0}),
        (tables.observations, {"hours": 0.25, "load_kwh": 3, "solar_kwh": 1}),
        (tables.series, {"name": "price", "low": 0.2, "mid": 0.2, "high": 0.2}),
    ):
        yield table, [slot | values for slot in slots]


async def build(url: str, years: int) -> Database:
    database = Database(url)
    await database.migrate()
    for table, values in rows(years):
        for first in range(0, len(values), 10_000):
            async with database.transaction() as db:
                await db.execute(table.insert(), values[first : first + 10_000])
    if url.startswith("postgresql"):  # as autovacuum would have
        async with database.transaction() as db:
            await db.exec_driver_sql("ANALYZE")
    return database


async def page(chosen: Filter, deep: bool, database: Database, _: str) -> float:
    async with database.transaction() as db:
        last = await db.scalar(sa.select(sa.func.max(tables.sessions.c.id))) or 0
        before, began = last - 300 * A_DAY if deep else None, time.perf_counter()
        await sessions.page(db, "yard", chosen, before=before, limit=21)
        return time.perf_counter() - began


async def restart(site: Site, _: Database, url: str) -> float:
    began = time.perf_counter()
    async with running([site], Database(url), clock=LoopClock(NOW)) as service:
        assert service.sites["yard"].controller._parts.planner.history
        return time.perf_counter() - began


async def compare(site: Site, urls: list[str]) -> None:
    both = [(await build(url, years), url) for url, years in zip(urls, (1, 10), strict=True)]
    cases: dict[str, Callable[[Database, str], Awaitable[float]]] = {
        **{name: partial(page, chosen, False) for name, chosen in FILTERS.items()},
        "a page far back": partial(page, Filter(), True),
        "restart": partial(restart, site),
    }
    for name, case in cases.items():
        tries = [[await case(*e) for e in both] for _ in range(3 if name == "restart" else 12)]
        # The first half is left out: PostgreSQL plans a statement anew after five uses.
        one, ten = (min(each[len(each) // 2 :]) * 1000 for each in zip(*tries, strict=True))
        print(f"  {name:<20}{one:8.2f} ms{ten:8.2f} ms{ten / one:6.2f} times", flush=True)
    for database, _ in both:
        await database.close()


def main() -> None:
    logging.disable(logging.WARNING)  # no charger is connected, which raises alarms
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        chargers = [{"id": f"C{n}", "circuit": "main"} for n in range(CHARGERS)]
        keys = {"id": "yard", "circuits": [{"id": "main", "max_a": 400}], "chargers": chargers}
        (path := Path(folder, "site.yaml")).write_text(yaml.safe_dump(keys))
        for kind in sys.argv[1:] or ("sqlite", "postgresql"):
            urls = [f"sqlite:///{folder}/{name}.db" for name in "ab"]
            if kind == "postgresql":
                cluster = stack.enter_context(Cluster())
                urls = [cluster.new_database(), cluster.new_database()]
            print(f"{kind:<22}{'1 year':>11}{'10 years':>11}")
            asyncio.run(compare(read_sites([path])[0], urls))


if __name__ == "__main__":
    main()
