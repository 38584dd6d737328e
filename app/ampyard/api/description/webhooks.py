"""Describes the bodies that `service/webhooks` posts."""

from datetime import datetime
from decimal import Decimal
from typing import Literal

from pydantic import BaseModel, Field

from ampyard.model.options.webhook import EventType
from ampyard.model.reservation import Cause, Outcome, Status


class AlarmData(BaseModel):
    kind: str
    subject: str
    message: str
    since: datetime


class SessionData(BaseModel):
    id: int
    charger_id: str
    cable: int | None
    driver_id: str | None
    reservation_id: str | None
    authorization: str
    started_at: datetime


class IdleSessionData(SessionData):
    idle_since: datetime
    fee_from: datetime = Field(description="When the grace time ends.")
    per_hour: Decimal
    currency: str


class EndedSessionData(SessionData):
    ended_at: datetime
    energy_kwh: float
    stop_reason: str | None
    receipt: dict[str, str] | None = Field(description="A `ReceiptView`, each value as a string.")


class ReservationData(BaseModel):
    id: str
    driver_id: str
    charger_id: str
    cable: int | None
    arrival: datetime
    departure: datetime
    energy_kwh: float
    price: float
    currency: str
    status: Status
    at_risk: str | None
    notice: str | None
    outcome: Outcome | None
    lacking_kwh: float | None
    cause: Cause | None


class _Webhook(BaseModel):
    timestamp: datetime
    site_id: str


class AlarmWebhook(_Webhook):
    type: Literal["alarm.raised", "alarm.cleared"]
    data: AlarmData


class SessionStartedWebhook(_Webhook):
    type: Literal["session.started"]
    data: SessionData


class SessionIdleWebhook(_Webhook):
    type: Literal["session.idle"]
    data: IdleSessionData


class SessionEndedWebhook(_Webhook):
    type: Literal["session.ended"]
    data: EndedSessionData


class ReservationWebhook(_Webhook):
    type: Literal["reservation.booked", "reservation.changed", "reservation.ended"]
    data: ReservationData


WEBHOOKS: dict[EventType, type[BaseModel]] = {
    "alarm.raised": AlarmWebhook,
    "alarm.cleared": AlarmWebhook,
    "session.started": SessionStartedWebhook,
    "session.idle": SessionIdleWebhook,
    "session.ended": SessionEndedWebhook,
    "reservation.booked": ReservationWebhook,
    "reservation.changed": ReservationWebhook,
    "reservation.ended": ReservationWebhook,
}
