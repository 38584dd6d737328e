"""What the peak guard claims for today, as part of a site's plan."""

from datetime import datetime

from pydantic import BaseModel, Field

from ampyard.api.fields import moment
from ampyard.model.peak_band import Cause
from ampyard.model.slots import SLOT_S
from ampyard.service.runtime import SiteRuntime


class BandView(BaseModel):
    start: datetime
    low_kw: float
    high_kw: float


class PeakGuardView(BaseModel):
    ratio: float | None = Field(
        default=None,
        description="Today's peak stays within this multiple of the best possible, if the "
        "forecasts hold from here on. Null without a forecast, or while a fair share stands in.",
    )
    optimal_ratio: float | None = Field(default=None, description="Before any raise.")
    raised_by: Cause | None = None
    best_kw: float | None = Field(default=None, description="The best possible is at least this.")
    guessed: bool = Field(default=False, description="Stays are forecast, so it is an estimate.")
    bands: list[BandView] = Field(description="Today's quarter hours so far, at the site's meter.")


def peak_guard_view(live: SiteRuntime) -> PeakGuardView | None:
    if (guard := live.view().plans.peak_bands()) is None:
        return None
    bands = [
        BandView(
            start=moment(slot * SLOT_S, live.site.timezone),
            low_kw=round(band.low_kw, 3),
            high_kw=round(band.high_kw, 3),
        )
        for slot, band in guard.by_slot.items()
    ]
    if (latest := guard.latest) is None:
        return PeakGuardView(bands=bands)
    return PeakGuardView(
        ratio=round(latest.ratio, 4),
        optimal_ratio=round(latest.optimal_ratio, 4),
        raised_by=latest.raised_by,
        best_kw=round(latest.best_kw, 3),
        guessed=latest.guessed,
        bands=bands,
    )
