import asyncio

from ampyard.cli.demo.run import SITE
from ampyard.readers.site.file import read_site
from ampyard.service.clock import LoopClock
from ampyard.service.service import Service, running
from ampyard.store.database import Database


async def test_the_scheduler_runs_on_each_quarter_hour_of_the_services_clock(tmp_path, monkeypatch):
    clock, fired = LoopClock(start=0, speed=1800), asyncio.Queue()

    async def note(self):
        fired.put_nowait(clock.now() // 900)

    monkeypatch.setattr(Service, "quarter_hour", note)
    async with running([read_site(SITE)], Database(f"sqlite:///{tmp_path}/a.db"), clock=clock):
        slots = [await asyncio.wait_for(fired.get(), 30) for _ in range(3)]
    assert slots == sorted(set(slots))
