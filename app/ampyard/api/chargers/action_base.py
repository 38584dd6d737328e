"""What every action on a charger has in common."""

from abc import abstractmethod
from typing import Annotated, ClassVar

from pydantic import Field

from ampyard.api.fields import Body
from ampyard.gateway.connection import Connection
from ampyard.gateway.frames import Payload
from ampyard.service.chargers.handler import ChargerHandler

CableNumber = Annotated[int, Field(ge=1, le=64)]


class Action(Body):
    unlogged: ClassVar[set[str]] = {"action", "tag", "value", "url"}

    @abstractmethod
    async def send(self, to: Connection, handler: ChargerHandler) -> Payload: ...
