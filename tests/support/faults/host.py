"""The service on a host whose clock can be stepped, and the story of what happened there."""

import contextlib
import inspect
import json
from dataclasses import replace

import yaml

from ampyard.model.errors import InputError
from ampyard.readers.site.file import read_sites
from ampyard.service.clock import LoopClock
from ampyard_sim import Clock
from ampyard_sim.dial import dial_websocket
from tests.support.yard import START, Yard


class Host(Yard):
    def __init__(self, folder, keys, wrong_by_s):
        super().__init__(folder, keys)
        self.keys, self.folder = keys, folder
        self.true_clock = Clock(START)
        self.wrong_by_s = wrong_by_s
        self.story, self.limited, self.met_at = [], set(), {}

    def tell(self, text):
        self.story.append((self.true_clock.now(), text))

    def wall(self):
        return self.true_clock.now() + self.wrong_by_s

    async def start(self):
        follows = "wall" in inspect.signature(LoopClock).parameters
        self.clock = LoopClock(wall=self.wall) if follows else LoopClock(start=self.wall())
        await super().start()

    async def edit(self, keys, by_restart):
        """Changes the site file, and puts it back if the service refuses. Says if it was taken."""
        self.paths[0].write_text(yaml.safe_dump(keys))
        if by_restart:
            await self.kill()
            try:
                await self.start()
                taken = True
            except InputError:
                await self._running.aclose()
                taken = False
        else:
            taken = await self.service.supervisor.reload(lambda: read_sites(self.paths))
        self.tell(f"the edit was {'taken' if taken else 'refused'} ({by_restart=})")
        self.keys = keys if taken else self.keys
        self.paths[0].write_text(yaml.safe_dump(self.keys))
        if by_restart and not taken:
            await self.start()
        return taken

    @contextlib.asynccontextmanager
    async def dial(self, target):
        async with dial_websocket(replace(target, ping_s=0)) as socket:
            yield Tap(socket, self, target.url.rpartition("/")[2])


class Tap:
    """A charger's socket that tells of each profile command and its answer."""

    def __init__(self, socket, host, name):
        self._socket, self._host, self._name, self._asked = socket, host, name, {}

    async def recv(self):
        text = await self._socket.recv()
        if 'ChargingProfile"' in text:
            _, message_id, action, payload = json.loads(text)
            self._asked[message_id] = payload
            self._host.tell(f"{self._name} <- {action} {_brief(payload)}")
        return text

    async def send(self, text):
        if text.startswith("[3") and (asked := self._asked.get(text.split('"')[1])):
            host, status = self._host, json.loads(text)[2].get("status")
            host.tell(f"{self._name} -> {status}")
            cable = self._name, asked.get("connectorId", asked.get("evseId"))
            if status == "Accepted" and "TxDefault" in str(asked) and cable not in host.limited:
                host.limited.add(cable)
                host.met_at[self._name] = host.true_clock.now()
        await self._socket.send(text)


def _brief(payload):
    text = json.dumps(payload, separators=(" ", "=")).replace('"', "")
    for word in ("csChargingProfiles", "chargingProfile", "chargingSchedule", "chargingRate"):
        text = text.replace(word, "")
    return text
