"""Hands over a session's signed meter readings, and checks them again."""

from fastapi import APIRouter, Request, Response

from ampyard.api.context import Anyone, Operator
from ampyard.api.problems import Problem
from ampyard.api.sessions.detail import SessionDetail, SessionId, find_session, session_detail
from ampyard.model.errors import WrongState
from ampyard.service.signed_readings import checker_of
from ampyard.store import signed

router = APIRouter(prefix="/sessions", tags=["sessions"])


class XmlResponse(Response):
    media_type = "application/xml"


@router.get("/{session_id}/signed-readings.xml", response_class=XmlResponse, status_code=200)
async def download_signed_readings(
    session_id: SessionId, caller: Anyone, request: Request
) -> XmlResponse:
    """The file that the S.A.F.E. transparency software opens. For its driver or an operator."""
    from ampyard.readers.ocmf.container import container

    if caller.role == "viewer":  # a record names the whole tag, and cannot be masked
        raise Problem(403, "This needs a token with the role operator or driver.")
    live, record = await find_session(request, caller, session_id)
    await live.journal.flush()
    async with live.database.transaction() as db:
        values = await signed.of_session(db, session_id)
    if not values:
        raise Problem(404, f"No signed readings of session {session_id} are stored.")
    name, check = f"session-{session_id}-signed-readings.xml", record.signed_check
    return XmlResponse(
        container(session_id, values, check.pinned_key if check else None),
        headers={
            "Content-Disposition": f'attachment; filename="{name}"',
            "Cache-Control": "no-store",
        },
    )


@router.post("/{session_id}/signed-readings/check")
async def check_signed_readings(
    session_id: SessionId, caller: Operator, request: Request
) -> SessionDetail:
    """Checks an ended session again, against the key that is pinned now."""
    live, record = await find_session(request, caller, session_id)
    try:
        return session_detail(live, await checker_of(live).check_again(record))
    except WrongState as conflict:
        raise Problem(409, str(conflict)) from None
