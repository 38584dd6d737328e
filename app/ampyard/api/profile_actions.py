"""The actions that read and clear the charging profiles of a charger."""

from typing import Literal

from pydantic import Field

from ampyard.api.action_base import Action, CableNumber
from ampyard.api.problems import Problem
from ampyard.gateway.connection import Connection
from ampyard.gateway.frames import Payload
from ampyard.gateway.lenient import mappings
from ampyard.service.attendant import Attendant


class ReadProfiles(Action):
    """1.6 can give only the schedule that results. 2.0.1 gives the profiles themselves."""

    action: Literal["read-profiles"]
    cable: CableNumber = 1

    async def send(self, to: Connection, attendant: Attendant) -> Payload:
        reply, parts = await to.gather(to.commands.read_profiles(self.cable, to.request_id()))
        profiles = [each for part in parts for each in mappings(part.get("chargingProfile"))]
        return reply | ({"profiles": profiles} if parts else {})


class ClearProfiles(Action):
    """Remove what someone else left on a stack level above Ampyard's leases and fallbacks."""

    action: Literal["clear-profiles"]
    stack_level: int = Field(ge=1, le=1000)

    async def send(self, to: Connection, attendant: Attendant) -> Payload:
        state = attendant.live.guard.chargers[to.charger.id]
        levels = state.traits.levels(to.charger)
        lends = any(cable.ledger.loan for cable in state.cables)
        if self.stack_level < levels * (2 if lends else 1):
            raise Problem(409, f"Ampyard's own limits are on level {self.stack_level} at present.")
        return await to.ask(to.commands.clear_profiles(self.stack_level))


class Probe(Action):
    """Forget what was learned about the charger, as after a repair, and set it up anew."""

    action: Literal["probe"]

    async def send(self, to: Connection, attendant: Attendant) -> Payload:
        attendant.setup.probe_again()
        return {}
