"""Telling a fleet's car, between two rides, where to charge and where to go."""

import hashlib
from collections.abc import Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field

from ampyard.api.context import HANDED, Anyone, Driver, Elsewhere, TheService, live_site, peers_of
from ampyard.api.fields import Body, Limit, Name, maybe_moment, moment, next_page
from ampyard.api.problems import Problem
from ampyard.api.reservations.bodies import group_of
from ampyard.api.reservations.booking import (
    IdempotencyKey,
    ReservationView,
    catch_up_everywhere,
    views,
)
from ampyard.service.access import Caller
from ampyard.service.reservations.service import Retry
from ampyard.service.service import Service
from ampyard.store import dispatches, reservations
from ampyard.store.dispatches import Action, Status, StoredDispatch

if TYPE_CHECKING:
    from ampyard.service.fleet.service import DispatchService

router = APIRouter(prefix="/fleet/dispatches", tags=["fleet"])

FLEET_SITE = "fleet-site"


class NewDispatch(Body):
    region: Name = Field(description="Where the car has just dropped off its rider.")
    charge_kwh: float = Field(ge=0, le=10_000, description="What is in its battery.")


class DispatchView(BaseModel):
    id: str
    driver_id: str
    created_at: datetime
    from_region: str
    charge_kwh: float
    action: Action = Field(description="Charge and then drive, only drive, or go to the depot.")
    depot_reason: str | None = Field(description="`low_charge`, `no_room` or `price`.")
    reservation: ReservationView | None = Field(description="Where to charge, when and how much.")
    to_region: str | None = Field(description="Where to wait for the next ride.")
    ready_at: datetime | None = Field(description="When it is expected there.")
    ready_kwh: float | None = Field(description="What is in its battery then.")
    status: Status


class Dispatches(BaseModel):
    items: list[DispatchView]
    next: str | None = Field(description="The path of the next page, if there is one.")


@router.post("", status_code=201)
async def dispatch(
    *,
    body: NewDispatch,
    driver: Driver,
    service: TheService,
    request: Request,
    response: Response,
    idempotency_key: IdempotencyKey = None,
) -> DispatchView:
    """A car reports its drop-off, and is told at once what to do. Each car is a driver."""
    dispatcher = await _dispatcher(request, service)
    if not dispatcher.fleet.has_car(driver.name):
        detail = f"The fleet file does not list {driver.name!r} among its cars."
        raise Problem(403, detail, reason="not_in_fleet")
    digest = hashlib.sha256(body.model_dump_json(exclude_defaults=True).encode()).hexdigest()
    retry = Retry(idempotency_key, digest) if idempotency_key else None
    group = await group_of(service, driver.name)
    outcome = await dispatcher.dispatch(driver.name, group, body.region, body.charge_kwh, retry)
    if isinstance(outcome, StoredDispatch):
        detail = "This car's last dispatch still has a reservation. Cancel that dispatch first."
        raise Problem(409, detail, reason="under_way", dispatch_id=outcome.id)
    made, reservation = outcome
    response.headers["Location"] = f"/api/v1/fleet/dispatches/{made.id}"
    booked = await views(request, service, [reservation] if reservation else [])
    return _view(made, next(iter(booked), None), service.clock.now())


@router.get("")
async def list_dispatches(
    *,
    caller: Anyone,
    service: TheService,
    request: Request,
    driver_id: Name | None = None,
    to_region: Name | None = None,
    status: Status | None = None,
    limit: Limit = 100,
    before: Annotated[Name | None, Query(description="A dispatch's id.")] = None,
) -> Dispatches:
    """The latest first. A driver sees only their own."""
    if caller.role == "driver" and driver_id not in (None, caller.name):
        return Dispatches(items=[], next=None)
    own = caller.name if caller.role == "driver" else driver_id
    columns = {"driver_id": own, "to_region": to_region}
    last = await _find(service, caller, before) if before else None
    async with service.database.transaction() as db:
        found = await dispatches.page(
            db,
            {key: value for key, value in columns.items() if value is not None},
            status=status,
            now=service.clock.now(),
            before=last,
            limit=limit + 1,
        )
    items = await _views(request, service, found[:limit])
    more = len(found) > limit
    return Dispatches(items=items, next=next_page(request, before=items[-1].id) if more else None)


