"""Booking energy by a time."""

from collections.abc import Sequence
from datetime import datetime
from typing import Annotated
from zoneinfo import ZoneInfo

from fastapi import APIRouter, Header, Query, Request, Response
from pydantic import BaseModel, Field

from ampyard.api.context import Anyone, Driver, TheService, live_site, peers_of
from ampyard.api.driver_filter import spelled
from ampyard.api.fields import Limit, Name, Time, moment, next_page
from ampyard.api.problems import Problem
from ampyard.api.reservations.bodies import (
    NewReservation,
    Quote,
    ReservationChange,
    group_of,
    refusal,
)
from ampyard.api.reservations.offers import Split, part_of
from ampyard.model.records.record import Record
from ampyard.model.reservation import Cause, Outcome, Reservation, Status, falls_short
from ampyard.service.access import Caller
from ampyard.service.cluster.peers import Card
from ampyard.service.notices import notifier_of
from ampyard.service.reservations import changes
from ampyard.service.reservations.service import Refused, Retry
from ampyard.service.runtime import SiteRuntime
from ampyard.service.service import Service
from ampyard.store import dispatches, reservations, sessions

EndsAfter = Annotated[Time | None, Query(description="Only stays that end after this.")]
BeginsBefore = Annotated[Time | None, Query(description="Only stays that begin before this.")]

router = APIRouter(prefix="/reservations", tags=["reservations"])

IdempotencyKey = Annotated[
    str | None,
    Header(
        min_length=1,
        max_length=255,
        pattern=r"^[ -~]+$",
        description="With the same key and body, a retry is answered as the first was.",
    ),
]


class ReservationView(BaseModel):
    id: str
    site_id: str
    charger_id: str
    cable: int | None = Field(description="The one kept for it. Any at its charger serves as well.")
    site_name: str | None = None
    charger_name: str | None = None
    cable_name: str | None = None
    driver_id: str
    arrival: datetime
    departure: datetime
    energy_kwh: float
    delivered_kwh: float
    price: float = Field(description="For all of the energy, rounded to cents.")
    shadow_price: float | None = Field(description="In shadow mode, the price that allocated it.")
    currency: str
    status: Status
    at_risk: str | None = Field(description="Why the promise may not be kept, while that is so.")
    notice: str | None = Field(description="What its driver should know, such as why it moved.")
    car_max_a: float | None = Field(description="The car that it is booked for, if one is known.")
    car_phases: int | None
    expected_kwh: float = Field(description="The energy that it is sure to get, or has had.")
    outcome: Outcome | None = Field(description="How the promise has ended, once it has.")
    lacking_kwh: float | None = Field(description="What it did not get, once it has an outcome.")
    cause: Cause | None = Field(description="Why it is at risk, or was not kept.")
    session_ids: list[int] = Field(description="The sessions that it has had, oldest first.")
    charged: float | None = Field(
        description="What its ended sessions paid for promised energy, or its no-show fee. "
        "Null until one has ended, or it is over without any."
    )


class Reservations(BaseModel):
    items: list[ReservationView]
    next: str | None = Field(description="The path of the next page, if there is one.")


@router.post("", status_code=201, response_model=ReservationView)
async def book(
    *,
    body: NewReservation,
    driver: Driver,
    service: TheService,
    request: Request,
    response: Response,
    idempotency_key: IdempotencyKey = None,
) -> ReservationView | Response:
    """Admitted and priced at once, or refused with 409, a `reason` and `alternatives`."""
    body.check_sites(peers_of(request), driver)
    retry = Retry(idempotency_key, part_of(request) or body.digest()) if idempotency_key else None
    if not body.is_local(service):
        return await Split(request, body).book(driver.name, retry)
    outcome = await service.reservations.book(await body.asks(service, driver.name), retry)
    if isinstance(outcome, Refused):
        raise refusal(outcome)
    if retry and outcome.site_id not in {offer.site_id for offer in body.offers}:
        raise Problem(503, "A request with this key is being booked at another site. Try again.")
    response.headers["Location"] = f"/api/v1/reservations/{outcome.id}"
    return (await views(request, service, [outcome]))[0]


