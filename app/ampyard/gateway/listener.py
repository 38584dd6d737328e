"""The interface through which a connection hands on what its charger says."""

from typing import Protocol

from ampyard.model.alarm import AlarmKind
from ampyard.model.chargers.messages import (
    CarNeeds,
    Nameplate,
    NeedsStatus,
    SessionMessage,
    StatusMessage,
    TagInfo,
    Token,
)


class NotStored(Exception):
    """The database did not take the message in time, so it must not be acknowledged."""


class Listener(Protocol):
    """The service's side of one connection. What is awaited is stored before it returns."""

    async def booted(self, event: Nameplate) -> None: ...
    async def authorize(self, token: Token) -> TagInfo: ...
    async def started(self, event: SessionMessage) -> tuple[int, TagInfo]:
        """Returns the session's id, and the status of the token that the event shows."""

    async def updated(self, event: SessionMessage) -> None: ...
    async def stopped(self, event: SessionMessage) -> None: ...
    async def status_of(self, token: Token) -> TagInfo: ...
    async def car_stated(self, needs: CarNeeds) -> NeedsStatus: ...
    def metered(self, event: SessionMessage) -> None: ...
    def status_changed(self, event: StatusMessage) -> None: ...
    def clock_changed(self) -> None: ...
    def noticed(self, kind: AlarmKind, message: str) -> None:
        """Something that the operator should hear of. The message holds no tag."""

    def counted(self, direction: str, action: str, outcome: str) -> None: ...
    def answered(self, action: str) -> None:
        """A call from the charger has had its reply."""
