"""A site's controller while this instance runs it, with its clock, database and sockets."""

import asyncio
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from ampyard.engine.controller import Controller
from ampyard.engine.view.site import View
from ampyard.gateway.connection import Connection
from ampyard.market.market import Market
from ampyard.model.alarm import Alarm, AlarmKind
from ampyard.model.events.base import Event
from ampyard.model.events.site import FeatureAlarms, Reported, Withdrawn
from ampyard.model.one_time_tag import is_one_time
from ampyard.model.reservation import Reservation
from ampyard.model.site import Site
from ampyard.model.tag import fold
from ampyard.service.clock import LoopClock, wait_for
from ampyard.service.feature import Feature
from ampyard.service.metrics import Metrics
from ampyard.service.ownership import Ownership
from ampyard.service.rejections import RecentRejections, UnknownTag
from ampyard.service.storage.journal import Journal
from ampyard.service.storage.ordered import OrderedJobs
from ampyard.store.owners import Fenced

TIMER_SLACK_S = 0.001
"""A timer may fire this much early."""

T = TypeVar("T")


@dataclass(kw_only=True, eq=False)
class SiteRuntime:
    """It decides nothing. `handle` is the only way to change the site, and `view` to read it."""

    site: Site
    controller: Controller
    clock: LoopClock
    database: Fenced
    ownership: Ownership
    metrics: Metrics
    market: Market
    """It is never changed. A changed copy takes its place, once that has been stored."""
    features: dict[str, Feature] = field(default_factory=dict)
    """The optional features that the site has, by name."""
    connections: dict[str, Connection] = field(default_factory=dict)
    unknown_tags: RecentRejections[UnknownTag] = field(default_factory=RecentRejections)
    starting: dict[tuple[str, int | None], float] = field(default_factory=dict)
    """By charger and cable, until when a driver's start from a phone is awaited."""
    review_due: asyncio.Event = field(default_factory=asyncio.Event)
    """Set when something has happened that may bear on a reservation."""
    on_reservation: list[Callable[[Reservation], None]] = field(default_factory=list)
    """Each is called after every stored change of a reservation, its last one too."""

    def __post_init__(self) -> None:
        self.journal = Journal(
            self.database, self.controller, self.handle, self.clock, self.features.values()
        )
        self.jobs = OrderedJobs(self.database)
        self._wake_up, self._asleep_until = asyncio.Event(), -math.inf
        self._feature_alarms: tuple[Alarm, ...] = ()
        self._counted_kwh = 0.0

    def handle(self, event: Event[T]) -> T:
        """Hands an event to the controller, and returns its answer."""
        try:
            return self.controller.handle(event, self.clock.now())
        finally:
            self.follow_controller()

    def view(self) -> View:
        return self.controller.view(self.clock.now())

    @property
    def reservations(self) -> Mapping[str, Reservation]:
        """Those that still hold something."""
        return self.view().reservations.holding

    def report(self, kind: AlarmKind, subject: str, message: str) -> None:
        """Raises an alarm for a trouble that the controller cannot see."""
        self.handle(Reported(Alarm(kind, subject, message)))

    def withdraw(self, kind: str, subject: str) -> None:
        self.handle(Withdrawn(kind, subject))

    def note_unknown_tag(self, tag: str, charger_id: str) -> None:
        if not is_one_time(tag):  # nobody is to be given a spent one
            self.unknown_tags.note(fold(tag), UnknownTag(tag, charger_id), self.clock.now())

    def follow_controller(self) -> None:
        """Wakes the control loop and the journal, if the controller now wants them sooner."""
        if self.controller.due_at < self._asleep_until:
            self._wake_up.set()
        self.journal.review()

    async def step_is_due(self) -> None:
        """Returns when the controller wants its next step."""
        while (rest_s := self.controller.due_at - self.clock.now()) > 0:
            self._asleep_until = self.controller.due_at
            await wait_for(self._wake_up, self.clock.real_s(rest_s) + TIMER_SLACK_S)
        self._asleep_until = -math.inf

    def review_feature_alarms(self) -> None:
        now = self.clock.now()
        alarms = tuple(alarm for each in self.features.values() for alarm in each.alarms(now))
        if alarms != self._feature_alarms:
            self._feature_alarms = alarms
            self.handle(FeatureAlarms(alarms))

    def count_energy(self) -> None:
        """Brings the energy counter up to date, for a scrape or at the site's end."""
        before_kwh, self._counted_kwh = self._counted_kwh, self.view().sessions.delivered_kwh
        self.metrics.energy_kwh.labels(self.site.id).inc(self._counted_kwh - before_kwh)
