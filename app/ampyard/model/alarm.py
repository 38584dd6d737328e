"""Something that a site's operator should hear of."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

AlarmKind = Literal[
    "back_office_clock",
    "back_office_command_refused",
    "back_office_down",
    "back_office_queue_full",
    "back_office_refused_tag",
    "back_office_removed",
    "back_office_set_aside",
    "bad_frame",
    "bad_signed_reading",
    "battery_booking_at_risk",
    "battery_failed",
    "battery_off_setpoint",
    "battery_silent",
    "circuit_overloaded",
    "clock",
    "database",
    "deviation",
    "diagnostics",
    "duplicate_id",
    "faulted",
    "firmware",
    "grid_relay_lost",
    "imbalance",
    "implausible_reading",
    "limit_ignored",
    "meter_failed",
    "meter_scale",
    "meter_stale",
    "never_connected",
    "no_safe_price",
    "no_time_zone",
    "offer_not_taken",
    "offline",
    "orphan_stop",
    "other_profile",
    "overstay",
    "phases_ignored",
    "price_feed_failed",
    "price_feed_late",
    "profile_failed",
    "promise_at_risk",
    "reload_refused",
    "removed_charger",
    "security_event",
    "session_joined",
    "session_stopped",
    "standby_differs",
    "start_button",
    "stop_after_correction",
    "uncontrolled",
    "unknown_cable",
    "unknown_group",
    "wrong_site",
]


class Alarm(NamedTuple):
    """One trouble. Its kind and subject identify it, and its message may change."""

    kind: AlarmKind
    subject: str
    message: str


@dataclass(frozen=True, slots=True)
class Standing:
    """An alarm that has been raised, and has not yet cleared."""

    alarm: Alarm
    since: float


class LoggedAlarm(NamedTuple):
    """One alarm from its start to its end, as it is stored."""

    id: str
    site_id: str
    kind: str
    subject: str
    message: str
    since: float
    ended_at: float | None = None
    interrupted: bool = False
    """A restart or a reload lost track of it, and `ended_at` is when the site ran again."""
