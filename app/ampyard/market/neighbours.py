"""The promises that may be moved between slots to make room in a span of time.

Stays overlap from day to day without end, so a window is cut out of the book. A promise that
reaches beyond it keeps its schedule out there. The cost then follows the stay, and not the book.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from ampyard.market.capacity import Capacity
from ampyard.market.ledger import Booking, Job, KwhBySlot, Ledger
from ampyard.model.slots import HOUR_S, SLOT_S, slot_of, slots_between

SLACK_KWH = 1e-6


@dataclass(slots=True)
class Window:
    """The promises within a span, each cut to it."""

    now: float
    jobs: list[Job] = field(default_factory=list)
    least: list[Job] = field(default_factory=list)
    """The same, with only the energy that could not go outside. If these do not fit, none do."""
    is_whole: bool = True
    """No promise reaches beyond it."""
    _outside: dict[str, tuple[Booking, KwhBySlot]] = field(default_factory=dict)

    def add(self, key: str, booking: Booking, whole: Job, start: float, end: float) -> None:
        first, last, outside = max(whole.start, start), min(whole.end, end), dict[int, float]()
        if (first, last) != (whole.start, whole.end):
            self.is_whole = False
            outside = booking.ahead(whole.start, first) | booking.ahead(last)
        outside_h = (whole.end - whole.start - (last - first)) / HOUR_S
        inside = whole._replace(start=first, end=last)
        most_kwh = whole.kw * (last - first) / HOUR_S
        inside_kwh = min(max(whole.kwh - sum(outside.values()), 0.0), most_kwh)
        self.jobs.append(inside._replace(kwh=inside_kwh))
        self.least.append(inside._replace(kwh=max(whole.kwh - whole.kw * outside_h, 0.0)))
        self._outside[key] = booking, outside

    def moves(self, schedules: Sequence[KwhBySlot]) -> dict[str, KwhBySlot]:
        """Returns each promise's whole new schedule, given those of `jobs` and of any after."""
        pairs = zip(self._outside.items(), schedules, strict=False)
        return {
            key: from_now(booking, {**outside, **inside}, self.now)
            for (key, (booking, outside)), inside in pairs
        }


@dataclass(frozen=True, slots=True)
class Neighbours:
    """Finds ever wider windows around a span."""

    ledger: Ledger
    capacity: Capacity
    now: float
    owed_kwh: Mapping[str, float]
    but: Collection[str | None] = ()

    def windows(self, start: float, end: float, charger: int | None) -> Iterator[Window]:
        """Yields the span's own window, then one that holds all of its promises whole, and so on.

        With a `charger`, only the promises there count.
        """
        while True:
            slots, window = slots_between(start, end), Window(self.now)
            first, last = max(slots.start * SLOT_S, self.now), slots.stop * SLOT_S
            for key in self.ledger.keys(first, last, charger):
                booking = self.ledger.bookings[key]
                if key not in self.but and (job := self._job(key, booking)).kwh > SLACK_KWH:
                    window.add(key, booking, job, first, last)
                    start, end = min(start, job.start), max(end, job.end)
            yield window
            if window.is_whole:
                return

    def _job(self, key: str, booking: Booking) -> Job:
        start = max(booking.start, self.now)
        kw = min(booking.kw, float(self.capacity.cable_kw[booking.charger]))
        kwh = min(self.owed_kwh.get(key, booking.kwh), kw * (booking.end - start) / HOUR_S)
        return Job(booking.charger, start, booking.end, kwh, kw)


def from_now(booking: Booking, schedule: KwhBySlot, now: float) -> KwhBySlot:
    """Returns a schedule that begins now, with its present slot as the ledger counts it.

    The ledger spreads a slot's energy over the stay's whole part of it, the past too.
    """
    slot = slot_of(now)
    begins, ends = max(booking.start, slot * SLOT_S), min(booking.end, (slot + 1) * SLOT_S)
    if slot not in schedule or not begins < now < ends:
        return schedule
    return {**schedule, slot: schedule[slot] * (ends - begins) / (ends - now)}
