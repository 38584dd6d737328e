"""What bookings cost with 10,000 reservations held, beside 100: python -m benchmarks.bookings

The lot has 100 chargers on 300 kW, and 115 stays a day of which a fifth are overnight. Every book
has the same first day, and the service starts early on that day.

cost:   CPU for a booking, a change and a walk-in's start, until the service is quiet again. So the
        review and the plan count, and what it uses when idle does not. Tries alternate between the
        two books. Each ratio should be 2 at most, and no heartbeat should wait. The larger book's
        limit is then halved by a reload.
room:   how many of 30 large bookings on the first day are admitted, with 1,000 and 7,400 held.
        A third of them fit only if earlier promises are rearranged.
"""

import argparse
import asyncio
import contextlib
import itertools
import random
import signal
import sqlite3
import tempfile
import time
from collections import Counter, deque
from datetime import UTC, datetime
from decimal import Decimal
from functools import partial
from pathlib import Path

import httpx
import yaml

from ampyard.market.market import Market
from ampyard.market.reservations.draft import enter
from ampyard.market.reservations.overbooked import overbooked
from ampyard.model.reservation import Reservation
from ampyard.model.slots import DAY_S, HOUR_S, SLOT_H, SLOT_S, slot_of
from ampyard.readers.site.file import read_sites
from ampyard.store import credentials, reservations, tables
from ampyard.store.database import Database
from benchmarks.load import servers
from benchmarks.load.chargers import VOLTAGE_V, keep_reporting, mixed_fleet
from benchmarks.load.revisions import CHECKOUT

FIRST_DATE = datetime(2030, 5, 6, tzinfo=UTC)
MIDNIGHT = FIRST_DATE.timestamp()
NOW = MIDNIGHT + 6 * HOUR_S + 60
CHARGERS, CHARGER_A, LIMIT_A, DRIVERS = 100, 16, 435, 300
FIRST_DAY, A_DAY, OVERNIGHT_SHARE = 100, 115, 0.2
SLOT_KWH = 3 * VOLTAGE_V * CHARGER_A / 1000 * SLOT_H
AT_ONCE = int(0.95 * LIMIT_A / CHARGER_A)
LARGE_BOOKINGS, LARGE_KWH = 30, 50
BEAT_S, LOOK_S, IDLE_S = 0.05, 0.1, 2
QUIET_S, QUIET_CPU_S = 0.7, 0.03
"""Longer than a review or a plan is put off, and more than the heartbeats take in that time."""
GIVE_UP_S = 120


def write_site(path, limit_a):
    keys = servers.site_keys(0, CHARGERS)
    keys["circuits"] = [{"id": "main", "max_a": limit_a}]
    keys["chargers"] = [each | {"circuit": "main"} for each in keys["chargers"]]
    keys["access"] = {"chargers": "open", "drivers": "open"}
    path.write_text(yaml.safe_dump(keys))


def stay(draw, day):
    """Returns a first slot, the slot after the last, and kWh."""
    if draw.random() < OVERNIGHT_SHARE:
        hour, hours = draw.uniform(17, 22), draw.uniform(11, 15)
    else:
        hour, hours = draw.uniform(7, 15), draw.uniform(2, 7)
    first = slot_of(MIDNIGHT + day * DAY_S + hour * HOUR_S)
    return first, first + round(hours / SLOT_H), round(min(draw.uniform(8, 32), 7 * hours), 1)


