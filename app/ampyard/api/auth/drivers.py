"""Drivers and their tags."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Query, Request
from pydantic import BaseModel, Field

from ampyard.api.context import Anyone, Operator, Staff, ThePeers, TheService, operators_only
from ampyard.api.fields import Body, Limit, Name, TagText, Time, maybe_moment, next_page
from ampyard.api.problems import Problem
from ampyard.gateway.masks import masked_tag
from ampyard.model.events.sessions import PrioritySet
from ampyard.model.tag import Tag, fold, shut_out
from ampyard.service.access import Caller
from ampyard.service.cluster.peers import Peers
from ampyard.store import credentials, drivers, sessions
from ampyard.store.credentials import TokenLimits
from ampyard.store.database import Db

Priority = Annotated[
    float, Field(ge=0.1, le=10, description="How many times as much their energy is worth.")
]
DisplayName = Annotated[
    Annotated[str, Field(min_length=1, max_length=128, pattern=r"^[^\x00-\x1f\x7f]+$")] | None,
    Field(description="What people call them. It need not be unique."),
]
Group = Annotated[Name | None, Field(description="Their value where a site is in shadow mode.")]

router = APIRouter(prefix="/drivers", tags=["drivers"])


class NewDriver(Body):
    id: Name
    name: DisplayName = None
    tags: list[TagText] = Field([], max_length=100)
    priority: Priority = 1.0
    group: Group = None


class DriverChange(Body):
    """A key that is left out stays as it is."""

    name: DisplayName = None
    priority: Priority = 1.0
    group: Group = None


class AddedDriver(BaseModel):
    id: str
    name: str | None
    tags: list[str]
    priority: float
    group: str | None


class DriverWithToken(AddedDriver):
    token: str = Field(description="Shown this once. Only its hash is kept.")


class TagTerms(Body):
    expires_at: Time | None = None
    blocked: bool = False


class TagView(BaseModel):
    tag: str
    expires_at: datetime | None
    blocked: bool


class OpenSession(BaseModel):
    id: int
    site_id: str
    charger_id: str
    cable: int | None


class ChangedTag(TagView):
    open_sessions: list[OpenSession] = Field(
        description="Those that could not begin again now, and go on until they are stopped."
    )


class NewTag(Body):
    tag: TagText


class DriverView(BaseModel):
    id: str
    name: str | None
    tags: list[TagView]
    priority: float
    group: str | None


class Drivers(BaseModel):
    items: list[DriverView]
    next: str | None = Field(description="The path of the next page, if there is one.")


@router.get("")
async def list_drivers(
    *,
    caller: Staff,
    service: TheService,
    request: Request,
    search: Annotated[str, Query(max_length=255, pattern=r"^[^\x00-\x1f]*$")] = "",
    limit: Limit = 100,
    after: Annotated[Name | None, Query(description="A driver's id.")] = None,
    whole_id: Annotated[bool, Query(description="`search` is all of an id.")] = False,
    only: Annotated[
        list[Name] | None, Query(alias="id", max_length=100, description="Only these drivers.")
    ] = None,
) -> Drivers:
    """By id. `search` is a part of an id, a name or, for an operator, a tag, in any letter case."""
    in_tags = _sees_tags(caller)  # or a tag could be spelled out by searching
    async with service.database.transaction() as db:
        found = await drivers.page(
            db, search, in_tags=in_tags, after=after, limit=limit + 1, whole_id=whole_id, only=only
        )
    items = [_driver_view(driver, caller) for driver in found[:limit]]
    more = len(found) > limit
    return Drivers(items=items, next=next_page(request, after=items[-1].id) if more else None)


@router.post("", status_code=201)
async def add_driver(
    body: NewDriver, caller: Operator, service: TheService, peers: ThePeers
) -> DriverWithToken | AddedDriver:
    """An operator also gets a token for them, with the caller's limits. An app gets none."""
    now, token = service.clock.now(), None
    _check_rights(body, caller)
    _check_group(peers, body.group)
    async with service.database.transaction() as db:
        if not await drivers.add_driver(db, body.id, now, body.priority, body.group, body.name):
            raise Problem(409, f"There is already a driver {body.id!r}.")
        for tag in body.tags:
            await _put(db, Tag(tag, body.id))
        if caller.role == "operator":
            limits = TokenLimits(caller.token_expires_at, caller.site_ids)
            _, token = await credentials.add_token(db, "driver", body.id, now, limits)
    service.access.remember_tags([Tag(tag, body.id, group=body.group) for tag in body.tags])
    for live in service.sites.values():
        live.handle(PrioritySet(body.id, body.priority))
    added = body.model_dump()
    return DriverWithToken(**added, token=token) if token else AddedDriver(**added)


@router.get("/{driver_id}")
async def read_driver(driver_id: Name, caller: Anyone, service: TheService) -> DriverView:
    """For that driver, an operator or an app."""
    async with service.database.transaction() as db:
        driver = await drivers.find(db, driver_id)
    if driver is None or not (caller.role == "app" or caller.sees(driver_id)):
        raise Problem(404, f"There is no driver {driver_id!r}.")
    return _driver_view(driver, caller)


