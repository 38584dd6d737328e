"""The actions that read and clear the charging profiles of a charger."""

from typing import Literal

from pydantic import Field

from ampyard.api.chargers.action_base import Action, CableNumber
from ampyard.api.problems import Problem
from ampyard.engine.view.chargers import ChargerFacts
from ampyard.gateway import installed
from ampyard.gateway.connection import Connection
from ampyard.gateway.dialect import status_in
from ampyard.gateway.frames import Payload
from ampyard.gateway.lenient import mappings
from ampyard.gateway.profiles import STATION_PROFILE_ID, profile_id
from ampyard.model.chargers.grant import Kind
from ampyard.service.chargers.handler import ChargerHandler


class ReadProfiles(Action):
    """1.6 can give only the schedule that results. 2.0.1 gives the profiles themselves."""

    action: Literal["read-profiles"]
    cable: CableNumber = 1

    async def send(self, to: Connection, handler: ChargerHandler) -> Payload:
        reply, parts = await to.gather(to.commands.read_profiles(self.cable, to.request_id()))
        profiles = [each for part in parts for each in mappings(part.get("chargingProfile"))]
        return reply | ({"profiles": profiles} if parts else {})


class ClearProfiles(Action):
    """Remove what someone else left: one profile by its id, or those on one stack level."""

    action: Literal["clear-profiles"]
    stack_level: int | None = Field(None, ge=0, le=1000)
    profile_id: int | None = Field(None, ge=-(2**31), lt=2**31)

    async def send(self, to: Connection, handler: ChargerHandler) -> Payload:
        if (self.stack_level is None) == (self.profile_id is None):
            raise Problem(422, "Give either stack_level or profile_id.")
        chargers = handler.live.view().chargers
        state = chargers.facts(to.charger.id)
        if self.profile_id is not None:
            reply = await self._by_id(to, state, self.profile_id)
        elif self.stack_level not in chargers.own_levels(to.charger.id):
            reply = await to.ask(to.commands.clear_profiles(self.stack_level or 0))
        else:
            reply = await self._beside_ours(to, state)
        handler.setup.look_soon(to)
        return reply

    async def _by_id(self, to: Connection, state: ChargerFacts, number: int) -> Payload:
        own = {profile_id(cable.place.number, kind) for cable in state.cables for kind in Kind}
        if state.station_cap_a or state.capabilities.purpose == "station":
            own.add(STATION_PROFILE_ID)
        if number in own - {profile.id for profile in state.foreign}:
            raise Problem(409, f"Profile {number} is one of Ampyard's own limits.")
        return await to.ask(to.commands.clear_profile(number))

    async def _beside_ours(self, to: Connection, state: ChargerFacts) -> Payload:
        """On a level that we use too, only a charger that lists its profiles can spare ours."""
        listed = await installed.foreign_profiles(to, state.station_cap_a)
        ids = [p.id for p in listed or () if p.stack_level == self.stack_level and p.id is not None]
        if not ids:
            raise Problem(409, f"Ampyard's own limits are on level {self.stack_level} at present.")
        replies = {number: await to.ask(to.commands.clear_profile(number)) for number in ids}
        cleared = [number for number, reply in replies.items() if status_in(reply) == "Accepted"]
        return {"status": "Accepted" if cleared == ids else "Unknown", "cleared": cleared}


class Probe(Action):
    """Forget what was learned about the charger, as after a repair, and set it up anew."""

    action: Literal["probe"]

    async def send(self, to: Connection, handler: ChargerHandler) -> Payload:
        handler.setup.probe_again()
        return {}
