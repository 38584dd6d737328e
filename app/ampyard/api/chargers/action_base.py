"""What every action on a charger has in common."""

from abc import abstractmethod
from typing import Annotated, ClassVar

from pydantic import Field

from ampyard.api.fields import Body
from ampyard.api.problems import Problem
from ampyard.gateway.connection import Connection
from ampyard.gateway.frames import Payload
from ampyard.model.chargers.charger import Cable
from ampyard.service.chargers.handler import ChargerHandler

CableNumber = Annotated[int, Field(ge=1, le=64)]


class Action(Body):
    unlogged: ClassVar[set[str]] = {"action", "tag", "value", "url"}

    @abstractmethod
    async def send(self, to: Connection, handler: ChargerHandler) -> Payload: ...


class Interrupting(Action):
    """An action that can end a session, and so may say which ones it is meant for."""

    expected_sessions: list[int] | None = Field(
        None,
        max_length=64,
        exclude_if=lambda ids: ids is None,
        description="The ids of the sessions at the cable, or at the charger if the action names "
        "no cable. Unless exactly these are running, the answer is 409 and nothing is sent.",
    )

    def check_sessions(self, handler: ChargerHandler) -> None:
        """Raises a 409 if the sessions that the action would reach are not the expected ones."""
        if self.expected_sessions is None:
            return
        charger, cable = handler.charger, getattr(self, "cable", None)
        places = [Cable(charger.id, cable)] if cable else charger.all_cables
        records = map(handler.live.view().sessions.at, places)
        running = {record.id for record in records if record}
        if running == set(self.expected_sessions):
            return
        where = f"{charger.id}, cable {cable}" if cable else charger.id
        if others := running.difference(self.expected_sessions):
            what = f"Session {min(others)} has begun at {where}"
        else:
            what = f"Session {min(set(self.expected_sessions) - running)} is not running at {where}"
        detail = f"{what}, so nothing was sent."
        raise Problem(409, detail, reason="sessions_changed", sessions=sorted(running))
