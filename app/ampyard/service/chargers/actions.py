"""Carries out an operator's action on a charger, and logs who asked for it."""

import asyncio
import logging
import uuid
from collections.abc import Awaitable, Callable
from dataclasses import replace
from functools import partial
from typing import Any

from ampyard.gateway import lenient
from ampyard.gateway.connection import Connection
from ampyard.gateway.dialect import status_in
from ampyard.gateway.frames import Payload
from ampyard.gateway.link import CallFailed
from ampyard.service.runtime import SiteRuntime
from ampyard.store import actions

LOG_WAIT_S = 2.0
"""An emergency stop must not wait for the database. Its entry is stored when that is back."""

log = logging.getLogger(__name__)


async def perform(
    live: SiteRuntime,
    connection: Connection,
    action: str,
    arguments: dict[str, Any],
    asked_by: str,
    work: Callable[[], Awaitable[Payload]],
) -> tuple[actions.Entry, Payload]:
    """Raises what `work` does, after logging it."""
    entry = actions.Entry(
        id=str(uuid.uuid4()),
        charger_id=connection.charger.id,
        action=action,
        asked_by=asked_by,
        asked_at=live.clock.now(),
        arguments=arguments,
        status="Sent",
    )
    await asyncio.wait([live.jobs.submit(partial(_save, live, entry))], timeout=LOG_WAIT_S)
    status = "NotSent"
    try:
        reply = await work()
        status = lenient.text(status_in(reply), 64) or "Accepted"
    except CallFailed as failure:
        status = "Refused" if failure.refused else "Unanswered"
        raise
    finally:
        entry = replace(entry, status=status)
        live.jobs.submit(partial(_save, live, entry))
        fields = {"charger": entry.charger_id, "action": action, "by": asked_by, "status": status}
        log.info("operator action", extra=fields)
    return entry, reply


async def _save(live: SiteRuntime, entry: actions.Entry) -> None:
    async with live.database.transaction() as db:
        await actions.save(db, entry)
