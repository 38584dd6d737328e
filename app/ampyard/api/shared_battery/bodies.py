"""What members send to book a shared battery, and what they are answered."""

import hashlib
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import BaseModel, Field, model_validator

from ampyard.api.fields import Body, Time, moment
from ampyard.service.runtime import SiteRuntime
from ampyard.service.shared_battery import bookings_at
from ampyard.store.battery_bookings import BatteryBooking, Status

if TYPE_CHECKING:
    from ampyard.market.shared_battery import Schedule
    from ampyard.service.shared_battery.service import Simple


class OfferedSchedule(Body):
    start: Time = Field(description="On a quarter hour.")
    kw: list[Annotated[float, Field(ge=-1e6, le=1e6)]] = Field(
        min_length=1, max_length=672, description="By quarter hour, positive to charge."
    )
    value: float = Field(ge=0, le=1e9, description="The most that the member would pay for it.")


class Window(Body):
    start: Time
    end: Time

    def span(self) -> tuple[float, float]:
        return self.start.timestamp(), self.end.timestamp()


class NewBatteryBooking(Body):
    """Either `schedules`, or the simple form: `energy_kwh`, `store`, `return` and `source`."""

    schedules: list[OfferedSchedule] | None = Field(
        None, min_length=1, max_length=100, description="Alternatives, of which one is booked."
    )
    energy_kwh: float | None = Field(None, gt=0, le=1e5, description="What goes in.")
    store: Window | None = None
    back: Window | None = Field(None, alias="return")
    source: Literal["grid", "solar"] = "grid"

    @model_validator(mode="after")
    def check(self) -> Self:
        simple = {"energy_kwh": self.energy_kwh, "store": self.store, "return": self.back}
        lacking = [key for key, value in simple.items() if value is None]
        if self.schedules and (len(lacking) < len(simple) or self.source != "grid"):
            raise ValueError("give schedules, or energy_kwh, store and return, but not both")
        if not self.schedules and lacking:
            raise ValueError(f"give schedules, or else the simple form lacks {', '.join(lacking)}")
        return self

    def digest(self, site_id: str) -> str:
        """Defaults are left out, so that it outlasts the addition of a key."""
        text = site_id + self.model_dump_json(exclude_defaults=True, by_alias=True)
        return hashlib.sha256(text.encode()).hexdigest()

    def asked(self) -> "list[Schedule] | Simple":
        from ampyard.market.shared_battery import Schedule
        from ampyard.service.shared_battery.service import Simple

        if self.energy_kwh and self.store and self.back:
            return Simple(self.energy_kwh, self.store.span(), self.back.span(), self.source)
        return [Schedule(s.start.timestamp(), s.kw, s.value) for s in self.schedules or ()]


class BatteryBookingView(BaseModel):
    id: str
    site_id: str
    driver_id: str | None = Field(description="The member. Null once they have been erased.")
    status: Status
    start: datetime
    end: datetime
    kw: list[float] = Field(description="The schedule that was booked.")
    value: float
    price: float = Field(description="Rounded to cents.")
    refund: float | None = Field(description="Once it is cancelled, what comes back of the price.")
    currency: str
    at_risk: str | None = Field(description="Why it may not be kept, while that is so.")
    created_at: datetime


def booking_view(live: SiteRuntime, booking: BatteryBooking) -> BatteryBookingView:
    zone = live.site.timezone
    return BatteryBookingView(
        id=booking.id,
        site_id=booking.site_id,
        driver_id=booking.driver_id,
        status=booking.status(live.clock.now()),
        start=moment(booking.start, zone),
        end=moment(booking.end, zone),
        kw=[round(kw, 6) + 0.0 for kw in booking.kw],
        value=booking.value,
        price=float(booking.price),
        refund=None if booking.refund is None else float(booking.refund),
        currency=booking.currency,
        at_risk=booked.at_risk(booking) if (booked := bookings_at(live)) else None,
        created_at=moment(booking.created_at, zone),
    )