@router.get("")
async def list_reservations(
    *,
    caller: Anyone,
    service: TheService,
    request: Request,
    site_id: Name | None = None,
    driver_id: Name | None = None,
    status: Status | None = None,
    start: EndsAfter = None,
    end: BeginsBefore = None,
    limit: Limit = 100,
    before: Annotated[Name | None, Query(description="A reservation's id.")] = None,
) -> Reservations:
    """The latest booked first. A driver sees only their own."""
    if caller.role == "driver" and driver_id not in (None, caller.name):
        return Reservations(items=[], next=None)
    own = caller.name if caller.role == "driver" else await spelled(service, driver_id)
    columns = {"site_id": site_id, "status": status, "driver_id": own}
    last = await _find(service, caller, before) if before else None
    await catch_up_everywhere(request, service, site_id)
    async with service.database.transaction() as db:
        found = await reservations.page(
            db,
            {key: value for key, value in columns.items() if value is not None},
            start=start.timestamp() if start else None,
            end=end.timestamp() if end else None,
            site_ids=caller.site_ids,
            before=last,
            limit=limit + 1,
        )
    items = await views(request, service, found[:limit])
    if len(found) <= limit:
        return Reservations(items=items, next=None)
    return Reservations(items=items, next=next_page(request, before=items[-1].id))


@router.get("/{reservation_id}")
async def read(
    reservation_id: Name, caller: Anyone, request: Request, service: TheService
) -> ReservationView:
    """For its owner or an operator."""
    found = await _find(service, caller, reservation_id)
    live_site(request, found.site_id)
    return await _shown(request, service, caller, found)


@router.patch("/{reservation_id}")
async def change(
    reservation_id: Name,
    body: ReservationChange,
    driver: Driver,
    request: Request,
    service: TheService,
) -> ReservationView:
    """For its owner. After a 409, the reservation stands as it was."""
    changed = await _changed(request, service, driver, reservation_id, body, dry_run=False)
    return await _shown(request, service, driver, changed)


@router.post("/{reservation_id}/quote")
async def quote_change(
    reservation_id: Name,
    body: ReservationChange,
    driver: Driver,
    request: Request,
    service: TheService,
) -> Quote:
    """Answers as `PATCH` would, with the price of the whole stay, and changes nothing."""
    changed = await _changed(request, service, driver, reservation_id, body, dry_run=True)
    shown = _view(changed, [], peers_of(request).card(changed.site_id))
    return Quote(**shown.model_dump())


async def _changed(
    request: Request,
    service: Service,
    driver: Caller,
    reservation_id: str,
    body: ReservationChange,
    dry_run: bool,
) -> Reservation:
    found = await _find(service, driver, reservation_id)
    async with service.database.transaction() as db:
        if dispatch := await dispatches.find(db, reservation_id=found.id):
            detail = "The fleet's caps count on this stay as it is. Cancel its dispatch instead."
            raise Problem(409, detail, reason="dispatched", dispatch_id=dispatch.id)
    group = await group_of(service, driver.name)
    outcome = await changes.change(
        service.booking_lock, _site_of(request, found), found.id, group, body.numbers(), dry_run
    )
    if isinstance(outcome, Refused):
        raise refusal(outcome)
    return outcome


@router.delete("/{reservation_id}")
async def cancel(
    reservation_id: Name, caller: Anyone, request: Request, service: TheService
) -> ReservationView:
    """For its owner or an operator. Cancelling is free, and doing it twice does no harm."""
    found = await _find(service, caller, reservation_id)
    live = _site_of(request, found)
    held = live.reservations.get(found.id)
    if refused := await service.reservations.cancel(live, found.id):
        raise refusal(refused)
    if held and caller.role == "operator":
        notifier_of(live).cancelled_by_operator(held)
    return await _shown(request, service, caller, found)


def view(reservation: Reservation, live: SiteRuntime) -> ReservationView:
    """For a current reservation, or one that `on_reservation` is telling of."""
    return _view(reservation, live.view().sessions.under(reservation.id), Card.of(live.site))


async def _find(service: Service, caller: Caller, reservation_id: str) -> Reservation:
    async with service.database.transaction() as db:
        found = await reservations.find(db, id=reservation_id)
    if found is None or not (caller.sees(found.driver_id) and caller.reaches(found.site_id)):
        raise Problem(404, "There is no such reservation.")
    return found


def _site_of(request: Request, reservation: Reservation) -> SiteRuntime:
    if (live := live_site(request, reservation.site_id)) is None:
        raise Problem(409, f"Its site {reservation.site_id!r} is not served here.")
    return live


