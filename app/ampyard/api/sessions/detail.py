"""One session: why it gets what it gets, its plan, and what its driver asks for."""

from collections.abc import Awaitable
from datetime import datetime
from decimal import Decimal
from typing import Annotated, Literal

from fastapi import APIRouter, Path, Request
from pydantic import BaseModel, Field

from ampyard.api.auth.drivers import must_exist
from ampyard.api.context import Anyone, Operator, Staff, TheService, live_site
from ampyard.api.fields import (
    Body,
    Name,
    PeriodView,
    Reason,
    Time,
    maybe_moment,
    moment,
    period_views,
)
from ampyard.api.problems import Problem
from ampyard.api.sessions.listing import ReceiptView, SessionView, session_view
from ampyard.engine.view.site import View
from ampyard.model.events.sessions import SessionAssigned
from ampyard.model.reason import Code
from ampyard.model.records.receipt import cents, exact
from ampyard.model.records.record import Record, Unit
from ampyard.model.slots import DAY_S
from ampyard.service.access import Caller
from ampyard.service.runtime import SiteRuntime
from ampyard.service.service import Service
from ampyard.service.site import session_changes
from ampyard.store import sessions

MAX_STAY_DAYS = 30
MAX_CORRECTED_KWH = 10_000

SessionId = Annotated[int, Path(ge=1, lt=2**31)]

router = APIRouter(prefix="/sessions", tags=["sessions"])


class Wishes(Body):
    """A key that is left out stays as it is. Null withdraws a stated figure."""

    charge_now: bool = Field(False, description="Full power, whatever the price.")
    departure: Time | None = None
    energy_kwh: float | None = Field(None, gt=0, le=2000, description="For the whole session.")


CorrectedKwh = Annotated[float, Field(strict=True, ge=0, le=MAX_CORRECTED_KWH)]


class Closing(Body):
    reason: Reason
    energy_kwh: CorrectedKwh | None = Field(
        None, description="Leave it out to keep the meter's figure."
    )


class NewCorrection(Body):
    reason: Reason
    energy_kwh: CorrectedKwh = Field(description="For the whole session.")


class Assignment(Body):
    reason: Reason
    driver_id: Name


class CorrectionView(BaseModel):
    at: datetime
    by: str
    action: Literal["close", "correct", "assign"]
    reason: str
    old_kwh: float
    new_kwh: float


class ImplausibleView(BaseModel):
    at: datetime
    value: float
    unit: Unit


class Corrections(BaseModel):
    items: list[CorrectionView] = Field(description="Oldest first.")
    metered_kwh: float = Field(description="What the session's plausible readings add up to.")
    implausible_readings: list[ImplausibleView] = Field(description="The first 20.")


class IdleView(BaseModel):
    since: datetime
    fee_from: datetime = Field(description="When the grace time ends, or ended.")
    per_hour: Decimal
    max_fee: Decimal | None = Field(description="The most that this session pays for idling.")


class SessionDetail(SessionView):
    site_id: str
    site_name: str | None = None
    charger_name: str | None = None
    cable_name: str | None = None
    charge_now: bool
    stated_departure: datetime | None
    stated_kwh: float | None
    power_kw: float | None = None
    setpoint_a: float | None = None
    reason_code: Code | None = None
    reason: str | None = None
    plan: list[PeriodView] = Field(default_factory=list)
    driver_reason: str | None = Field(None, description="The reason, in terms of time and energy.")
    expected_finish: datetime | None = Field(
        None, description="When it should have what was stated or promised, if that is in time."
    )
    expected_kwh: float | None = Field(
        None, description="What it should have by its departure, up to what it needs."
    )
    falls_short: bool = Field(False, description="That is less than was stated or promised.")
    so_far: ReceiptView | None = Field(None, description="What it would cost if it ended now.")
    idle: IdleView | None = Field(None, description="A warning, while the car is idle at a fee.")


@router.get("/{session_id}")
async def read_session(session_id: SessionId, caller: Anyone, request: Request) -> SessionDetail:
    """For its driver or an operator."""
    live, record = await find_session(request, caller, session_id)
    await live.journal.flush()  # whatever is shown survives a crash
    return session_detail(live, record)


@router.patch("/{session_id}")
async def change_session(
    session_id: SessionId, body: Wishes, caller: Anyone, request: Request
) -> SessionDetail:
    """Stated figures are evidence for the plan. Only a reservation is a promise."""
    live, record = await find_session(request, caller, session_id)
    if record.ended_at is not None:
        raise Problem(409, "This session has ended.")
    now, departure = live.clock.now(), body.departure.timestamp() if body.departure else None
    if departure is not None and not now < departure <= now + MAX_STAY_DAYS * DAY_S:
        raise Problem(422, f"departure: must be after now, and within {MAX_STAY_DAYS} days")
    columns = {
        "charge_now": ("charge_now", body.charge_now),
        "departure": ("stated_departure", departure),
        "energy_kwh": ("stated_kwh", body.energy_kwh),
    }
    await session_changes.state(live, record.id, dict(columns[k] for k in body.model_fields_set))
    return session_detail(live, live.view().sessions.get(record.id) or record)