def seeded_book(site):
    """Yields reservations without end, each at the first free charger and laid as late as fits."""
    draw, charging, free_from = random.Random(1), Counter(), [0] * CHARGERS
    numbers = itertools.count()
    for day in itertools.count():
        for first, end, kwh in sorted(stay(draw, day) for _ in range(A_DAY if day else FIRST_DAY)):
            charger = next(n for n, slot in enumerate(free_from) if slot <= first)
            schedule, left_kwh = {}, kwh
            for slot in reversed(range(first, end)):
                if left_kwh > 1e-9 and charging[slot] < AT_ONCE:
                    schedule[slot] = min(left_kwh, SLOT_KWH)
                    left_kwh -= schedule[slot]
            if not schedule:
                continue
            charging.update(schedule.keys())
            free_from[charger], kwh, number = end, sum(schedule.values()), next(numbers)
            reservation = Reservation(
                id=f"r{number}", site_id=site.id, charger_id=site.chargers[charger].id, cable=1,
                driver_id=f"d{number % DRIVERS}", arrival=first * SLOT_S, departure=end * SLOT_S,
                energy_kwh=kwh, value=None, price=Decimal(5), currency=site.currency,
                booked_from=first * SLOT_S, booked_kwh=kwh, created_at=NOW - DAY_S + number,
                changed_at=NOW - DAY_S + number,
            )  # fmt: skip
            yield reservation, schedule


async def fill(url, site, held):
    """Stores a book that the market finds to fit, and returns tokens for drivers who have none."""
    book, market = list(itertools.islice(seeded_book(site), held)), Market(site)
    for reservation, schedule in book:
        enter(market, reservation, schedule)
    for start in range(int(MIDNIGHT), int(book[-1][0].departure + DAY_S), int(DAY_S)):
        assert not overbooked(market, start, start + DAY_S, ())
    database, tokens = Database(url), []
    await database.migrate()
    async with database.transaction() as db:
        rows = [{"id": f"d{n}", "priority": 1, "created_at": 0} for n in range(DRIVERS)]
        await db.execute(tables.drivers.insert(), rows)
        await reservations.save(db, [each for each, _ in book], {r.id: s for r, s in book})
        for name in (f"new{n}" for n in range(LARGE_BOOKINGS)):
            await db.execute(tables.drivers.insert(), rows[0] | {"id": name})
            tokens.append((await credentials.add_token(db, "driver", name, 0.0))[1])
    await database.close()
    return tokens


class Lot:
    """The running service, its chargers and its drivers."""

    def __init__(self, server, folder, fleet, api, tokens):
        self.server, self.folder, self.fleet, self._api = server, folder, fleet, api
        self._headers = [{"Authorization": f"Bearer {token}"} for token in tokens]
        self._booked, self._slowest_s, self.idle_share = {}, 0.0, 0.0
        self.figures, self.tasks = {}, []

    def spawn(self, work):
        self.tasks.append(asyncio.create_task(work))
        return self.tasks[-1]

    async def connect(self, charger):
        await charger.connect(self.server.port)
        await charger.boot()

    async def walk_in(self, number):
        await (charger := self.fleet[-1 - number]).plug_in()
        self.spawn(keep_reporting(charger, 60, 60))

    async def book(self, number, first, end, kwh):
        """Returns "admitted", or the reason why not."""
        times = (datetime.fromtimestamp(slot * SLOT_S, UTC).isoformat() for slot in (first, end))
        body = dict(zip(("arrival", "departure"), times, strict=True))
        body |= {"energy_kwh": kwh, "offers": [{"site_id": "site-0"}]}
        headers = self._headers[number % len(self._headers)]
        reply = await self._api.post("/reservations", json=body, headers=headers)
        if reply.status_code != 201:
            return reply.json().get("reason", f"HTTP {reply.status_code}")
        self._booked[number] = reply.json()
        return "admitted"

    async def book_usual(self, number):
        found = await self.book(number, *stay(random.Random(number), 0))
        assert found == "admitted", found

    async def change(self, number):
        old, headers = self._booked[number], self._headers[number]
        body = {"energy_kwh": old["energy_kwh"] + 1}
        reply = await self._api.patch(f"/reservations/{old['id']}", json=body, headers=headers)
        reply.raise_for_status()

    async def keep_beating(self, chargers):
        for charger in itertools.cycle(chargers):
            began = time.monotonic()
            await charger.call("Heartbeat", {})
            self._slowest_s = max(self._slowest_s, time.monotonic() - began)
            await asyncio.sleep(BEAT_S)

    def slowest_ms(self):
        """Returns the slowest reply to a heartbeat since the last call."""
        slowest_s, self._slowest_s = self._slowest_s, 0.0
        return slowest_s * 1000

    async def until_quiet(self):
        seen = deque([self.server.cpu_s()], maxlen=round(QUIET_S / LOOK_S) + 1)
        while len(seen) < seen.maxlen or seen[-1] - seen[0] > QUIET_CPU_S:
            await asyncio.sleep(LOOK_S)
            seen.append(self.server.cpu_s())

    async def cpu_ms(self, action):
        began, cpu_s = time.monotonic(), self.server.cpu_s()
        await action()
        await self.until_quiet()
        idle_s = self.idle_share * (time.monotonic() - began)
        return (self.server.cpu_s() - cpu_s - idle_s) * 1000

    def at_risk(self):
        """Returns the count by day. It reads the database, which costs the service nothing."""
        with contextlib.closing(sqlite3.connect(self.folder / "lot.db")) as db:
            rows = db.execute("SELECT arrival FROM reservations WHERE at_risk IS NOT NULL")
            return Counter((datetime.fromisoformat(f"{at}Z") - FIRST_DATE).days for (at,) in rows)


