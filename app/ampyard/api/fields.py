"""The types that requests and responses are made of."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Annotated
from urllib.parse import quote, urlencode
from zoneinfo import ZoneInfo

from fastapi import Path, Query, Request
from pydantic import AfterValidator, AwareDatetime, BaseModel, ConfigDict, Field

from ampyard.model.slots import Period


def _in_range(when: datetime) -> datetime:
    if not 2000 <= when.year < 2100:
        raise ValueError("the year must be from 2000 to 2099")
    return when


def _addressable(text: str) -> str:
    if text in (".", ".."):
        raise ValueError(f"must not be {text!r}, which a browser drops from an address")
    return text


def _a_month(text: str) -> str:
    if not re.fullmatch(r"20[0-9]{2}-(0[1-9]|1[0-2])", text):
        raise ValueError("give a month from 2000 to 2099 as YYYY-MM, such as 2027-01")
    return text


def _one_line(text: str) -> str:
    if not text.strip() or re.search(r"[\x00-\x1f\x7f]", text):
        raise ValueError("give the reason as one line of text")
    return text


Name = Annotated[
    str,
    Field(min_length=1, max_length=128, pattern=r"^[^\x00-\x1f\x7f/]+$"),
    AfterValidator(_addressable),
]
TagText = Annotated[
    str,
    Field(min_length=1, max_length=255, pattern=r"^[^\x00-\x1f\x7f]+$"),
    AfterValidator(_addressable),
]
MonthName = Annotated[str, AfterValidator(_a_month), Field(examples=["2027-01"])]
Reason = Annotated[str, Field(max_length=500), AfterValidator(_one_line)]
RowId = Annotated[int, Path(ge=1, lt=2**63)]
Limit = Annotated[int, Query(ge=1, le=1000)]
Time = Annotated[AwareDatetime, AfterValidator(_in_range)]


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class PeriodView(BaseModel):
    start: datetime
    end: datetime
    kw: float


def moment(at: float, zone: ZoneInfo | None = None) -> datetime:
    return datetime.fromtimestamp(at, zone or UTC)


def maybe_moment(at: float | None, zone: ZoneInfo | None = None) -> datetime | None:
    return None if at is None else moment(at, zone)


def rounded(values: Iterable[float], digits: int = 6) -> list[float]:
    return [round(float(value), digits) + 0.0 for value in values]


def path_of(request: Request) -> str:
    return quote(request.scope["path"])


def next_page(request: Request, **cursor: object) -> str:
    given = request.query_params
    kept = {name: given.getlist(name) for name in given}
    return f"{path_of(request)}?{urlencode(kept | cursor, doseq=True)}"


def period_views(periods: list[Period], zone: ZoneInfo) -> list[PeriodView]:
    """Neighbours with the same power are joined."""
    views: list[PeriodView] = []
    for start, end, kw in periods:
        if views and views[-1].kw == round(kw, 2):
            views[-1].end = moment(end, zone)
        else:
            views.append(
                PeriodView(start=moment(int(start), zone), end=moment(end, zone), kw=round(kw, 2))
            )
    return views
