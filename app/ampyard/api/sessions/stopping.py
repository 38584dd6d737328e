"""Stopping one session, and no other."""

from fastapi import APIRouter, Request

from ampyard.api.context import Anyone
from ampyard.api.problems import Problem
from ampyard.api.sessions.commands import command
from ampyard.api.sessions.detail import SessionDetail, SessionId, find_session, session_detail
from ampyard.gateway.frames import Payload
from ampyard.service.notices import notifier_of
from ampyard.service.runtime import SiteRuntime

router = APIRouter(prefix="/sessions", tags=["sessions"])


@router.post("/{session_id}/stop", status_code=202)
async def stop_session(session_id: SessionId, caller: Anyone, request: Request) -> SessionDetail:
    """Asks the charger to end this session, for its driver or an operator.

    The session ends when the charger reports its stop. The answer is 409 if it has already ended,
    or if the charger is offline or refuses.
    """
    live, record = await find_session(request, caller, session_id)
    _transaction_of(live, session_id)
    if (connection := live.connections.get(record.charger_id)) is None:
        detail = "The charger is offline. Stop the charge at the charger, or from the car."
        raise Problem(409, detail, reason="offline")

    async def send() -> Payload:
        # It may have ended while the action was logged, and a charger may use an id again.
        transaction_id = _transaction_of(live, session_id)
        notifier_of(live).stop_asked(session_id, by_operator=caller.role == "operator")
        return await connection.ask(connection.commands.remote_stop(transaction_id))

    arguments = {"cable": record.cable, "session_id": session_id}
    if not await command(live, connection, "remote-stop", arguments, caller=caller, work=send):
        _transaction_of(live, session_id)
        detail = "The charger refused to stop. Stop the charge at the charger, or from the car."
        raise Problem(409, detail, reason="rejected")
    await live.journal.flush()  # whatever is shown survives a crash
    return session_detail(live, live.view().sessions.get(session_id) or record)


def _transaction_of(live: SiteRuntime, session_id: int) -> str:
    """Returns the id by which the charger knows an open session, and no other."""
    sessions = live.view().sessions
    record = sessions.get(session_id)
    if record is None or record.ended_at is not None:
        raise Problem(409, "This session has ended.", reason="ended")
    if not record.transaction_id:
        detail = "The charger has not yet named this session's transaction. Try again in a minute."
        raise Problem(409, detail, reason="unnamed")
    charger = live.site.charger.get(record.charger_id)
    for other in map(sessions.at, charger.all_cables if charger else ()):
        if other and other.id != record.id and other.transaction_id == record.transaction_id:
            detail = "The charger has one id for this session and another. Stop it at the charger."
            raise Problem(409, detail, reason="ambiguous")
    return record.transaction_id
