"""A back office's profiles make the limits that OCPP's rules of stacking say."""

import math

import pytest

from ampyard.gateway.back_office.profiles import limit_of, read_profile
from ampyard.gateway.lenient import wire_time

MIDNIGHT, HOUR = 20_000 * 86_400, 3600


def profile(*periods, cable=0, level=0, kind="Absolute", duration=None, **keys):
    listed = [{"startPeriod": hours * HOUR, "limit": limit} for hours, limit in periods]
    schedule = {"chargingRateUnit": "A", "chargingSchedulePeriod": listed, "duration": duration}
    payload = {
        "id": 1,
        "stackLevel": level,
        "chargingProfilePurpose": "TxDefaultProfile",
        "chargingProfileKind": kind,
        "chargingSchedule": schedule | {"startSchedule": wire_time(MIDNIGHT)},
    }
    return read_profile(payload | keys, cable, MIDNIGHT)


def at(hours, *profiles):
    """The limit, and the hour at which it may change, for a session that began at 02:00."""
    limit, until = limit_of(profiles, MIDNIGHT + hours * HOUR, MIDNIGHT + 2 * HOUR)
    return limit and limit.value, (until - MIDNIGHT) / HOUR


@pytest.mark.parametrize(
    ("hours", "expected"), [(-1, (None, 0)), (7, (16, 8)), (57, (6, 68)), (69, (None, 72))]
)
def test_a_daily_profile_recurs_for_its_duration(hours, expected):
    daily = profile((0, 16), (8, 6), kind="Recurring", recurrencyKind="Daily", duration=20 * HOUR)
    assert at(hours, daily) == expected


def test_a_relative_profile_counts_from_its_session():
    assert at(2.5, profile((0, 16), (1, 6), kind="Relative")) == (16, 3)


def test_a_higher_level_prevails_only_while_it_is_valid():
    valid = {"validFrom": wire_time(MIDNIGHT + HOUR), "validTo": wire_time(MIDNIGHT + 3 * HOUR)}
    profiles = profile((0, 10), cable=1), profile((0, 20), level=1, **valid), profile((0, 8))
    assert [at(hours, *profiles) for hours in (0, 1, 3)] == [(10, 1), (20, 3), (10, math.inf)]
