"""Reads drivers' monthly statements."""

from datetime import datetime
from decimal import Decimal
from typing import Annotated

from fastapi import APIRouter, Query, Request
from pydantic import BaseModel, Field

from ampyard.api.auth.drivers import must_exist
from ampyard.api.billing.bodies import (
    DriverStatement,
    LineView,
    Sums,
    TheDriver,
    TheMonth,
    line_view,
    statement_view,
    totals,
)
from ampyard.api.context import Anyone, TheService, TheSite, staff_only
from ampyard.api.fields import Limit, Name, maybe_moment, moment, next_page
from ampyard.api.problems import Problem
from ampyard.api.sites.bill import BillView, bill_view
from ampyard.model.month import Month
from ampyard.model.records.receipt import cents, exact
from ampyard.model.site import Site
from ampyard.service.billing.accounts import Accounts
from ampyard.service.site.bills import bills_of
from ampyard.store.statements import Chosen

CURSOR = r"^[0-9]{1,10}\.[0-9]{6}_[0-9]{1,18}$"

router = APIRouter(prefix="/sites/{site}/statements", tags=["statements"])


class MonthSums(BaseModel):
    month: str
    closed: bool
    totals: list[Sums] = Field(description="By currency, the site's own first.")


class Months(BaseModel):
    items: list[MonthSums]


class MonthStatements(MonthSums):
    start: datetime
    end: datetime
    closed_at: datetime | None
    issuer: str
    tax_name: str
    items: list[DriverStatement]


class SiteStatements(MonthStatements):
    closed_by: str | None
    doubts: int = Field(description="How many lines to look at before closing.")


class Lines(BaseModel):
    items: list[LineView]
    next: str | None = Field(description="The path of the next page, if there is one.")


class Revenue(BaseModel):
    revenue: Sums
    bill: BillView = Field(
        description="The site's own, for the billing month that begins in this month."
    )
    cars_cost: Decimal = Field(description="What the cars added to that bill.")
    margin: Decimal = Field(description="The revenue without its tax, less `cars_cost`.")


@router.get("")
async def list_months(live: TheSite, chosen: TheDriver, service: TheService) -> Months:
    """The running month and each other that has a line, the latest first."""
    items = []
    async with service.accounts.held(live) as accounts:
        running = Month.at(live.clock.now(), live.site.timezone)
        for month in await accounts.months():
            if (found := await accounts.statements(month, chosen)) or month == running:
                closed, sums = bool(accounts.span(month).closing), totals(found, live.site.currency)
                items.append(MonthSums(month=str(month), closed=closed, totals=sums))
    return Months(items=items)


@router.get("/{month}", dependencies=staff_only)
async def read_statements(live: TheSite, month: TheMonth, service: TheService) -> SiteStatements:
    """Each driver's sums, for the running month too. A session counts once it has ended."""
    async with service.accounts.held(live) as accounts:
        return await site_statements(accounts, live.site, month)


@router.get("/{month}/drivers/{driver_id}")
async def read_statement(
    live: TheSite, month: TheMonth, driver_id: Name, caller: Anyone, service: TheService
) -> MonthStatements:
    """One driver's sums, for that driver or an operator."""
    if not caller.sees(driver_id):
        raise Problem(403, "A driver sees only their own statements.")
    async with live.database.transaction() as db:
        await must_exist(db, driver_id)
    async with service.accounts.held(live) as accounts:
        return await month_statements(accounts, live.site, month, Chosen(driver_id))


@router.get("/{month}/lines")
async def list_lines(
    live: TheSite,
    month: TheMonth,
    chosen: TheDriver,
    service: TheService,
    request: Request,
    doubtful: Annotated[bool, Query(description="Only those to look at before closing.")] = False,
    limit: Limit = 100,
    after: Annotated[
        str | None,
        Query(pattern=CURSOR, description="From `next`."),
    ] = None,
) -> Lines:
    """In order of time. A driver sees only their own."""
    at, _, line_id = (after or "").partition("_")
    cursor = (float(at), int(line_id)) if after else None
    async with service.accounts.held(live) as accounts:
        lines = await accounts.lines(month, chosen._replace(doubtful=doubtful), cursor, limit + 1)
    items = [line_view(line, month, live.site.timezone) for line in lines[:limit]]
    if len(lines) <= limit:
        return Lines(items=items, next=None)
    last = lines[limit - 1]
    return Lines(items=items, next=next_page(request, after=f"{last.at:.6f}_{last.id}"))


@router.get("/{month}/revenue", dependencies=staff_only)
async def read_revenue(live: TheSite, month: TheMonth, service: TheService) -> Revenue:
    """What drivers owe beside what the site pays, which includes any building behind its meter."""
    async with service.accounts.held(live) as accounts:
        revenue = totals(await accounts.statements(month, Chosen()), live.site.currency)[0]
    bill, bare = (bill_view(each, live.site.timezone) for each in await bills_of(live, month))
    cars_cost = cents(exact(bill.total) - exact(bare.total))
    return Revenue(revenue=revenue, bill=bill, cars_cost=cars_cost, margin=revenue.net - cars_cost)


async def month_statements(
    accounts: Accounts, site: Site, month: Month, chosen: Chosen
) -> MonthStatements:
    found, closing = await accounts.statements(month, chosen), accounts.span(month).closing
    (issuer, tax_name), zone = accounts.heading(month), site.timezone
    return MonthStatements(
        month=str(month),
        closed=bool(closing),
        totals=totals(found, site.currency),
        start=moment(month.start(zone), zone),
        end=moment(month.end(zone), zone),
        closed_at=maybe_moment(closing.closed_at if closing else None, zone),
        issuer=issuer,
        tax_name=tax_name,
        items=[statement_view(each) for each in found],
    )


async def site_statements(accounts: Accounts, site: Site, month: Month) -> SiteStatements:
    closing = accounts.span(month).closing
    return SiteStatements(
        **dict(await month_statements(accounts, site, month, Chosen())),
        closed_by=closing.closed_by if closing else None,
        doubts=await accounts.doubts(month),
    )