@router.patch("/{driver_id}")
async def change_driver(
    driver_id: Name, body: DriverChange, caller: Operator, service: TheService, peers: ThePeers
) -> DriverView:
    """A priority applies at once to a car that is parked, and a group to the next booking."""
    _check_group(peers, body.group)
    async with service.database.transaction() as db:
        await must_exist(db, driver_id)
        await drivers.change(db, driver_id, **body.model_dump(exclude_unset=True))
    for live in service.sites.values() if "priority" in body.model_fields_set else ():
        live.handle(PrioritySet(driver_id, body.priority))
    if "group" in body.model_fields_set:
        await service.access.remember_all()
    return await read_driver(driver_id, caller, service)


@router.post("/{driver_id}/tags", status_code=201)
async def add_tag(driver_id: Name, body: NewTag, caller: Operator, service: TheService) -> TagView:
    """Gives the driver a new tag. One that they already have stays as it is, with a 409."""
    new = Tag(body.tag, driver_id)
    async with service.database.transaction() as db:
        await must_exist(db, driver_id)
        for held in await drivers.find_tags(db, tag=new.tag, driver_id=driver_id):
            terms = "is blocked" if held.blocked else "has an expiry" if held.expires_at else None
            kept = f" It {terms}, which stays until you edit it." if terms else ""
            raise Problem(409, f"{driver_id} already has the tag {held.tag}.{kept}")
        await _put(db, new)
        stored = await drivers.find_tags(db, tag=new.tag)  # with its driver's group
    service.access.remember_tags(stored)
    return _view(new, caller)


@router.put("/{driver_id}/tags/{tag:path}")
async def put_tag(
    driver_id: Name, tag: TagText, body: TagTerms, caller: Operator, service: TheService
) -> ChangedTag:
    """Sets whether a tag is blocked and when it expires, and adds it if the driver lacks it."""
    entry = Tag(
        tag, driver_id, body.expires_at.timestamp() if body.expires_at else None, body.blocked
    )
    async with service.database.transaction() as db:
        await must_exist(db, driver_id)
        await _put(db, entry)
        stored = await drivers.find_tags(db, tag=tag)  # with its driver's group
        running = await _no_longer_allowed(db, entry, service.clock.now())
    service.access.remember_tags(stored)
    return ChangedTag(**dict(_view(entry, caller)), open_sessions=running)


@router.delete("/{driver_id}/tags/{tag:path}", status_code=204, dependencies=operators_only)
async def remove_tag(driver_id: Name, tag: TagText, service: TheService) -> None:
    async with service.database.transaction() as db:
        if not await drivers.remove_tag(db, driver_id, tag):
            raise Problem(404, "That driver has no such tag.")
    await service.access.remember_all()


async def must_exist(db: Db, driver_id: str, visible: bool = True) -> None:
    if not (visible and await drivers.has_driver(db, driver_id)):
        raise Problem(404, f"There is no driver {driver_id!r}.")


def shown_tag(tag: str, caller: Caller) -> str:
    """A whole tag can be copied to a card, and so is a key."""
    return tag if caller.role == "driver" or _sees_tags(caller) else masked_tag(tag)


def _sees_tags(caller: Caller) -> bool:
    return caller.role == "operator" and caller.site_ids is None


def _check_rights(body: NewDriver, caller: Caller) -> None:
    if caller.site_ids is not None and body.tags:
        raise Problem(403, "A tag works at every site, and this token is limited to some.")
    is_unlimited = caller.role == "operator" and caller.site_ids is None
    if not is_unlimited and (body.priority != 1 or body.group):
        raise Problem(403, "Only an operator of every site can give a priority or a group.")


def groups_of(peers: Peers) -> list[str]:
    return sorted({group for card in peers.cards() for group in card.groups})


def _check_group(peers: Peers, group: str | None) -> None:
    if group is not None and group not in groups_of(peers):
        raise Problem(
            422, f"group: no site file has {group!r} in billing.groups or admission.shadow.groups"
        )


async def _no_longer_allowed(db: Db, tag: Tag, now: float) -> list[OpenSession]:
    """Returns an unusable tag's open sessions, and all of its driver's if it was their last."""
    if tag.is_usable(now):
        return []
    was_last = shut_out(await drivers.find_tags(db, driver_id=tag.driver_id), now)
    return [
        OpenSession(id=each.id, site_id=each.site_id, charger_id=each.charger_id, cable=each.cable)
        for each in await sessions.open_of(db, tag.driver_id)
        if was_last or fold(each.tag or "") == fold(tag.tag)
    ]


async def _put(db: Db, tag: Tag) -> None:
    if not await drivers.put_tag(db, tag):
        raise Problem(409, f"The tag {tag.tag!r} belongs to another driver.")


def _driver_view(driver: drivers.Driver, caller: Caller) -> DriverView:
    tags = [_view(tag, caller) for tag in driver.tags]
    return DriverView(
        id=driver.id, name=driver.name, tags=tags, priority=driver.priority, group=driver.group
    )


def _view(tag: Tag, caller: Caller) -> TagView:
    return TagView(
        tag=shown_tag(tag.tag, caller), expires_at=maybe_moment(tag.expires_at), blocked=tag.blocked
    )