ACTIONS = {"walk-in's start": Lot.walk_in, "booking": Lot.book_usual, "change": Lot.change}


@contextlib.asynccontextmanager
async def serving(held):
    with tempfile.TemporaryDirectory() as name:
        folder, url = Path(name), f"sqlite:///{name}/lot.db"
        write_site(path := folder / "site.yaml", LIMIT_A)
        tokens = await fill(url, read_sites([path])[0], held)
        installation, clock = (
            servers.Installation(CHECKOUT, folder, url, [path], {}),
            servers.Clock(NOW),
        )
        fleet = mixed_fleet({f"S0-C{n}": "" for n in range(CHARGERS)}, clock)
        async with installation.serving(clock) as server:
            address = f"http://127.0.0.1:{server.port}/api/v1"
            async with httpx.AsyncClient(
                base_url=address, timeout=GIVE_UP_S, trust_env=False
            ) as api:
                lot = Lot(server, folder, fleet, api, tokens)
                try:
                    yield lot
                finally:
                    for task in lot.tasks:
                        task.cancel()
                    for charger in fleet:
                        if charger.wire:
                            charger.wire.transport.abort()


async def open_up(lot):
    """Measures the first review, connects the chargers, and does each thing once to warm up."""
    figures, began, cpu_s = lot.figures, time.monotonic(), lot.server.cpu_s()
    figures["start: CPU ms until it listens"] = cpu_s * 1000
    await lot.connect(lot.fleet[0])
    beating = lot.spawn(lot.keep_beating(lot.fleet[:1]))
    await lot.until_quiet()
    figures["first review: CPU ms from then"] = (lot.server.cpu_s() - cpu_s) * 1000
    figures["first review: ms from then"] = (time.monotonic() - began - QUIET_S) * 1000
    figures["first review: slowest heartbeat, ms"] = lot.slowest_ms()
    beating.cancel()
    for charger in lot.fleet[1:]:
        await lot.connect(charger)
    lot.spawn(lot.keep_beating(lot.fleet))
    for action in ACTIONS.values():
        await action(lot, 0)
    await lot.until_quiet()
    cpu_s = lot.server.cpu_s()
    await asyncio.sleep(IDLE_S)
    lot.idle_share = (lot.server.cpu_s() - cpu_s) / IDLE_S


