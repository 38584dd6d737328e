"""Each action that an operator can ask of a charger: its arguments, and the calls that it makes."""

import re
from typing import Annotated, Literal

from pydantic import Field

from ampyard.api.chargers.action_base import Action, CableNumber, Interrupting
from ampyard.api.chargers.profile_actions import ClearProfiles, Probe, ReadProfiles
from ampyard.api.fields import TagText, Time
from ampyard.api.problems import Problem
from ampyard.gateway.connection import Connection
from ampyard.gateway.dialect import ListedTag, status_in
from ampyard.gateway.frames import Payload
from ampyard.model.chargers.charger import Cable
from ampyard.model.tag import judge
from ampyard.service.back_office import links_of
from ampyard.service.chargers.handler import ChargerHandler
from ampyard.service.chargers.local_list import send_local_list
from ampyard.service.notices import notifier_of
from ampyard.store import drivers

_SECRET_KEY = re.compile("authorizationkey|password|passphrase|secret", re.IGNORECASE)

Url = Annotated[str, Field(max_length=512, pattern=r"^(https?|s?ftps?)://[!#-;=?-\[\]_a-z~]+$")]
Key = Annotated[str, Field(min_length=1, max_length=160, pattern=r"^[ -~]+$")]


class RemoteStart(Interrupting):
    action: Literal["remote-start"]
    cable: CableNumber = 1
    tag: TagText

    async def send(self, to: Connection, handler: ChargerHandler) -> Payload:
        starts, start_id = handler.authorization.remote_starts, to.request_id()
        message = to.commands.remote_start(self.tag, self.cable, start_id)
        # The session may begin before the answer comes, or although that is lost.
        starts.remember(start_id, self.tag, self.cable, to.clock.now())
        reply = await to.ask(message)
        if status_in(reply) == "Rejected":
            starts.forget(start_id)
        return reply


class RemoteStop(Interrupting):
    action: Literal["remote-stop"]
    cable: CableNumber = 1

    async def send(self, to: Connection, handler: ChargerHandler) -> Payload:
        if (record := handler.live.view().sessions.at(Cable(to.charger.id, self.cable))) is None:
            raise Problem(409, f"No session is running at cable {self.cable}.")
        if not record.transaction_id:
            raise Problem(409, "The charger has not yet named this session's transaction.")
        notifier_of(handler.live).stop_asked(record.id, by_operator=True)
        return await to.ask(to.commands.remote_stop(record.transaction_id))


class Reset(Interrupting):
    action: Literal["reset"]
    hard: bool = False

    async def send(self, to: Connection, handler: ChargerHandler) -> Payload:
        return await to.ask(to.commands.reset(self.hard))


class Unlock(Interrupting):
    action: Literal["unlock"]
    cable: CableNumber = 1
    connector: CableNumber | None = Field(
        None, description="Of a 2.0.1 EVSE that has several. By default, the one in use."
    )

    async def send(self, to: Connection, handler: ChargerHandler) -> Payload:
        connector = self.connector or handler.connectors.get(self.cable, 1)
        return await to.ask(to.commands.unlock(self.cable, connector))


class Availability(Interrupting):
    action: Literal["availability"]
    cable: CableNumber | None = Field(None, description="By default, the whole charger.")
    operative: bool

    async def send(self, to: Connection, handler: ChargerHandler) -> Payload:
        return await to.ask(to.commands.availability(self.cable, self.operative))


class Trigger(Action):
    action: Literal["trigger"]
    message: Literal[
        "BootNotification",
        "FirmwareStatusNotification",
        "Heartbeat",
        "MeterValues",
        "StatusNotification",
    ]
    cable: CableNumber | None = None

    async def send(self, to: Connection, handler: ChargerHandler) -> Payload:
        return await to.ask(to.commands.trigger(self.message, self.cable))


class ReadConfiguration(Action):
    action: Literal["read-configuration"]
    keys: list[Key] = Field([], max_length=100, description="By default, all.")

    async def send(self, to: Connection, handler: ChargerHandler) -> Payload:
        reply, parts = await to.gather(to.commands.read_settings(self.keys, to.request_id()))
        found = {k: v for part in (reply, *parts) for k, v in to.commands.settings_in(part).items()}
        shown = {
            key: "(hidden)" if _SECRET_KEY.search(key) else value for key, value in found.items()
        }
        return {"status": status_in(reply), "configuration": shown}


class WriteConfiguration(Action):
    action: Literal["write-configuration"]
    key: Key
    value: str = Field(max_length=1000)

    async def send(self, to: Connection, handler: ChargerHandler) -> Payload:
        return await to.ask(to.commands.write_setting(self.key, self.value))


class LocalList(Action):
    """Replace the charger's list with every known tag, so that it can judge them offline."""

    action: Literal["local-list"]

    async def send(self, to: Connection, handler: ChargerHandler) -> Payload:
        live = handler.live
        if (links := links_of(live)) and to.charger.id in links.of_charger:
            raise Problem(409, "The charger's back office keeps its list of tags.")
        async with live.database.transaction() as db:
            known = await drivers.find_tags(db)
        now = live.clock.now()
        tags = [
            ListedTag(
                tag.tag, judge(live.site, to.charger, tag, now, any_hour=True), tag.expires_at
            )
            for tag in known
            if len(tag.tag) <= to.commands.MAX_TAG_CHARS
        ]
        status, taken = await send_local_list(to, tags)
        return {"status": status, "tags": taken, "too_long": len(known) - len(tags)}


class UpdateFirmware(Interrupting):
    action: Literal["update-firmware"]
    url: Url = Field(description="The charger fetches it. Ampyard does not.")
    at: Time | None = Field(None, description="By default, now.")

    async def send(self, to: Connection, handler: ChargerHandler) -> Payload:
        at = self.at.timestamp() if self.at else to.clock.now()
        return await to.ask(to.commands.firmware(self.url, at, to.request_id()))


class Diagnostics(Action):
    action: Literal["diagnostics"]
    url: Url = Field(description="Where the charger is to upload its log.")

    async def send(self, to: Connection, handler: ChargerHandler) -> Payload:
        return await to.ask(to.commands.diagnostics(self.url, to.request_id()))


AnyAction = Annotated[
    RemoteStart
    | RemoteStop
    | Reset
    | Unlock
    | Availability
    | Trigger
    | ReadConfiguration
    | WriteConfiguration
    | LocalList
    | UpdateFirmware
    | Diagnostics
    | ReadProfiles
    | ClearProfiles
    | Probe,
    Field(discriminator="action"),
]
