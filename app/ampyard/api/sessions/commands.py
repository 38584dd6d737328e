"""Sends a start or a stop to a charger, and words its failure for a driver."""

from collections.abc import Awaitable, Callable
from typing import Any

from ampyard.api.problems import Problem
from ampyard.gateway.connection import Connection
from ampyard.gateway.frames import Payload
from ampyard.gateway.link import CallFailed
from ampyard.service.access import Caller
from ampyard.service.chargers.actions import perform
from ampyard.service.runtime import SiteRuntime

A_DRIVER = "a driver"
"""Stands for any driver in the log of actions, which an erasure does not reach."""


async def command(
    live: SiteRuntime,
    connection: Connection,
    action: str,
    arguments: dict[str, Any],
    *,
    caller: Caller,
    work: Callable[[], Awaitable[Payload]],
) -> bool:
    """Logs and sends a command, and tells whether the charger accepted it."""
    asked_by = A_DRIVER if caller.role == "driver" else caller.name
    try:
        entry, _ = await perform(live, connection, action, arguments, asked_by, work)
    except CallFailed as failure:
        if failure.refused:
            raise Problem(502, "The charger answered with an error.", reason="failed") from None
        detail = "The charger did not confirm this. It may still do as it was asked."
        raise Problem(504, detail, reason="unanswered") from None
    return entry.status == "Accepted"
