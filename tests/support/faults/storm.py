"""The faults of a day. Each is a method of `Storm`, and has that name with hyphens."""

import asyncio
import copy
import math
from collections import Counter

from ampyard.service.clock import wait_for
from ampyard.store.backup import copying
from tests.support.faults.judge import NOTICE_S
from tests.support.virtual import standing_still

FAULTS = [
    "dropped-link",
    "half-open-link",
    "offline-backlog",
    "long-outage",
    "lost-reply",
    "lost-command",
    "lost-confirmation",
    "late-reply",
    "reboot",
    "kill",
    "kill-in-a-write",
    "database-outage",
    "restore",
    "remove-charger",
    "add-charger",
    "change-limit",
    "host-clock",
    "charger-clock",
    "other-load",
    "no-value",
]
GAPS_A_DAY = 16
CALM_S = 60


class Storm:
    def __init__(self, host, lot, building, rng):
        self.host, self.lot, self.building, self.rng = host, lot, building, rng
        self.counts = Counter()
        self.lost = []
        """The spans from each backup to its restore."""
        self.removed, self.clock_steps = [], []
        self._limits = {circuit["id"]: circuit.get("max_a") for circuit in host.keys["circuits"]}
        self._troubled_until = -math.inf

    async def blow(self, names, length_s):
        rng, end = self.rng, self.lot.clock.now() + length_s
        while names and (gap_s := rng.expovariate(GAPS_A_DAY / length_s)) < end - self._now():
            await asyncio.sleep(gap_s)
            for charger in self.lot.chargers.values():  # so that any wrong order of writes shows
                charger.delay_replies(rng.uniform(0, 2), 100)
            name, charger = rng.choice(names), rng.choice(list(self.lot.chargers.values()))
            self.host.tell(f"FAULT {name} ({charger.id})")
            work = getattr(self, name.replace("-", "_"))(charger)
            if (await work if asyncio.iscoroutine(work) else work) is not False:
                self.counts[name] += 1
        while self.removed:
            await self.add_charger(None)

    def _now(self):
        return self.lot.clock.now()

    def _length(self):
        length_s = self.rng.choices([3, 40, 200, 800], [5, 6, 3, 1])[0] * self.rng.uniform(0.5, 1.5)
        self.host.tell(f"for {length_s:.0f} s")
        self._troubled_until = max(self._troubled_until, self._now() + length_s + CALM_S)
        return length_s

    def _is_calm(self):
        """Whether the controller can reach every charger."""
        chargers = self.lot.chargers.values()
        faults = (charger.link.faults for charger in chargers)
        return (
            self._now() > self._troubled_until
            and all(charger.online for charger in chargers)
            and not any(f.lost_commands or f.lost_replies or f.lost_confirmations for f in faults)
        )

    def dropped_link(self, charger):
        charger.drop_link()

    def half_open_link(self, charger):
        charger.go_half_open(self._length())

    def offline_backlog(self, charger):
        charger.go_offline(self._length())

    def long_outage(self, charger):
        """It outlasts every lease and loan, so that only the lasting profiles are left."""
        charger.go_offline(5 * self.host.keys["safety"]["lease_s"])

    def lost_reply(self, charger):
        charger.lose_replies(self.rng.randint(1, 4))

    def lost_command(self, charger):
        charger.lose_commands(self.rng.randint(1, 4))

    def lost_confirmation(self, charger):
        charger.lose_confirmations(self.rng.randint(1, 3))

    def late_reply(self, charger):
        charger.delay_replies(self.rng.uniform(2, 40), self.rng.randint(1, 3))

    def reboot(self, charger):
        charger.reboot(self.rng.uniform(5, 120))

    async def kill(self, _):
        await self.host.restart(self._length())

    async def kill_in_a_write(self, _):
        """A handover is the worst moment, so the controller dies as a profile reaches a charger."""
        written, tell = asyncio.Event(), self.host.tell
        self.host.tell = lambda text: (tell(text), written.set())
        await wait_for(written, 120)
        del self.host.tell
        for _ in range(self.rng.randint(0, 30)):
            await asyncio.sleep(0)
        await self.kill(None)

    async def database_outage(self, _):
        self.host.database.cut = True
        await asyncio.sleep(self._length())
        self.host.database.cut = False

    async def restore(self, _):
        host, began = self.host, self._now()
        path = host.folder / f"{len(self.lost)}.backup"
        with standing_still():
            await copying.back_up(host.database_url, path)
        await asyncio.sleep(self.rng.uniform(30, 400))
        await host.kill()
        with standing_still():
            await copying.restore(path, host.database_url, replace=True, stale=True)
        self.lost.append((began, self._now()))
        host.tell("restored")
        await host.start()

    async def _edit(self, keys):
        return await self.host.edit(keys, by_restart=self.rng.random() < 0.5)

    async def remove_charger(self, charger):
        """Takes an offline charger out of the file. It is closed to new cars until it is back."""
        keys = copy.deepcopy(self.host.keys)
        entries = [entry for entry in keys["chargers"] if entry["id"] == charger.id]
        if self.removed or not entries or charger.station.outbox.waiting():
            return False
        charger.go_offline(self._length() + 300)
        await asyncio.sleep(5)
        keys["chargers"].remove(entries[0])
        charger.station.operative = False
        if await self._edit(keys):
            self.removed.append(entries[0])
        else:
            self._reopen(charger)
        return True

    async def add_charger(self, _):
        if not self.removed:
            return False
        keys, entry = copy.deepcopy(self.host.keys), self.removed.pop()
        keys["chargers"].append(entry)
        assert await self._edit(keys), "a charger could not be added"
        self._reopen(self.lot.chargers[entry["id"]])
        return True

    def _reopen(self, charger):
        charger.station.operative = True
        charger.station.power.update()

    async def change_limit(self, _):
        """The file's limit moves at or below the breaker's, which is what the judge holds to."""
        keys = copy.deepcopy(self.host.keys)
        circuit = self.rng.choice(keys["circuits"][1:])
        circuit["max_a"] = self._limits[circuit["id"]] * self.rng.choice([0.75, 1])
        await self._edit(keys)

    def host_clock(self, _):
        """The host's clock goes wrong, or is put right."""
        host = self.host
        host.wrong_by_s = 0 if host.wrong_by_s else self.rng.choice([-7200, -90, 90, 7200])
        host.tell(f"the host's clock is off by {host.wrong_by_s} s")

    async def charger_clock(self, charger):
        """A step shows only in a timestamp, so this charger is in reach and has samples to send."""
        if not (self._is_calm() and charger.station.transactions):
            return False
        charger.skew_clock(seconds := self.rng.choice([-3600, -600, -25, 0, 25, 600, 3600]))
        self.host.tell(f"its clock is off by {seconds} s")
        self.clock_steps.append((self._now(), charger))
        await asyncio.sleep(NOTICE_S)
        return True

    async def other_load(self, _):
        """The load changes while the controller can answer it, and has a minute to."""
        if not (self.building and self._is_calm()):
            return False
        self.building.change()
        await asyncio.sleep(CALM_S)
        return True

    async def no_value(self, _):
        if not self.building:
            return False
        self.building.device.has_value = False
        await asyncio.sleep(self._length() + 60)
        self.building.device.has_value = True
        return True
