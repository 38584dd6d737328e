"""Prometheus metrics that count events; `gauges.py` has those that are read at a scrape.

Names are public. A label's values come from the site file or from a fixed list in the code, so
none names a driver or a tag, and no stranger can add to them.
"""

import functools

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
)

from ampyard.model.chargers.profiles import Answer
from ampyard.model.reservation import SITES_CAUSES, Reservation

PLAN_BUCKETS_S = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 20)
LAG_BUCKETS_S = (0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)


class Metrics:
    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = registry = CollectorRegistry()
        ProcessCollector("ampyard", registry=registry)

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(f"ampyard_{name}", meaning, labels, registry=registry)

        def histogram(name: str, meaning: str, edges: tuple[float, ...], *labels: str) -> Histogram:
            return Histogram(f"ampyard_{name}", meaning, labels, registry=registry, buckets=edges)

        self.energy_kwh = counter("energy_kwh", "Energy into cars since the start.", "site")
        self.admissions = counter("admissions", "Reservation requests.", "site", "outcome")
        self.outcomes = counter(
            "promises_ended", "Reservations that have ended.", "site", "outcome", "cause"
        )
        self.lacking_kwh = counter(
            "promises_lacking_kwh", "What ended reservations lacked.", "site", "outcome", "cause"
        )
        self.fallbacks = counter("solver_fallbacks", "Plans made by fair share instead.", "site")
        self.profile_writes = counter(
            "profile_writes", "Charging profiles sent.", "site", "outcome"
        )
        self.messages = counter("ocpp_messages", "OCPP calls.", "direction", "action", "outcome")
        # Finding a counter by its labels costs several times what counting does.
        self.messages_of = functools.cache(self.messages.labels)
        self.refusals = counter("connections_refused", "Chargers turned away.", "reason")
        self.webhook_deliveries = counter(
            "webhook_deliveries", "How webhook attempts ended.", "site", "webhook", "outcome"
        )
        self.webhooks_waiting = Gauge(
            "ampyard_webhooks_waiting",
            "Deliveries still to be made.",
            ["site", "webhook"],
            registry=registry,
        )
        self.plan_seconds = histogram("plan_seconds", "Time taken to plan.", PLAN_BUCKETS_S, "site")
        self.loop_lag_seconds = histogram(
            "event_loop_lag_seconds", "How late the event loop runs a timer.", LAG_BUCKETS_S
        )

    @functools.cached_property
    def battery_bookings(self) -> Counter:
        """Like the next, it is made on first use, so that other services do not list it."""
        return self._by_outcome("battery_bookings", "Requests to book a shared battery.")

    @functools.cached_property
    def daily_prices_days(self) -> Counter:
        return self._by_outcome("daily_prices_days", "Days with posted prices that have ended.")

    def _by_outcome(self, name: str, meaning: str) -> Counter:
        return Counter(f"ampyard_{name}", meaning, ["site", "outcome"], registry=self.registry)

    def count_outcome(self, ended: Reservation) -> None:
        labels = ended.site_id, ended.outcome, ended.cause or "none"
        self.outcomes.labels(*labels).inc()
        self.lacking_kwh.labels(*labels).inc(ended.lacking_kwh or 0.0)

    def start_at_zero(self, site_id: str) -> None:
        """Prometheus misses the first step of a counter that it has not seen before."""
        for metric in (self.energy_kwh, self.fallbacks, self.plan_seconds):
            metric.labels(site_id)
        self.admissions.labels(site_id, "admitted")
        for outcome, cause in (("kept", "none"), *(("short", each) for each in SITES_CAUSES)):
            self.outcomes.labels(site_id, outcome, cause)
            self.lacking_kwh.labels(site_id, outcome, cause)
        for answer in (Answer.ACCEPTED, Answer.REFUSED, Answer.LOST):
            self.profile_writes.labels(site_id, answer.value)
