"""Holds a cable for a driver whose stay is near, with the charger's own reservation feature.

A hold's id follows from its cable's number. So nothing need be stored: a new hold replaces the
last, and one that is left over from before a restart can be cancelled.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from ampyard.gateway.connection import Connection
from ampyard.gateway.dialect import status_in
from ampyard.model.chargers.charger import Cable
from ampyard.model.chargers.messages import Status
from ampyard.model.errors import InputError
from ampyard.model.reservation import Reservation
from ampyard.service.access import Access
from ampyard.service.runtime import SiteRuntime
from ampyard.service.tasks import Tasks

RETRY_S = 120.0
BUSY = ("Occupied", "Faulted", "Unavailable")


class Hold(NamedTuple):
    tag: str
    until: float


@dataclass(slots=True)
class Sent:
    """What one connection has been told. None is a cancellation."""

    connection: Connection
    holds: dict[int, tuple[Hold | None, float]] = field(default_factory=dict)
    """By cable, with when it was sent."""
    supported: bool = True


class Holds:
    def __init__(self, live: SiteRuntime, access: Access, tasks: Tasks) -> None:
        self._live, self._access, self._tasks = live, access, tasks
        self._sent: dict[str, Sent] = {}

    def review(self, now: float) -> None:
        live, before_s = self._live, self._live.site.admission.hold_before_s
        near: dict[str, list[Reservation]] = defaultdict(list)
        for reservation in sorted(
            live.view().reservations.near.values(), key=lambda r: r.booked_from
        ):
            if before_s is None or reservation.booked_from > now + before_s:
                break
            if not live.view().reservations.is_plugged_in(reservation):
                near[reservation.charger_id].append(reservation)
        for name, connection in live.connections.items():
            if name not in self._sent or self._sent[name].connection is not connection:
                self._sent[name] = Sent(connection)
            sent = self._sent[name]
            if sent.supported and live.view().chargers.is_ready(name):
                wanted = self._wanted(name, near[name], now) if name in near else {}
                for place in live.site.charger[name].all_cables:
                    self._update(place, wanted.get(place.number), sent, now)

    def _wanted(self, name: str, near: list[Reservation], now: float) -> dict[int, Hold]:
        live = self._live
        free = [
            place.number
            for place in live.site.charger[name].all_cables
            if not live.view().sessions.is_open_at(place)
            and self._status(place) in (Status.AVAILABLE, Status.RESERVED)
        ]
        wanted: dict[int, Hold] = {}
        for each in near[: len(free)]:
            if hold := self._hold(each, now):
                wanted[free.pop(free.index(each.cable) if each.cable in free else 0)] = hold
        return wanted

    def _hold(self, reservation: Reservation, now: float) -> Hold | None:
        """A hold names one tag and refuses all others, so a driver with several gets none."""
        if reservation.status != "admitted":
            return None
        tags = self._access.usable_tags(reservation.driver_id, now)
        since = max(reservation.booked_from, reservation.changed_at)
        until = min(since + self._live.site.admission.no_show_after_s, reservation.departure)
        return Hold(tags[0], until) if len(tags) == 1 and now < until else None

    def _update(self, place: Cable, hold: Hold | None, sent: Sent, now: float) -> None:
        last, sent_at = sent.holds.get(place.number, (None, 0.0))
        astray = (self._status(place) == Status.RESERVED) != bool(hold) and now >= sent_at + RETRY_S
        if now < self._live.starting.get(place, 0.0):
            return  # a hold would refuse the tag that stands in for the driver's card
        if hold != last or astray:
            sent.holds[place.number] = hold, now
            if not self._live.view().sessions.is_open_at(
                place
            ):  # a session ends the hold that it uses
                self._tasks.spawn(self._send(place.number, hold, sent))

    async def _send(self, cable: int, hold: Hold | None, sent: Sent) -> None:
        connection = sent.connection
        hold_id = connection.first_hold_id + cable - 1
        if hold is None:
            await connection.attempt(connection.commands.cancel_reservation(hold_id))
            return
        try:
            until = connection.charger_time(hold.until)
            message = connection.commands.reserve(hold_id, cable, hold.tag, until)
        except InputError:
            return  # the tag is too long for this version of OCPP
        answer = status_in(await connection.attempt(message))
        if answer != "Accepted" and answer not in BUSY:
            # One that holds a cable has the feature, and must still hear when to let go.
            places = self._live.site.charger[connection.charger.id].all_cables
            sent.supported = any(self._status(place) == Status.RESERVED for place in places)

    def _status(self, place: Cable) -> Status:
        return self._live.view().chargers.last_status(place)
