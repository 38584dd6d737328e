"""Adjusts the statements of an open month, and closes it."""

from decimal import Decimal

from fastapi import APIRouter
from pydantic import BaseModel, Field

from ampyard.api.auth.drivers import must_exist
from ampyard.api.billing.bodies import TheMonth
from ampyard.api.billing.statements import SiteStatements, site_statements
from ampyard.api.context import Operator, TheService, TheSite, operators_only
from ampyard.api.fields import Body, Name, Reason, RowId
from ampyard.api.problems import Problem
from ampyard.service.billing.accounts import Unreviewed

router = APIRouter(prefix="/sites/{site}/statements/{month}", tags=["statements"])


class MonthClosing(Body):
    accept_doubts: bool = Field(False, description="Close it even if lines have a `doubt`.")


class Adjustment(Body):
    driver_id: Name
    amount: Decimal = Field(
        ge=-1_000_000, le=1_000_000, decimal_places=2, description="Negative for a credit."
    )
    note: Reason = Field(description="Its driver sees this on the statement.")


class AddedLine(BaseModel):
    id: int


@router.post("/close")
async def close_month(
    live: TheSite,
    month: TheMonth,
    caller: Operator,
    service: TheService,
    body: MonthClosing | None = None,
) -> SiteStatements:
    """Closes a month that is over, and each earlier one. This cannot be undone."""
    async with service.accounts.held(live) as accounts:
        try:
            await accounts.close(month, caller.name, bool(body and body.accept_doubts))
        except Unreviewed as found:
            detail = (
                f"Sessions to review in {month} or an earlier open month: {found.count}. "
                "Correct them, or close with accept_doubts."
            )
            raise Problem(409, detail, reason="doubts", doubts=found.count) from None
        return await site_statements(accounts, live.site, month)


@router.post("/lines", status_code=201)
async def add_adjustment(
    live: TheSite, month: TheMonth, body: Adjustment, caller: Operator, service: TheService
) -> AddedLine:
    """Adds a charge or a credit to a driver's open month, such as a fee that is waived."""
    if not body.amount:
        raise Problem(422, "amount: must not be zero")
    async with service.accounts.held(live) as accounts, live.database.transaction() as db:
        await must_exist(db, body.driver_id)
        added = await accounts.adjust(
            db, month, body.driver_id, body.amount, body.note, caller.name
        )
    return AddedLine(id=added)


@router.delete("/lines/{line_id}", status_code=204, dependencies=operators_only)
async def remove_adjustment(
    live: TheSite, month: TheMonth, line_id: RowId, service: TheService
) -> None:
    """Takes an adjustment out of an open month."""
    async with service.accounts.held(live) as accounts:
        if not await accounts.withdraw(month, line_id):
            raise Problem(404, f"{month} has no adjustment {line_id}.")
