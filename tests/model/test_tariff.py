from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from ampyard.model.slots import calendar, hours_in_slots, iso, slots_between
from ampyard.model.tariff import EnergyRule, Rule, Tariff

BERLIN = ZoneInfo("Europe/Berlin")


def at(text, zone=BERLIN):
    return datetime.fromisoformat(text).replace(tzinfo=zone).timestamp()


def prices(start, end, zone=BERLIN, **when):
    tariff = Tariff(energy=(EnergyRule(per_kwh=1, **when), EnergyRule(per_kwh=0)))
    return tariff.per_kwh(calendar(zone, slots_between(start, end)))


@pytest.mark.parametrize(
    ("when", "inside", "outside"),
    [
        ({"months": "nov-feb"}, "2026-02-28 23:45", "2026-03-01 00:00"),
        ({"months": "Jan, Sept"}, "2026-09-01 00:00", "2026-08-31 23:45"),
        ({"days": "fri-mon"}, "2026-03-02 23:45", "2026-03-03 00:00"),
        ({"hours": "12:00-18:00"}, "2026-03-02 12:00", "2026-03-02 18:00"),
        ({"hours": "22:00-00:00"}, "2026-03-02 23:45", "2026-03-02 00:00"),
        ({"hours": "7:00-9:00, 17:00-19:15"}, "2026-03-02 19:00", "2026-03-02 09:00"),
        ({"days": "mon", "hours": "22:00-06:00"}, "2026-03-02 05:45", "2026-03-03 05:45"),
    ],
)
def test_spans_hold_their_start_and_may_wrap(when, inside, outside):
    assert [prices(at(t), at(t) + 1, **when)[0] for t in (inside, outside)] == [1, 0]


@pytest.mark.parametrize(
    ("key", "text"),
    [
        *(("months", text) for text in ("", "ju", "6-9", "jan-feb-mar")),
        *(("hours", text) for text in ("8-18", "08:00-08:00", "08:00-25:00", "08:05-09:00")),
    ],
)
def test_an_unclear_span_is_refused(key, text):
    with pytest.raises(ValueError, match=key):
        Rule(**{key: text})


@pytest.mark.parametrize(("day", "slots", "dear"), [("2026-03-29", 92, 0), ("2026-10-25", 100, 8)])
def test_prices_follow_the_wall_clock_when_it_changes(day, slots, dear):
    midnight = datetime.fromisoformat(day).replace(tzinfo=BERLIN)
    found = prices(at(day), (midnight + timedelta(days=1)).timestamp(), hours="02:00-03:00")
    assert (len(found), found.sum()) == (slots, dear)


def test_a_zone_may_be_off_the_hour():
    zone = ZoneInfo("Asia/Kathmandu")
    start = at("2026-03-02 11:45", zone)
    assert prices(start, start + 1800, zone, hours="12:00-13:00").tolist() == [0, 1]


@pytest.mark.parametrize(
    ("day", "now", "start", "end"),
    [
        (1, "2026-03-01 00:00", "2026-03-01T00:00:00+01:00", "2026-04-01T00:00:00+02:00"),
        (1, "2026-12-31 23:59", "2026-12-01T00:00:00+01:00", "2027-01-01T00:00:00+01:00"),
        (15, "2026-01-14 23:59", "2025-12-15T00:00:00+01:00", "2026-01-15T00:00:00+01:00"),
    ],
)
def test_a_billing_month_runs_between_local_midnights(day, now, start, end):
    month = Tariff(billing_day=day).billing_month(at(now), BERLIN)
    assert [iso(edge, BERLIN) for edge in month] == [start, end]


def test_a_span_is_split_among_the_slots_that_it_touches():
    assert slots_between(900, 1800) == range(1, 2)
    assert hours_in_slots(540, 1980, slots_between(540, 1980)) == pytest.approx([0.1, 0.25, 0.05])
