"""A month's bill, beside what equal shares and uncontrolled charging would have cost."""

from datetime import datetime
from typing import Annotated
from zoneinfo import ZoneInfo

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from ampyard.api.context import TheService, TheSite, staff_only
from ampyard.api.fields import MonthName, maybe_moment, moment
from ampyard.api.problems import Problem
from ampyard.api.sites.history import DemandWindow
from ampyard.engine.bill import Bill
from ampyard.model.month import Month

router = APIRouter(prefix="/sites/{site}", tags=["bill"], dependencies=staff_only)


class DemandView(DemandWindow):
    peak_kw: float
    peak_at: datetime | None
    billed_kw: float = Field(description="Above `peak_kw` where another month's peak counts.")
    cost: float
    description: str = Field(description="What the rule charges, and on what.")


class BillView(BaseModel):
    import_kwh: float
    export_kwh: float
    peak_kw: float
    peak_at: datetime | None
    energy_cost: float
    export_credit: float
    demand_cost: float
    total: float = Field(description="Energy and demand, less the credit.")
    demand: list[DemandView]


class StatementView(BaseModel):
    currency: str
    start: datetime
    end: datetime
    as_of: datetime
    cars_kwh: float
    sessions: int
    bill: BillView
    equal_shares: BillView = Field(
        description="An estimate, with the same cars sharing the circuits' limits equally."
    )
    equal_shares_short_kwh: float = Field(
        description="Energy that the cars got, and that equal shares would not have delivered."
    )
    saving_over_equal_shares: float = Field(description="An estimate, which may be negative.")
    uncontrolled: BillView = Field(
        description="With the same energy at full power from arrival, ignoring the limits."
    )
    saving: float = Field(description="Over `uncontrolled`. An estimate, which may be negative.")


@router.get("/bill")
async def read_bill(
    live: TheSite,
    service: TheService,
    month: Annotated[
        MonthName | None, Query(description="The billing month that begins in this month.")
    ] = None,
) -> StatementView:
    """By default, for the billing month so far. It uses today's tariff, and may be a minute old."""
    zone = live.site.timezone
    start = Month.named(month).start(zone, live.site.tariff.billing_day) if month else None
    if start and start > live.clock.now():
        raise Problem(422, f"month: the billing month {month} has not begun")
    made = await service.bills.of(live, start)
    actual, uncontrolled = bill_view(made.bill, zone), bill_view(made.uncontrolled, zone)
    shared = bill_view(made.equal_shares, zone)
    return StatementView(
        currency=live.site.currency,
        start=moment(made.start, zone),
        end=moment(made.end, zone),
        as_of=moment(made.as_of, zone),
        cars_kwh=round(made.cars_kwh, 3),
        sessions=made.sessions,
        bill=actual,
        equal_shares=shared,
        equal_shares_short_kwh=round(made.equal_shares_short_kwh, 3),
        saving_over_equal_shares=round(shared.total - actual.total, 2),
        uncontrolled=uncontrolled,
        saving=round(uncontrolled.total - actual.total, 2),
    )


def bill_view(bill: Bill, zone: ZoneInfo) -> BillView:
    """Each part is rounded first, so that the parts add up to the total."""
    demand = [
        DemandView(
            window=window,
            per_kw=per_kw,
            peak_kw=round(peak_kw, 3),
            peak_at=maybe_moment(peak_at, zone),
            billed_kw=round(billed_kw, 3),
            cost=round(cost, 2),
            description=description,
        )
        for window, per_kw, peak_kw, peak_at, billed_kw, cost, description in bill.demand
    ]
    energy_cost, export_credit = round(bill.energy_cost, 2), round(bill.export_credit, 2)
    demand_cost = round(sum(charge.cost for charge in demand), 2)
    return BillView(
        import_kwh=round(bill.import_kwh, 3),
        export_kwh=round(bill.export_kwh, 3),
        peak_kw=round(bill.peak_kw, 3),
        peak_at=maybe_moment(bill.peak_at, zone),
        energy_cost=energy_cost,
        export_credit=export_credit,
        demand_cost=demand_cost,
        total=round(energy_cost - export_credit + demand_cost, 2),
        demand=demand,
    )