async def catch_up(service: Service, site_id: str | None, *_: object) -> None:
    """At that site or at all, so that whatever is shown survives a crash."""
    for name in [site_id] if site_id else list(service.sites):
        if (live := service.sites.get(name)) and (monitor := service.monitors.get(name)):
            await monitor.catch_up()
            await live.journal.flush()


async def catch_up_everywhere(request: Request, service: Service, site_id: str | None) -> None:
    """A site whose owner is silent is shown as it was last stored."""
    await catch_up(service, site_id)
    if site_id not in service.sites:
        await peers_of(request).gather("catch-up", site_id)


async def _shown(
    request: Request, service: Service, caller: Caller, found: Reservation
) -> ReservationView:
    await catch_up(service, found.site_id)
    return (await views(request, service, [await _find(service, caller, found.id)]))[0]


async def views(
    request: Request, service: Service, found: Sequence[Reservation]
) -> list[ReservationView]:
    """A new booking is answered without the database, which might fail after the commit."""
    sites = service.sites
    current = {
        each.id: view(each, sites[each.site_id])
        for each in found
        if each.site_id in sites and each.id in sites[each.site_id].reservations
    }
    had: dict[str | None, list[Record]] = {}
    if ended := [each.id for each in found if each.id not in current]:
        async with service.database.transaction() as db:
            had = await sessions.of_reservations(db, ended)
    cards = {key: peers_of(request).card(key) for key in {each.site_id for each in found}}
    return [
        current.get(each.id) or _view(each, had.get(each.id, []), cards[each.site_id])
        for each in found
    ]


def _view(reservation: Reservation, had: list[Record], card: Card | None) -> ReservationView:
    delivered_kwh = sum(each.energy_kwh - each.unpromised_wh / 1000 for each in had)
    zone = ZoneInfo(card.timezone) if card else None
    names = card.names_at(reservation.charger_id, reservation.cable) if card else {}
    shadow_price, sure_kwh = reservation.shadow_price, reservation.expected_kwh
    outcome, lacking_kwh = _outcome(reservation, delivered_kwh)
    is_blocked = reservation.at_risk and reservation.cause in ("no_cable", "charger_fault")
    sure_kwh = (
        0.0 if outcome or is_blocked else reservation.energy_kwh if sure_kwh is None else sure_kwh
    )
    return ReservationView(
        id=reservation.id,
        site_id=reservation.site_id,
        charger_id=reservation.charger_id,
        site_name=names.get("site_name"),
        charger_name=names.get("charger_name"),
        cable_name=names.get("cable_name"),
        driver_id=reservation.driver_id,
        arrival=moment(reservation.arrival, zone),
        departure=moment(reservation.departure, zone),
        energy_kwh=reservation.energy_kwh,
        delivered_kwh=round(delivered_kwh, 6),
        price=float(reservation.price),
        shadow_price=None if shadow_price is None else float(shadow_price),
        currency=reservation.currency,
        status=reservation.status,
        at_risk=reservation.at_risk,
        notice=reservation.notice,
        cable=reservation.cable,
        car_max_a=reservation.car_max_a,
        car_phases=reservation.car_phases,
        expected_kwh=round(min(max(sure_kwh, delivered_kwh), reservation.energy_kwh), 3),
        outcome=outcome,
        lacking_kwh=lacking_kwh,
        cause=reservation.cause if outcome or reservation.at_risk else None,
        session_ids=sorted(each.id for each in had),
        charged=_charged(reservation, had),
    )


def _charged(of: Reservation, had: list[Record]) -> float | None:
    if paid := [receipt.for_promise for each in had if (receipt := each.receipt)]:
        return float(sum(paid))
    if had or of.status in ("admitted", "active"):
        return None
    return float(of.no_show_fee or 0) if of.outcome == "missed" else 0.0


def _outcome(of: Reservation, delivered_kwh: float) -> tuple[Outcome | None, float | None]:
    """Returns the outcome and the kWh lacking, also for one that ended before these were stored."""
    if of.outcome or of.status in ("admitted", "active"):
        return of.outcome, of.lacking_kwh
    if of.status == "cancelled":
        return "cancelled", 0.0
    if not falls_short(delivered_kwh, of.energy_kwh):
        return "kept", 0.0
    return "missed" if of.status == "missed" else "short", round(of.energy_kwh - delivered_kwh, 3)
