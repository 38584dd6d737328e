"""Operators' actions on chargers, the same for every version of OCPP."""

import json
from dataclasses import asdict
from datetime import datetime
from typing import Any

from fastapi import APIRouter
from pydantic import BaseModel, Field

from ampyard.api.chargers.action_base import Interrupting
from ampyard.api.chargers.action_bodies import AnyAction
from ampyard.api.context import Operator, TheCharger
from ampyard.api.fields import Limit, moment
from ampyard.api.problems import Problem
from ampyard.gateway.frames import Payload
from ampyard.gateway.link import CallFailed
from ampyard.service.chargers.actions import perform
from ampyard.service.runtime import SiteRuntime
from ampyard.store import actions

router = APIRouter(prefix="/chargers/{charger_id}/actions", tags=["actions"])


class ActionView(BaseModel):
    id: str
    charger_id: str
    action: str
    asked_by: str
    asked_at: datetime
    arguments: dict[str, Any] = Field(description="Without tags, values or URLs.")
    status: str = Field(description="The charger's own word, such as Accepted or Rejected.")


class ActionResult(ActionView):
    result: dict[str, Any]


class Actions(BaseModel):
    items: list[ActionView]


@router.post("")
async def act(handler: TheCharger, body: AnyAction, caller: Operator) -> ActionResult:
    """Waits for the charger's answer: 409 if it is offline, 502 if it errs, 504 if it is silent."""
    live, charger = handler.live, handler.charger
    if (getattr(body, "cable", None) or 1) > charger.cables:
        raise Problem(422, f"cable: this charger has {charger.cables}")
    if (connection := live.connections.get(charger.id)) is None:
        raise Problem(409, "The charger is offline.")
    arguments = body.model_dump(mode="json", exclude=body.unlogged)

    async def work() -> Payload:
        if isinstance(body, Interrupting):  # as late as can be, since logging the action waits
            body.check_sessions(handler)
        return await body.send(connection, handler)

    try:
        entry, reply = await perform(live, connection, body.action, arguments, caller.name, work)
    except CallFailed as failure:
        raise Problem(502 if failure.refused else 504, f"The call failed: {failure}.") from None
    # A charger's reply may hold broken text, which JSON could carry in but UTF-8 cannot carry out.
    result = json.loads(json.dumps(reply, ensure_ascii=False).encode(errors="replace"))
    return ActionResult(**_view(live, entry).model_dump(), result=result)


@router.get("")
async def list_actions(handler: TheCharger, limit: Limit = 100) -> Actions:
    """Newest first."""
    live = handler.live
    async with live.database.transaction() as db:
        entries = await actions.latest(db, handler.charger.id, limit)
    return Actions(items=[_view(live, entry) for entry in entries])


def _view(live: SiteRuntime, entry: actions.Entry) -> ActionView:
    return ActionView(**{**asdict(entry), "asked_at": moment(entry.asked_at, live.site.timezone)})
