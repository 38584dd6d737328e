"""Members book a site's shared battery. The mechanism is imported only once a site needs it."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field

from ampyard.api.context import Anyone, Identified, TheService, TheSite
from ampyard.api.fields import Limit, Name, Time, moment, next_page, path_of, rounded
from ampyard.api.problems import Problem, refused
from ampyard.api.reservations.booking import IdempotencyKey
from ampyard.api.shared_battery.bodies import BatteryBookingView, NewBatteryBooking, booking_view
from ampyard.market.offers import Refusal
from ampyard.model.slots import SLOT_S, slot_of
from ampyard.service.access import Caller
from ampyard.service.reservations.service import Retry
from ampyard.service.runtime import SiteRuntime
from ampyard.service.shared_battery import bookings_at
from ampyard.store import battery_bookings
from ampyard.store.battery_bookings import BatteryBooking

router = APIRouter(prefix="/sites/{site}/battery", tags=["shared battery"])


class BatteryBookings(BaseModel):
    items: list[BatteryBookingView]
    next: str | None = Field(description="The path of the next page, if there is one.")


class BatteryPricesView(BaseModel):
    site_id: str
    currency: str
    pricing: str
    capacity_kwh: float = Field(description="The most that members may hold together.")
    max_kw: float = Field(description="The most that their net flow may be, either way.")
    efficiency: float = Field(description="The share of a kWh that comes back out.")
    slots: list[datetime] = Field(description="The quarter hours that each list covers.")
    capacity_per_kwh: list[float] = Field(description="For a kWh held through the quarter hour.")
    charge_per_kwh: list[float] = Field(description="Negative where it cancels others' flow.")
    discharge_per_kwh: list[float] = Field(description="Negative where it cancels others' flow.")
    booked_kw: list[float] = Field(description="All members' net flow, positive to charge.")
    booked_kwh: list[float] = Field(description="What they hold at the quarter hour's end.")


@router.post("/bookings", status_code=201)
async def book_battery(
    *,
    body: NewBatteryBooking,
    live: TheSite,
    caller: Identified,
    service: TheService,
    request: Request,
    response: Response,
    idempotency_key: IdempotencyKey = None,
) -> BatteryBookingView:
    """For a member. One schedule is booked and priced at once, or else 409 gives the `reason`."""
    _check_member(live, caller)
    from ampyard.service.shared_battery import service as bookings

    retry = Retry(idempotency_key, body.digest(live.site.id)) if idempotency_key else None
    outcome = await bookings.book(service.booking_lock, live, caller.name, body.asked(), retry)
    if isinstance(outcome, Refusal):
        raise refused(outcome)
    response.headers["Location"] = f"{path_of(request)}/{outcome.id}"
    return booking_view(live, outcome)


@router.get("/bookings")
async def list_battery_bookings(
    *,
    live: TheSite,
    caller: Anyone,
    request: Request,
    driver_id: Name | None = None,
    start: Annotated[Time | None, Query(description="Only those that end after this.")] = None,
    end: Annotated[Time | None, Query(description="Only those that begin before this.")] = None,
    limit: Limit = 100,
    before: Annotated[Name | None, Query(description="A booking's id.")] = None,
) -> BatteryBookings:
    """The latest booked first. A driver sees only their own."""
    if caller.role == "driver" and driver_id not in (None, caller.name):
        return BatteryBookings(items=[], next=None)
    own = caller.name if caller.role == "driver" else driver_id
    last = await _find(live, caller, before) if before else None
    async with live.database.transaction() as db:
        found = await battery_bookings.page(
            db,
            {"site_id": live.site.id} | ({"driver_id": own} if own else {}),
            start=start.timestamp() if start else None,
            end=end.timestamp() if end else None,
            before=last,
            limit=limit + 1,
        )
    items = [booking_view(live, booking) for booking in found[:limit]]
    more = len(found) > limit
    return BatteryBookings(
        items=items, next=next_page(request, before=items[-1].id) if more else None
    )


@router.get("/bookings/{booking_id}")
async def read_battery_booking(
    booking_id: Name, live: TheSite, caller: Anyone
) -> BatteryBookingView:
    """For its member, an operator or a viewer."""
    return booking_view(live, await _find(live, caller, booking_id))


@router.delete("/bookings/{booking_id}")
async def cancel_battery_booking(
    booking_id: Name, live: TheSite, caller: Anyone, service: TheService
) -> BatteryBookingView:
    """For its member or an operator, before it starts. Doing it twice does no harm."""
    found = await _find(live, caller, booking_id)
    from ampyard.service.shared_battery import service as bookings

    if isinstance(outcome := await bookings.cancel(service.booking_lock, live, found), Refusal):
        raise refused(outcome)
    return booking_view(live, outcome)


@router.get("/prices")
async def read_battery_prices(
    live: TheSite,
    caller: Anyone,
    service: TheService,
    start: Time | None = None,
    hours: Annotated[int, Query(ge=1, le=168)] = 48,
) -> BatteryPricesView:
    """What the next small amount costs. For members, operators and viewers."""
    _check_member(live, caller, "operator", "viewer")
    site, battery = live.site, live.site.battery
    market = booked.market if (booked := bookings_at(live)) else None
    assert battery and battery.shared and market
    async with service.booking_lock.held(live):  # so that no booking shows before it is stored
        first = slot_of(start.timestamp() if start else live.clock.now())
        slots = range(first, first + 4 * hours)
        prices = market.prices(slots, live.clock.now())
    return BatteryPricesView(
        site_id=site.id,
        currency=site.currency,
        pricing=battery.shared.pricing,
        capacity_kwh=battery.shared_kwh,
        max_kw=battery.shared_kw,
        efficiency=battery.efficiency,
        slots=[moment(slot * SLOT_S, site.timezone) for slot in slots],
        capacity_per_kwh=rounded(prices.capacity_per_kwh),
        charge_per_kwh=rounded(prices.charge_per_kwh),
        discharge_per_kwh=rounded(prices.discharge_per_kwh),
        booked_kw=rounded(prices.booked_kw),
        booked_kwh=rounded(prices.booked_kwh),
    )


def _check_member(live: SiteRuntime, caller: Caller, *other_roles: str) -> None:
    if not (live.site.battery and (shared := live.site.battery.shared)):
        raise Problem(404, "This site shares no battery: its file has no `battery.shared`.")
    if caller.role in other_roles:
        return
    if caller.role != "driver":
        raise Problem(403, "This needs a member's token, which has the role driver.")
    if caller.name not in shared.members:
        detail = f"{caller.name!r} is not among this battery's members, whom the site file lists."
        raise Problem(403, detail)


async def _find(live: SiteRuntime, caller: Caller, booking_id: str) -> BatteryBooking:
    async with live.database.transaction() as db:
        found = await battery_bookings.find(db, id=booking_id, site_id=live.site.id)
    if found is None or not caller.sees(found.driver_id):
        raise Problem(404, "There is no such battery booking.")
    return found
