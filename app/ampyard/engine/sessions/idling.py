"""Times the cars that take nothing although current is offered, where that has a fee."""

import math
from collections.abc import Iterable

from ampyard.engine.chargers.leases import Leases
from ampyard.engine.chargers.links import Links
from ampyard.engine.chargers.metering import Metering
from ampyard.engine.sessions.records import Records
from ampyard.model.chargers.charger import Cable
from ampyard.model.chargers.messages import Status
from ampyard.model.records.idle import IdleSpan
from ampyard.model.records.record import Record
from ampyard.model.slots import HOUR_S

REVIEW_S = 60.0
STANDBY_W, SLACK_WH = 200.0, 50.0
"""A car that draws no more than this takes nothing."""
MAX_SPANS = 500
"""Idling beyond so many spans in one session is not charged for."""


class Idling:
    """Any doubt is to the driver's good: a pause, an offline charger and a restart count as none.

    The grace time begins anew once the car has drawn, and stands still during a pause.
    """

    def __init__(self, leases: Leases, metering: Metering, links: Links, records: Records) -> None:
        self._leases, self._metering, self._links, self._records = leases, metering, links, records
        self.idle_now: set[int] = set()
        """The sessions whose last span is still going on."""
        self.due_at = math.inf

    def review(self, changed: Iterable[str], now: float) -> None:
        """Looks at the chargers that have changed, and at all of them once a minute."""
        open_at, chargers = self._records.open_at, self._leases.planner.site.charger
        places = [place for name in changed for place in chargers[name].all_cables]
        if now >= self.due_at:
            places, self.due_at = list(open_at), math.inf
        for place in places:
            if (record := open_at.get(place)) and record.rate and record.rate.idle_per_hour:
                self.due_at = min(self.due_at, now + REVIEW_S)
                self._follow(record, record.rate.idle_grace_s, self._is_idle(place, now), now)

    def end(self, record: Record, now: float) -> None:
        """Ends a session's idling, since the session has ended."""
        if record.id in self.idle_now:
            self.idle_now.remove(record.id)
            last = record.idle[-1]
            record.idle = (*record.idle[:-1], last._replace(end=max(now, last.end)))

    def _follow(self, record: Record, grace_s: float, is_idle: bool, now: float) -> None:
        last, energy_wh = record.idle[-1] if record.idle else None, record.register.energy_wh
        goes_on = record.id in self.idle_now
        if last and not _has_drawn(last, energy_wh, now if goes_on else last.end):
            grace_s = max(0.0, last.fee_from - last.end)
            if goes_on and (not is_idle or now >= last.end + REVIEW_S / 2):
                longer = last._replace(end=max(now, last.end), energy_wh=energy_wh)
                record.idle = (*record.idle[:-1], longer)
                self._records.save(record)
        else:
            goes_on = False
        if not (is_idle and goes_on):
            self.idle_now.discard(record.id)
        if is_idle and not goes_on:
            # A span that cost nothing is of no more use, once the next has its grace time.
            kept = tuple(span for span in record.idle if span.end > span.fee_from)
            if len(kept) < MAX_SPANS:
                record.idle = (*kept, IdleSpan(now, now, grace_s, energy_wh))
                self.idle_now.add(record.id)
                self._records.save(record)

    def _is_idle(self, place: Cable, now: float) -> bool:
        car = self._leases.car_at(self._leases.cable(place))
        if not (car and car.offered_a and self._leases.chargers[place.charger_id].ready):
            return False
        if car.promise and now < car.promise.departure:
            return False  # the cable is theirs until then
        said, sample = self._links.statuses.get(place), self._metering.samples.get(place)
        status = said.status if said else None
        if status in (Status.PAUSED, Status.FAULTED, Status.UNAVAILABLE):
            return False
        is_drawing = sample is not None and sample.kw * 1000 >= STANDBY_W
        return (car.full or status == Status.CAR_IDLE) and not is_drawing


def _has_drawn(since: IdleSpan, energy_wh: float, now: float) -> bool:
    return energy_wh - since.energy_wh > SLACK_WH + STANDBY_W * (now - since.end) / HOUR_S
