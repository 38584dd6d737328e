"""What helps to set a site up: chargers' messages, refused connections and unknown tags."""

from datetime import datetime
from typing import Any

from fastapi import APIRouter, Request
from pydantic import BaseModel, Field

from ampyard.api.auth.drivers import shown_tag
from ampyard.api.context import Staff, TheCharger, TheService, TheSite, peers_of, staff_only
from ampyard.api.fields import moment
from ampyard.gateway.transcript import Direction, Kind, Leg
from ampyard.model.tag import fold
from ampyard.service.cluster.peers import Peers
from ampyard.service.service import Service
from ampyard.store import drivers

ADVICE = {
    "unknown_id": "No site file has this id. Add it there, or correct the charger's URL.",
    "credentials": "Its password is missing or wrong. Make one, and enter it in the charger.",
    "certificate": "It showed no trusted certificate in its own name. Install one.",
    "throttled": "It sent too many wrong passwords, and must wait a minute. Correct its password.",
    "database": "Its password could not be checked, as the database did not answer. It will retry.",
    "standby": "It dialled before this instance took control of its site. It will retry.",
    "subprotocol": "It offered no version of OCPP that is allowed for it. Set it to 1.6J or 2.0.1.",
}

router = APIRouter(tags=["commissioning"], dependencies=staff_only)


class MessageView(BaseModel):
    at: datetime
    leg: Leg = Field(description="Whom the frame came from, or went to.")
    direction: Direction
    kind: Kind
    message_id: str | None
    action: str | None
    payload: dict[str, Any] | None = Field(description="Masked. Null if too long or unreadable.")
    size: int = Field(description="Of the whole frame, in characters.")


class Messages(BaseModel):
    items: list[MessageView]


class UnknownTagView(BaseModel):
    tag: str
    charger_id: str = Field(description="Where it was last presented.")
    first_at: datetime
    last_at: datetime
    count: int = Field(description="Of messages that named it.")


class UnknownTags(BaseModel):
    items: list[UnknownTagView]


class RefusedCharger(BaseModel):
    charger_id: str
    site_id: str | None
    reason: str
    detail: str
    address: str
    first_at: datetime
    last_at: datetime
    count: int


class RefusedChargers(BaseModel):
    items: list[RefusedCharger]


@router.get("/chargers/{charger_id}/messages")
async def list_messages(handler: TheCharger) -> Messages:
    """Its latest OCPP frames, newest first."""
    zone = handler.live.site.timezone
    lines = [line._asdict() | {"at": moment(line.at, zone)} for line in handler.transcript.lines()]
    return Messages(items=[MessageView.model_validate(line) for line in reversed(lines)])


@router.get("/sites/{site}/unknown-tags")
async def list_unknown_tags(live: TheSite, caller: Staff) -> UnknownTags:
    """Tags that were presented lately and are still nobody's, newest first."""
    seen, zone = live.unknown_tags.newest_first(), live.site.timezone
    async with live.database.transaction() as db:
        assigned = await drivers.known_among(db, [each.latest.tag for each in seen])
    items = [
        UnknownTagView(
            tag=shown_tag(latest.tag, caller),
            charger_id=latest.charger_id,
            first_at=moment(first_at, zone),
            last_at=moment(last_at, zone),
            count=times,
        )
        for latest, first_at, last_at, times in seen
        if fold(latest.tag) not in assigned
    ]
    return UnknownTags(items=items)


@router.get("/refused-chargers")
async def list_refused_chargers(
    caller: Staff, request: Request, service: TheService
) -> RefusedChargers:
    """Those that have not connected since, newest first."""
    peers = peers_of(request)
    lists = [await refused_here(service, peers), *await peers.gather("refusals")]
    items = [
        RefusedCharger(**item) for each in lists for item in each if caller.reaches(item["site_id"])
    ]
    latest: dict[str, RefusedCharger] = {}
    for item in sorted(items, key=lambda item: item.last_at, reverse=True):
        latest.setdefault(item.charger_id, item)
    return RefusedChargers(items=list(latest.values()))


async def refused_here(service: Service, peers: Peers, *_: object) -> list[dict[str, Any]]:
    """Only a charger's owner knows whether it has connected since, and so speaks for it."""
    items = []
    for latest, first_at, last_at, times in service.refusals.newest_first():
        site_id = peers.site_of(latest.charger_id)
        if site_id is None or site_id in service.sites:
            item = RefusedCharger(
                **latest._asdict(),
                site_id=site_id,
                detail=ADVICE[latest.reason],
                first_at=moment(first_at),
                last_at=moment(last_at),
                count=times,
            )
            items.append(item.model_dump(mode="json"))
    return items