@router.post("/{session_id}/close")
async def close_session(
    session_id: SessionId, body: Closing, caller: Operator, service: TheService, request: Request
) -> SessionDetail:
    """Ends an open session in the records. Nothing is sent to its charger."""
    live, record = await find_session(request, caller, session_id)
    change = session_changes.correct(live, record, caller.name, body.reason, body.energy_kwh, True)
    return await _changed(service, live, change)


@router.post("/{session_id}/corrections")
async def correct_session(
    session_id: SessionId,
    body: NewCorrection,
    caller: Operator,
    service: TheService,
    request: Request,
) -> SessionDetail:
    """Sets an ended session's energy. Its receipt, the quarter hours and the peaks follow."""
    live, record = await find_session(request, caller, session_id)
    change = session_changes.correct(live, record, caller.name, body.reason, body.energy_kwh, False)
    return await _changed(service, live, change)


@router.post("/{session_id}/driver")
async def assign_session(
    session_id: SessionId, body: Assignment, caller: Operator, request: Request
) -> SessionDetail:
    """Gives an ended session with no driver to one, at the price that it has."""
    live, record = await find_session(request, caller, session_id)
    async with live.database.transaction() as db:
        await must_exist(db, body.driver_id)
        stored = await sessions.by_id(db, session_id) or record
        record = live.handle(SessionAssigned(stored, body.driver_id, caller.name, body.reason))
    await live.journal.flush()
    return session_detail(live, record)


@router.get("/{session_id}/corrections")
async def list_corrections(session_id: SessionId, caller: Staff, request: Request) -> Corrections:
    """Returns who changed a session and why, and the readings that were left out of it."""
    live, record = await find_session(request, caller, session_id)
    await live.journal.flush()
    zone = live.site.timezone
    return Corrections(
        items=[
            CorrectionView.model_validate(each._asdict() | {"at": moment(each.at, zone)})
            for each in record.corrections
        ],
        metered_kwh=round(record.register.energy_wh / 1000, 6),
        implausible_readings=[
            ImplausibleView(at=moment(at, zone), value=value, unit=unit)
            for at, value, unit in record.implausible
        ],
    )


async def _changed(service: Service, live: SiteRuntime, change: Awaitable[Record]) -> SessionDetail:
    record = await change
    await service.bills.forget(live.site.id)
    return session_detail(live, record)


async def find_session(
    request: Request, caller: Caller, session_id: int
) -> tuple[SiteRuntime, Record]:
    service: Service = request.app.state.service
    async with service.database.transaction() as db:
        stored = await sessions.by_id(db, session_id)
    if stored and (live := live_site(request, stored.site_id)):
        record = live.view().sessions.get(session_id) or stored  # memory is ahead
        if caller.sees(record.driver_id):
            return live, record
    raise Problem(404, f"There is no session {session_id}.")


def session_detail(live: SiteRuntime, record: Record, view: View | None = None) -> SessionDetail:
    zone, parked = live.site.timezone, (view or live.view()).sessions
    charger = live.site.charger.get(record.charger_id)
    detail = SessionDetail(
        **session_view(record, zone).model_dump(),
        site_id=live.site.id,
        site_name=live.site.name,
        charger_name=charger.name if charger else None,
        cable_name=charger.cable_name(record.cable) if charger else None,
        charge_now=record.charge_now,
        stated_departure=maybe_moment(record.stated_departure, zone),
        stated_kwh=record.stated_kwh,
    )
    if (car := parked.charging(record.id)) and (reason := parked.reason(record.id)):
        detail.setpoint_a, detail.power_kw = car.setpoint_a, car.power_kw
        detail.plan, (detail.reason_code, detail.reason) = period_views(car.plan, zone), reason
        detail.driver_reason = parked.driver_reason(record.id, reason.code)
        finish, kwh, detail.falls_short = car.prospect
        detail.expected_kwh = None if kwh is None else round(kwh, 1)
        detail.expected_finish = maybe_moment(finish and round(finish), zone)
    if receipt := parked.receipt_so_far(record.id):
        detail.so_far = ReceiptView(**receipt._asdict())
    if record.rate and (span := parked.idle(record.id)):
        since, fee_from = (moment(round(at), zone) for at in (span.start, span.fee_from))
        per_hour, most = exact(record.rate.idle_per_hour), record.rate.max_idle_fee
        max_fee = None if most is None else cents(exact(most))
        detail.idle = IdleView(since=since, fee_from=fee_from, per_hour=per_hour, max_fee=max_fee)
    return detail
