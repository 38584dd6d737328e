"""Starting a charge with no card."""

from datetime import datetime
from functools import partial

from fastapi import APIRouter, Request
from pydantic import BaseModel, Field

from ampyard.api.chargers.action_base import CableNumber
from ampyard.api.chargers.action_bodies import RemoteStart
from ampyard.api.context import Driver, Elsewhere, TheService, live_site, site_of_charger
from ampyard.api.fields import Body, Name, moment
from ampyard.api.problems import Problem
from ampyard.api.sessions.commands import command
from ampyard.gateway.connection import Connection
from ampyard.gateway.dialect import status_in
from ampyard.gateway.frames import Payload
from ampyard.gateway.link import CallFailed
from ampyard.model.chargers.charger import Cable
from ampyard.model.one_time_tag import VALID_S
from ampyard.service.chargers.availability import CableState, cable_states, has_back_office
from ampyard.service.chargers.handler import ChargerHandler
from ampyard.store import drivers

STARTING_S = 60.0
"""How long a cable is kept for a start that its charger has accepted."""

router = APIRouter(prefix="/sessions", tags=["sessions"])


class NewSession(Body):
    charger_id: Name
    cable: CableNumber | None = Field(None, description="Needed if the charger has several.")


class StartView(BaseModel):
    site_id: str
    charger_id: str
    cable: int
    expires_at: datetime = Field(description="The start lapses then, or sooner at the charger.")


@router.post("", status_code=202)
async def start_session(
    body: NewSession, caller: Driver, service: TheService, request: Request
) -> StartView:
    """Asks a charger to begin a session that is the caller's, whether or not they have a tag.

    The session appears when the charger reports it. A 409 has a `reason`.
    """
    site_id = site_of_charger(request, body.charger_id)
    async with service.database.transaction() as db:
        driver = await drivers.find(db, caller.name)
    live, handler = live_site(request, site_id), service.handlers.get(body.charger_id)
    if live is None or handler is None:
        raise Elsewhere(site_id)
    if driver is None:
        raise Problem(404, f"There is no driver {caller.name!r}.")
    charger, now = handler.charger, live.clock.now()
    if body.cable is None and charger.cables > 1:
        raise Problem(422, f"cable: say which of this charger's {charger.cables} to start")
    if (place := live.site.place(charger.id, body.cable or 1)) is None:
        raise Problem(422, f"cable: this charger has {charger.cables}")
    cable = cable_states(live, driver, charger)[place.number - 1]
    if cable.obstacle:
        raise Problem(409, cable.obstacle.detail, reason=cable.obstacle.reason)
    connection = live.connections[charger.id]
    if has_back_office(live, charger.id):
        work = partial(_by_own_tag(driver, place, connection).send, connection, handler)
    else:
        work = partial(_by_one_time_tag, handler, connection, cable, driver.id)
    live.starting[place], accepted = now + STARTING_S, False
    try:
        arguments = {"cable": place.number}
        accepted = await command(
            live, connection, "remote-start", arguments, caller=caller, work=work
        )
    finally:
        if not accepted:
            live.starting.pop(place, None)
    if not accepted:
        detail = "The charger refused to start. Check that the car is plugged in, and try again."
        raise Problem(409, detail, reason="rejected")
    expires_at = moment(round(now + VALID_S), live.site.timezone)
    return StartView(
        site_id=site_id, charger_id=charger.id, cable=place.number, expires_at=expires_at
    )


def _by_own_tag(driver: drivers.Driver, place: Cable, to: Connection) -> RemoteStart:
    """Returns a start with one of the driver's tags, since a back office bills only its own."""
    for tag in driver.tags:
        if tag.is_usable(to.clock.now()) and len(tag.tag) <= to.commands.MAX_TAG_CHARS:
            return RemoteStart(
                action="remote-start", cable=place.number, tag=tag.tag, expected_sessions=None
            )
    detail = "This charger is billed by another service, and none of your tags fits it."
    raise Problem(409, detail, reason="back_office")


async def _by_one_time_tag(
    handler: ChargerHandler, to: Connection, cable: CableState, driver_id: str
) -> Payload:
    tags, number, start_id = handler.one_time_tags, cable.place.number, to.request_id()
    tag = await tags.issue(driver_id, number, start_id)
    if cable.reservation_id:  # its hold admits only the driver's card
        await to.attempt(to.commands.cancel_reservation(to.first_hold_id + number - 1))
    try:
        reply = await to.ask(to.commands.remote_start(tag, number, start_id))
    except CallFailed as failure:
        if failure.refused:  # otherwise the session may yet begin
            tags.withdraw(tag)
        raise
    if status_in(reply) == "Rejected":
        tags.withdraw(tag)
    return reply
