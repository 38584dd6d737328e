"""The lines of a driver's monthly statement, and what they add up to."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, Literal, NamedTuple

from ampyard.model.records.receipt import NOTHING, cents, exact
from ampyard.model.records.record import BY_OPERATOR, Record

Kind = Literal["session", "correction", "no_show", "adjustment"]
Doubt = Literal["flagged", "bad_signature", "no_stop", "joined", "no_driver"]
"""Why someone should look at a session before its month is closed."""


class Figures(NamedTuple):
    """What a line charges for. A session's `amount` is the sum of its price and its two fees."""

    energy_wh: int = 0
    energy_price: Decimal = NOTHING
    session_fee: Decimal = NOTHING
    idle_fee: Decimal = NOTHING
    amount: Decimal = NOTHING

    @property
    def per_kwh(self) -> Decimal | None:
        """What its energy has cost on average, to four places."""
        if not self.energy_wh:
            return None
        return (1000 * self.energy_price / self.energy_wh).quantize(Decimal("0.0001"))

    def plus(self, other: "Figures", times: int = 1) -> "Figures":
        pairs: Iterable[tuple[Any, Any]] = zip(self, other, strict=True)
        return Figures._make(own + times * more for own, more in pairs)


@dataclass(frozen=True, slots=True, kw_only=True)
class Line:
    id: int | None = None
    site_id: str
    at: float
    """The line belongs to the month of this time, or to the first open month if that is later."""
    kind: Kind
    driver_id: str | None
    session_id: int | None = None
    reservation_id: str | None = None
    charger_id: str | None = None
    started_at: float | None = None
    figures: Figures
    currency: str
    tax_percent: float
    note: str | None = None
    added_by: str | None = None
    doubt: Doubt | None = None


class Tax(NamedTuple):
    """The tax that is included in all of one statement's lines with the same percentage."""

    percent: Decimal
    gross: Decimal
    tax: Decimal


class Statement(NamedTuple):
    """One driver's month in one currency. With no driver, it is that of all who are unknown."""

    driver_id: str | None
    name: str | None
    currency: str
    sessions: int
    figures: Figures
    taxes: Sequence[Tax]

    @property
    def tax(self) -> Decimal:
        return sum((each.tax for each in self.taxes), NOTHING)


def tax_in(gross: Decimal, percent: float) -> Tax:
    return Tax(exact(percent), gross, cents(gross * exact(percent) / (100 + exact(percent))))


def open_lines(record: Record, closed: Iterable[Line], currency: str) -> list[Line]:
    """Returns the lines that bring what an ended session has been billed to what it now costs.

    `closed` are its lines in closed months. If it has since turned out to be another driver's,
    the first gets a credit.
    """
    whole = _whole(record, currency)
    owed: dict[tuple[str | None, str, float], Figures] = defaultdict(Figures)
    owed[_account(whole)], is_billed = whole.figures, False
    for line in closed:
        owed[_account(line)], is_billed = owed[_account(line)].plus(line.figures, -1), True
    if not is_billed:
        return [whole] if any(whole.figures) or record.flagged else []
    note = f"It now counts {record.energy_kwh:.3f} kWh in all."
    change = replace(whole, kind="correction", note=note)
    return [
        replace(change, driver_id=driver_id, currency=unit, tax_percent=percent, figures=figures)
        for (driver_id, unit, percent), figures in owed.items()
        if any(figures)
    ]


def _account(line: Line) -> tuple[str | None, str, float]:
    return line.driver_id, line.currency, line.tax_percent


def _whole(record: Record, currency: str) -> Line:
    figures = Figures(round(record.energy_kwh * 1000))
    if receipt := record.receipt:
        fees, currency = (receipt.session_fee, receipt.idle_fee), receipt.currency
        figures = Figures(figures.energy_wh, receipt.price - sum(fees), *fees, receipt.price)
    return Line(
        site_id=record.site_id,
        at=record.ended_at or record.started_at,
        kind="session",
        driver_id=record.driver_id,
        session_id=record.id,
        charger_id=record.charger_id,
        started_at=record.started_at,
        figures=figures,
        currency=currency,
        tax_percent=record.rate.tax_percent if record.rate else 0.0,
        doubt=_doubt(record),
    )


def _doubt(record: Record) -> Doubt | None:
    """An operator's figure settles any doubt about the energy."""
    if not record.corrected:
        if record.flagged:
            return "flagged" if record.implausible else "bad_signature"
        if record.stop_key is None and record.stop_reason != BY_OPERATOR:
            return "no_stop"
        if record.joined:
            return "joined"
    is_owed = record.rate and record.rate.from_billing and record.receipt and record.receipt.price
    return "no_driver" if is_owed and record.tag and record.driver_id is None else None
