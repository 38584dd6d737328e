"""A day's back office and its faults, which come beside the storm's and from their own draws."""

import asyncio
import contextlib
import os
from unittest import mock

from ampyard_sim import BACK_OFFICE_FLAWS, BackOffice, Clock
from tests.support.ports import free_port
from tests.support.yard import START

OFFICE_FAULTS = [f"office-{name}" for name in ("slow", "silent", "away", *BACK_OFFICE_FLAWS)]
WEIGHTS = {"office-slow": 3, "office-silent": 3, "office-away": 5}
GAPS_A_DAY = 14
DRAIN_S = 1800
VARIABLE, PASSWORD = "FAULT_DAY_PASSWORD", "the-password-in-the-site-file"


@contextlib.asynccontextmanager
async def troubled_office(keys, rng, faults):
    """Starts a back office, and adds it to the site's keys."""
    passwords = {entry["id"]: PASSWORD for entry in keys["chargers"]}
    with mock.patch.dict(os.environ, {VARIABLE: PASSWORD}):
        async with BackOffice(free_port(), clock=Clock(START), passwords=passwords) as office:
            keys["back_office"] = {"url": office.url, "password_env": VARIABLE}
            yield Troubles(office, rng, faults)


class Troubles:
    def __init__(self, office, rng, faults):
        self.office, self._rng, self._faults = office, rng, faults
        self._password_set_at = {}

    async def blow(self, storm, length_s):
        """Leaves the back office sound. A fault may last until after the last car has left."""
        rng, office, now = self._rng, self.office, storm.lot.clock.now
        end, weights = now() + length_s, [WEIGHTS.get(name, 1) for name in self._faults]
        while self._faults and (gap_s := rng.expovariate(GAPS_A_DAY / length_s)) < end - now():
            await asyncio.sleep(gap_s)
            (name,), before = rng.choices(self._faults, weights), dict(office.passwords)
            lasts_s = rng.choices([10, 60, 250, 1000], [3, 5, 4, 1])[0] * rng.uniform(0.5, 1.5)
            storm.host.tell(f"FAULT {name} for {lasts_s:.0f} s")
            storm.counts[name] += 1
            began = now()
            await self._begin(name.removeprefix("office-"))
            for charger_id, password in office.passwords.items():
                if password != before[charger_id]:
                    self._password_set_at[charger_id] = began, now()
            await asyncio.sleep(lasts_s)
            await office.recover()
            storm.host.tell("the back office is sound")

    async def _begin(self, name):
        if name == "slow":
            self.office.delay_s = self._rng.choice([2, 7, 12, 25, 45])
        elif name == "silent":
            self.office.silent = True
        elif name == "away":
            await self.office.go_away()
        else:
            await self.office.go_wrong(name)

    async def drain(self, storm, verdict):
        """Waits for empty queues, and does for them only what the manual tells an operator to."""
        host = storm.host
        for charger_id, (began, ended) in self._password_set_at.items():
            if any(backup <= ended and began <= restore for backup, restore in storm.lost):
                verdict.excuses["password that was set between a backup and its restore"] += 1
                self.office.passwords[charger_id] = PASSWORD
        for _ in range(DRAIN_S // 30):
            links = (await host.get("/sites/yard/back-office"))["items"]
            if not (left := [link for link in links if link["queued"] or link["set_aside"]]):
                return
            for link in left:
                if link["set_aside"] and not link["queued"]:
                    verdict.excuses["call that was set aside until an operator's retry"] += link[
                        "set_aside"
                    ]
                    path = f"/chargers/{link['charger_id']}/back-office/set-aside/retry"
                    (await host.api.post(path)).raise_for_status()
            await asyncio.sleep(30)
        verdict.mismatches += [{"undrained": link} for link in left]
