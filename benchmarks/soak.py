"""Memory through a day and more of visits: python -m benchmarks.soak

The real service runs on loopback sockets under virtual time, in one process with the generator.
Cars come and go, and each charger drops its link between visits. Live objects are counted, since
a leak shows there long before it shows in the resident size.
"""

import argparse
import asyncio
import gc
import logging
import os
import random
import sys
import tempfile
from pathlib import Path

from ampyard.api.server import bind, serving
from ampyard.model.slots import HOUR_S, SLOT_S
from ampyard.readers.site.file import read_sites
from ampyard.service.clock import LoopClock
from ampyard.service.service import running
from benchmarks.load import servers
from benchmarks.load.chargers import mixed_fleet
from tests.support.virtual import VirtualLoop, WatchedDatabase, WatchedLocks


async def visits(charger, port, every_s, done):
    rng = random.Random(charger.name)
    while True:
        await charger.connect(port)
        await charger.boot()
        await charger.plug_in()
        for _ in range(round(rng.uniform(1, 5) * HOUR_S / every_s)):
            await asyncio.sleep(every_s - asyncio.get_running_loop().time() % every_s + 0.001)
            await charger.report()
            done["messages"] += len(charger.reply_s)
            charger.reply_s.clear()
        await charger.unplug()
        done["sessions"] += 1
        await asyncio.sleep(10)
        charger.wire.transport.close()
        await asyncio.sleep(30)


async def measure(folder, options):
    url = f"sqlite:///{folder}/soak.db"
    installation = servers.install(folder, url, 1, options.chargers)
    clock, done = LoopClock(servers.QUARTER_HOUR), {"sessions": 0, "messages": 0}
    database = WatchedDatabase(url)
    locks = WatchedLocks(database, SLOT_S)  # a long hold on the site spares most heartbeats
    with bind("127.0.0.1", 0) as listener:
        port = listener.getsockname()[1]
        async with (
            running(read_sites(installation.paths), database, clock=clock, locks=locks) as service,
            serving(service, listener),
            asyncio.TaskGroup() as group,
        ):
            fleet = mixed_fleet(installation.passwords, clock.now)
            tasks = [group.create_task(visits(c, port, options.every, done)) for c in fleet]
            print("hour  sessions  messages  live objects  resident MB")
            for quarter in range(1, 4 * options.hours + 1):
                await asyncio.sleep(SLOT_S)
                await service.quarter_hour()  # its scheduler goes by real time
                if quarter % 16 == 0:
                    gc.collect()
                    print(
                        f"{quarter // 4:4} {done['sessions']:9} {done['messages']:9}"
                        f" {sys.getallocatedblocks():13}"
                        f" {servers.memory_mb(os.getpid(), 'VmRSS'):12.1f}",
                        flush=True,
                    )
            for task in tasks:
                task.cancel()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--chargers", type=int, default=10)
    parser.add_argument("--hours", type=int, default=36)
    parser.add_argument("--every", type=float, default=120, help="seconds between meter messages")
    options = parser.parse_args()
    logging.basicConfig(level=logging.ERROR)
    with (
        tempfile.TemporaryDirectory() as folder,
        asyncio.Runner(loop_factory=VirtualLoop) as runner,
    ):
        runner.run(measure(Path(folder), options))


if __name__ == "__main__":
    main()
