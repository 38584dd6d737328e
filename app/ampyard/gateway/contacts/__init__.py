"""Relay contacts that the service reads. Each runs for ever, and redials after a failure."""

from typing import Protocol


class ContactListener(Protocol):
    def read(self, is_closed: bool) -> None: ...

    def failed(self, cause: str) -> None: ...