async def halve_the_limit(lot, options):
    """Reloads, and watches the review while a driver books every second."""
    replies, answers, by_day, marked = [], Counter(), Counter(), None

    async def keep_booking():
        for number in itertools.count(100):
            await asyncio.sleep(1)
            asked, first = time.monotonic(), slot_of(MIDNIGHT + DAY_S + HOUR_S)
            answers[await lot.book(number, first, first + 16, 5)] += 1
            replies.append(time.monotonic() - asked)

    write_site(lot.folder / "site.yaml", LIMIT_A // 2)
    began, cpu_s = time.monotonic(), lot.server.cpu_s()
    lot.server.process.send_signal(signal.SIGHUP)
    booking = lot.spawn(keep_booking())
    while time.monotonic() < began + options.watch:
        await asyncio.sleep(2 * LOOK_S)
        if (by_day := lot.at_risk()) and not marked:
            marked = f"after {time.monotonic() - began:.1f} s, on day {min(by_day) + 1}"
    booking.cancel()
    return [
        f"in the {options.watch:g} s after a reload that halves the limit",
        f"  first marked at risk: {marked or 'none'}",
        f"  at risk on the first day: {by_day[0]}",
        f"  at risk by the end: {by_day.total()}, up to day {max(by_day, default=0) + 1}",
        f"  CPU: {lot.server.cpu_s() - cpu_s:.1f} s",
        f"  bookings: {dict(answers)}, the slowest in {max(replies, default=0) * 1000:.0f} ms",
        f"  slowest heartbeat: {lot.slowest_ms():.0f} ms",
    ]


async def compare_cost(options):
    async with contextlib.AsyncExitStack() as stack:
        await stack.enter_async_context(asyncio.timeout(GIVE_UP_S * 5 + options.watch))
        # The larger comes first, since filling it would hold up the other's heartbeats.
        await open_up(many := await stack.enter_async_context(serving(10_000)))
        await open_up(few := await stack.enter_async_context(serving(FIRST_DAY)))
        for name, action in ACTIONS.items():
            spent = {few: 0.0, many: 0.0}
            for lot in spent:
                lot.slowest_ms()
            for number, lot in itertools.product(range(1, options.repeats + 1), (few, many)):
                spent[lot] += await lot.cpu_ms(partial(action, lot, number))
            for lot, cpu_ms in spent.items():
                lot.figures[f"{name}: CPU ms"] = cpu_ms / options.repeats
                lot.figures[f"{name}: slowest heartbeat, ms"] = lot.slowest_ms()
        print(f"{'held':<42}{FIRST_DAY:>8}{10_000:>8,}")
        for name, small in few.figures.items():
            large = many.figures[name]
            ratio = f"{large / small:6.2f} times" if name.endswith("CPU ms") else ""
            print(f"  {name:<40}{small:8.1f}{large:8.1f}{ratio}")
        print(*await halve_the_limit(many, options), sep="\n", flush=True)


async def compare_room(_):
    print(f"{LARGE_BOOKINGS} bookings of {LARGE_KWH} kWh on the first day")
    for held in (1000, 7400):
        async with serving(held) as lot, asyncio.timeout(GIVE_UP_S):
            await lot.until_quiet()
            draw, answers, cpu_s = random.Random(2), Counter(), lot.server.cpu_s()
            for number in range(LARGE_BOOKINGS):
                first = slot_of(MIDNIGHT + draw.uniform(8, 11) * HOUR_S)
                answers[await lot.book(number, first, first + round(8 / SLOT_H), LARGE_KWH)] += 1
            each_ms = (lot.server.cpu_s() - cpu_s) / LARGE_BOOKINGS * 1000
            admitted = f"{answers.pop('admitted', 0)} admitted, {each_ms:.0f} ms of CPU each"
            print(f"  {held:>5,} held: {admitted}, refused: {dict(answers) or 'none'}", flush=True)


def main():
    parts = {"cost": compare_cost, "room": compare_room}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--repeats", type=int, default=12, choices=range(1, 26), metavar="1..25")
    parser.add_argument("--watch", type=float, default=15, help="seconds after the reload")
    options = parser.parse_args()
    for name in [options.only] if options.only else parts:
        asyncio.run(parts[name](options))


if __name__ == "__main__":
    main()