@router.get("/{dispatch_id}")
async def read_dispatch(
    dispatch_id: Name, caller: Anyone, request: Request, service: TheService
) -> DispatchView:
    """For its car or an operator."""
    return (await _views(request, service, [await _find(service, caller, dispatch_id)]))[0]


@router.delete("/{dispatch_id}")
async def cancel_dispatch(
    dispatch_id: Name, caller: Anyone, request: Request, service: TheService
) -> DispatchView:
    """For its car or an operator. It frees the reservation too, and is safe to repeat."""
    dispatcher = await _dispatcher(request, service)
    found = await _find(service, caller, dispatch_id)
    if refusal := await dispatcher.cancel(found.id):
        raise Problem(409, refusal.detail, reason=refusal.reason)
    return await read_dispatch(found.id, caller, request, service)


async def fleet_site(service: Service, *_: object) -> str | None:
    """For an instance without the fleet file: whoever controls this site dispatches."""
    return service.fleet.site_ids[0] if service.fleet else None


async def _dispatcher(request: Request, service: Service) -> "DispatchService":
    """If another instance is the one that can dispatch, the request goes there."""
    if (dispatcher := service.fleet) is None:
        if HANDED in request.scope:
            detail = "The instance that controls the fleet's sites was started without --fleet."
            raise Problem(503, detail, reason="no_fleet", in_doubt=False)
        if site_id := next(filter(None, await peers_of(request).gather(FLEET_SITE)), None):
            raise Elsewhere(site_id)
        detail = "This service has no fleet file. Start it with --fleet FILE."
        raise Problem(404, detail, reason="no_fleet")
    live_site(request, dispatcher.site_ids[0])
    if apart := [name for name in dispatcher.site_ids[1:] if not service.controls(name)]:
        detail = (
            f"One instance must control all of the fleet's sites, but the one that controls "
            f"{dispatcher.site_ids[0]} does not control {', '.join(apart)}. Nothing was changed."
        )
        raise Problem(503, detail, reason="fleet_divided", in_doubt=False)
    for name in dispatcher.site_ids[1:]:
        live_site(request, name)  # which waits for one that is being reloaded
    return dispatcher


async def _find(service: Service, caller: Caller, dispatch_id: str) -> StoredDispatch:
    async with service.database.transaction() as db:
        found = await dispatches.find(db, id=dispatch_id)
    if found is None or not caller.sees(found.driver_id):
        raise Problem(404, "There is no such dispatch.")
    return found


async def _views(
    request: Request, service: Service, found: Sequence[StoredDispatch]
) -> list[DispatchView]:
    booked: dict[str | None, ReservationView] = {}
    if ids := [each.reservation_id for each in found if each.reservation_id]:
        await catch_up_everywhere(request, service, None)
        async with service.database.transaction() as db:
            stored = await reservations.with_ids(db, ids)
        booked = {each.id: each for each in await views(request, service, stored)}
    return [_view(each, booked.get(each.reservation_id), service.clock.now()) for each in found]


def _view(made: StoredDispatch, reservation: ReservationView | None, now: float) -> DispatchView:
    return DispatchView(
        id=made.id,
        driver_id=made.driver_id,
        created_at=moment(made.created_at),
        from_region=made.from_region,
        charge_kwh=made.charge_kwh,
        action=made.action,
        depot_reason=made.depot_reason,
        reservation=reservation,
        to_region=made.to_region,
        ready_at=maybe_moment(made.ready_at),
        ready_kwh=None if made.ready_kwh is None else round(made.ready_kwh, 6),
        status=made.status_at(now),
    )
