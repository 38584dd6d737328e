"""Describes the messages of the event stream, which the stream itself writes as plain text."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, RootModel

from ampyard.api.daily_prices import DayPrices
from ampyard.api.notices.listing import NoticeView
from ampyard.api.reservations.booking import ReservationView
from ampyard.api.sessions.detail import SessionDetail
from ampyard.api.shared_battery.bodies import BatteryBookingView
from ampyard.api.sites.state import AlarmView, ChargerView, SiteState


class ServiceClock(BaseModel):
    now: datetime
    speed: float


class Greeting(ServiceClock):
    role: str
    name: str
    site_ids: list[str]


class HelloEvent(BaseModel):
    type: Literal["hello"]
    data: Greeting


class ReadyEvent(BaseModel):
    """Everything that exists has been sent, and changes follow."""

    type: Literal["ready"]


class HeartbeatEvent(BaseModel):
    type: Literal["heartbeat"]
    data: ServiceClock


class _AtSite(BaseModel):
    site_id: str


class SiteEvent(_AtSite):
    type: Literal["site"]
    data: SiteState


class ChargerEvent(_AtSite):
    type: Literal["charger"]
    data: ChargerView


class AlarmEvent(_AtSite):
    type: Literal["alarm", "alarm_cleared"]
    data: AlarmView


class SessionEvent(_AtSite):
    type: Literal["session"]
    data: SessionDetail


class ReservationEvent(_AtSite):
    type: Literal["reservation"]
    data: ReservationView


class BatteryBookingEvent(_AtSite):
    type: Literal["battery_booking"]
    data: BatteryBookingView


class DailyPricesEvent(_AtSite):
    type: Literal["daily_prices"]
    data: DayPrices


class NoticeEvent(_AtSite):
    type: Literal["notice"]
    data: NoticeView


class EventMessage(
    RootModel[
        HelloEvent
        | ReadyEvent
        | HeartbeatEvent
        | SiteEvent
        | ChargerEvent
        | AlarmEvent
        | SessionEvent
        | ReservationEvent
        | BatteryBookingEvent
        | DailyPricesEvent
        | NoticeEvent
    ]
):
    """One message of the WebSocket `/api/v1/events`. Ignore a `type` that you do not know."""
