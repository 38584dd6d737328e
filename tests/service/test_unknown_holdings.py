"""What a charger holds counts at its worst after a restore, a changed file or a clock step."""

import asyncio

import pytest
import yaml

from ampyard.service.clock import LoopClock
from ampyard.store.backup import copying
from tests.support.firmware import Firmware, charge
from tests.support.virtual import standing_still
from tests.support.yard import START, site, until


async def restart_with(yard, keys):
    yard.paths[0].write_text(yaml.safe_dump(keys))
    await yard.restart()


@pytest.mark.parametrize(
    ("edited", "cable"),
    [(["B"], 1), (["A", "B"], 2), ([{"id": "A", "cables": 2, "max_a": 6}, "B"], 1)],
    ids=["charger removed", "cable removed", "rating lowered"],
)
async def test_a_lease_counts_though_the_site_file_no_longer_allows_it(open_yard, edited, cable):
    yard = await open_yard(site({"id": "A", "cables": 2}, "B", max_a=40))
    gone, other = await Firmware(yard).connect(), await Firmware(yard, "B").connect()
    await gone.start(cable)
    await until(lambda: gone.limit(cable) == 32)
    await asyncio.sleep(2)
    await gone.peer.close()
    for _ in range(2):
        await restart_with(yard, site(*edited, max_a=40))
        await asyncio.sleep(2)
    await other.connect(boot=False)
    await other.start()
    for _ in range(150):
        await charge([other], 10)
        assert gone.limit(cable) + other.limit() <= 40
    assert other.limit() >= 28
    assert (("removed_charger", "A") in await yard.alarms()) == ("max_a" not in str(edited))


@pytest.mark.parametrize("says", ["Charging", None])
async def test_a_lease_from_after_the_backup_counts_after_a_restore(open_yard, tmp_path, says):
    yard = await open_yard(site(max_a=40))
    first, second = await Firmware(yard).connect(), await Firmware(yard, "B").connect()
    with standing_still():
        await copying.back_up(yard.database_url, tmp_path / "backup")
    await first.start()
    await until(lambda: first.limit() == 32)
    await yard.kill()
    with standing_still():
        await copying.restore(tmp_path / "backup", yard.database_url, replace=True, stale=True)
    await yard.start()
    for charger in (first, second):
        await charger.connect(boot=False)
    await first.peer.call("Heartbeat", {})
    if says:
        await first.peer.status(says)
    await second.peer.status("Available")
    await second.start()
    for second_s in range(400):
        await asyncio.sleep(1)
        assert first.limit() + second.limit() <= 40
        if second_s % 30 == 29:
            await first.report()
            await second.report()
    assert (first.limit(), second.limit()) == (20, 20)


class Host:
    """A host whose clock is wrong until NTP steps it."""

    def __init__(self, wrong_s):
        self.true, self.wrong_s = LoopClock(START), wrong_s

    def time(self):
        return self.true.now() + self.wrong_s


@pytest.mark.parametrize("wrong_s", [-7200, 7200])
@pytest.mark.parametrize("own_ntp", [True, False])
async def test_time_follows_a_step_of_the_hosts_clock_and_limits_hold(open_yard, wrong_s, own_ntp):
    yard, host = await open_yard(site(*"ABC")), Host(wrong_s)
    yard.clock = LoopClock(wall=host.time)
    await yard.restart()
    chargers = busy, idle, away = [await Firmware(yard, name).connect() for name in "ABC"]
    for charger in chargers:
        charger.peer.clock, charger.peer.skew_s = host.true, 0 if own_ntp else wrong_s
    await busy.start()
    for _ in range(3):
        await charge([busy], 10)
        for charger in (idle, away):
            await charger.peer.status("Available", timestamp=charger.peer.stamp())
    assert busy.limit() == (20 if own_ntp else 32)
    await away.peer.close()

    host.wrong_s = 0
    for tick in range(1200):
        await asyncio.sleep(0.1)
        if not own_ntp and (charger := {300: idle, 600: busy}.get(tick)):
            await charger.peer.call("Heartbeat", {})
            charger.peer.skew_s = 0
        if tick % 100 == 99:
            await busy.report()
            await idle.peer.status("Available", timestamp=idle.peer.stamp())
        assert sum(charger.limit() for charger in chargers) <= 32
    assert yard.clock.now() == pytest.approx(host.true.now(), abs=0.01)
    assert (busy.peer.closed, await yard.alarms()) == (False, {("offline", "C")})
    assert (busy.limit() >= 26, busy.limit(in_s=1210)) == (True, 6)
    assert (await yard.sessions())[0]["started_at"].startswith("2030-05-01T08:0")

    await yard.api.post("/sites/yard/caps", json={"max_kw": 0, "end": busy.peer.stamp(-600)})
    await until(lambda: busy.limit() == 0, within_s=2)
