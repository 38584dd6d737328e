"""The times at which a car took nothing although current was offered, and what they cost."""

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple
from zoneinfo import ZoneInfo

from ampyard.model.rate import Rate
from ampyard.model.records.receipt import cents, exact
from ampyard.model.slots import HOUR_S, calendar, hours_in_slots, slots_between
from ampyard.model.tariff import in_any


class IdleSpan(NamedTuple):
    """One unbroken time of idling. Its driver is warned at its start."""

    start: float
    end: float
    grace_s: float
    """What was left of the grace time at its start."""
    energy_wh: float
    """The session's energy at its end."""

    @property
    def fee_from(self) -> float:
        return self.start + self.grace_s


def idle_fee(
    spans: Sequence[IdleSpan], rate: Rate, zone: ZoneInfo, until: float
) -> tuple[int, Decimal]:
    """Returns the seconds that are charged for up to a time, and the fee."""
    hours = 0.0
    for span in spans:
        if (start := span.fee_from) < (end := min(span.end, until)):
            slots = slots_between(start, end)
            is_free = in_any(rate.idle_free, calendar(zone, slots))
            hours += float(hours_in_slots(start, end, slots)[~is_free].sum())
    seconds = int(hours * HOUR_S + 1e-3)
    fee = seconds * exact(rate.idle_per_hour) / HOUR_S
    return seconds, cents(fee if rate.max_idle_fee is None else min(fee, exact(rate.max_idle_fee)))
