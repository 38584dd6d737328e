"""Statements and their lines as the API shows them. Money is exact, and so is a string."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from typing import Annotated, Any
from zoneinfo import ZoneInfo

from fastapi import Depends, Query
from pydantic import BaseModel, Field

from ampyard.api.auth.drivers import must_exist
from ampyard.api.context import Anyone, TheService
from ampyard.api.fields import MonthName, Name, maybe_moment, moment
from ampyard.api.problems import Problem
from ampyard.model.month import Month
from ampyard.model.records.receipt import NOTHING
from ampyard.model.statement import Doubt, Figures, Kind, Line, Statement
from ampyard.store.statements import Chosen


class TaxView(BaseModel):
    percent: Decimal
    gross: Decimal
    net: Decimal
    tax: Decimal


class Sums(BaseModel):
    currency: str
    sessions: int
    energy_kwh: float
    energy_price: Decimal
    session_fees: Decimal
    idle_fees: Decimal
    other: Decimal = Field(description="No-show fees and adjustments.")
    total: Decimal = Field(description="The four amounts before it, tax included.")
    net: Decimal
    tax: Decimal


class DriverStatement(Sums):
    driver_id: str | None = Field(description="Null for drivers who are unknown or erased.")
    name: str | None
    taxes: list[TaxView]


class LineView(BaseModel):
    id: int
    kind: Kind = Field(description="A correction is the change to a session of a closed month.")
    at: datetime = Field(description="For a session, its end.")
    started_at: datetime | None
    late: bool = Field(description="Its own month had been closed.")
    driver_id: str | None
    session_id: int | None
    reservation_id: str | None = Field(description="Of a no-show.")
    charger_id: str | None
    energy_kwh: float
    per_kwh: Decimal | None = Field(description="Its `energy_price` over its energy.")
    energy_price: Decimal
    session_fee: Decimal
    idle_fee: Decimal
    amount: Decimal = Field(description="Tax included. It is negative for a credit.")
    currency: str
    tax_percent: float
    note: str | None
    added_by: str | None
    doubt: Doubt | None = Field(description="Why to look at it before closing.")


async def _month(month: MonthName) -> Month:
    return Month.named(month)


async def _chosen(
    caller: Anyone,
    service: TheService,
    driver_id: Name | None = None,
    no_driver: Annotated[bool, Query(description="Only those of unknown drivers.")] = False,
) -> Chosen:
    if caller.is_staff:
        if driver_id and no_driver:
            raise Problem(422, "Give driver_id or no_driver, and not both.")
        if driver_id:
            async with service.database.transaction() as db:
                await must_exist(db, driver_id)
        return Chosen(driver_id, no_driver)
    if no_driver or driver_id not in (None, caller.name):
        raise Problem(403, "A driver sees only their own statements.")
    return Chosen(caller.name)


TheMonth = Annotated[Month, Depends(_month)]
TheDriver = Annotated[Chosen, Depends(_chosen)]


def statement_view(statement: Statement) -> DriverStatement:
    return DriverStatement(
        **_sums([statement], statement.currency),
        driver_id=statement.driver_id,
        name=statement.name,
        taxes=[TaxView(**each._asdict(), net=each.gross - each.tax) for each in statement.taxes],
    )


def totals(statements: Sequence[Statement], currency: str) -> list[Sums]:
    """Returns the sums in the site's currency, and then in any that it has had before."""
    units = [currency, *sorted({each.currency for each in statements} - {currency})]
    return [Sums(**_sums([s for s in statements if s.currency == unit], unit)) for unit in units]


def line_view(line: Line, month: Month, zone: ZoneInfo) -> LineView:
    shown = {name: getattr(line, name) for name in LineView.model_fields if hasattr(line, name)}
    return LineView.model_validate(
        shown
        | line.figures._asdict()
        | {
            "at": moment(line.at, zone),
            "started_at": maybe_moment(line.started_at, zone),
            "per_kwh": line.figures.per_kwh,
            "late": line.at < month.start(zone),
            "energy_kwh": line.figures.energy_wh / 1000,
        }
    )


def _sums(statements: Sequence[Statement], currency: str) -> dict[str, Any]:
    figures, tax = Figures(), sum((each.tax for each in statements), NOTHING)
    for each in statements:
        figures = figures.plus(each.figures)
    return {
        "currency": currency,
        "sessions": sum(each.sessions for each in statements),
        "energy_kwh": figures.energy_wh / 1000,
        "energy_price": figures.energy_price,
        "session_fees": figures.session_fee,
        "idle_fees": figures.idle_fee,
        "other": figures.amount - figures.energy_price - figures.session_fee - figures.idle_fee,
        "total": figures.amount,
        "net": figures.amount - tax,
        "tax": tax,
    }
