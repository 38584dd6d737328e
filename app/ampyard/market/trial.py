"""Runs past requests through a market, with chargers that serve the earliest deadline first."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np

from ampyard.market.offers import Offer, Refusal
from ampyard.market.offline import pooled
from ampyard.model.sessions import Request, Session
from ampyard.model.site import Site
from ampyard.model.slots import HOUR_S, Floats, slots_between


class Seller(Protocol):
    """The part of a `Market` that a trial uses."""

    def quote(
        self, request: Request, now: float, *, owed_kwh: Mapping[str, float]
    ) -> Offer | Refusal: ...
    def book(self, reservation_id: str, request: Request, offer: Offer) -> object: ...
    def forget(self, before: float) -> None: ...


def welfare(site: Site, market: Seller, requests: Sequence[Session]) -> Floats:
    """By request: its value less its energy at the stay's mean price, or NaN if it is refused."""
    cars, gains = _Cars(site), np.full(len(requests), np.nan)
    for index, session in sorted(enumerate(requests), key=lambda each: _asked_at(each[1])):
        now, request = _asked_at(session), session.request()
        cars.charge_until(now)
        market.forget(now - HOUR_S)
        offer = market.quote(request, now, owed_kwh=cars.owed_kwh)
        if isinstance(offer, Offer):
            market.book(session.session_id, request, offer)
            cars.add(session.session_id, offer.charger_id, request)
            prices = site.tariff.prices(
                site.timezone, slots_between(request.arrival, request.departure)
            )
            gains[index] = request.value - request.energy_kwh * float(prices.mean())
    return gains


def _asked_at(session: Session) -> float:
    return session.arrival if session.asked_at is None else session.asked_at


class _Cars:
    def __init__(self, site: Site) -> None:
        self._site, self._now, self._site_kw = site, 0.0, pooled(site)[1]
        self._queues: dict[str, list[tuple[float, float, str]]] = defaultdict(list)
        self.owed_kwh: dict[str, float] = {}

    def add(self, key: str, charger_id: str, request: Request) -> None:
        self._queues[charger_id].append((request.departure, request.arrival, key))
        self._queues[charger_id].sort()
        self.owed_kwh[key] = request.energy_kwh

    def charge_until(self, end: float) -> None:
        start, self._now = self._now, end
        if end <= start:
            return
        site, owed = self._site, self.owed_kwh
        busy = {
            name: [car for car in queue if car[1] < end and owed[car[2]] > 0]
            for name, queue in self._queues.items()
        }
        wanted_kw = sum(
            site.max_kw(site.charger[name]) * min(len(cars), site.charger[name].live_cables)
            for name, cars in busy.items()
        )
        for name, cars in busy.items():
            charger, free_at = site.charger[name], start
            kw = site.max_kw(charger) * min(1.0, self._site_kw / max(wanted_kw, 1e-9)) + 1e-9
            for departure, arrival, key in cars:
                begins = max(arrival, free_at)
                hours = min(owed[key] / kw, max(0.0, min(end, departure) - begins) / HOUR_S)
                owed[key] = max(0.0, owed[key] - kw * hours - 1e-9)
                free_at = begins + hours * HOUR_S if charger.one_at_a_time else start
            queue = self._queues[name]
            while queue and queue[0][0] <= end:
                del owed[queue.pop(0)[2]]
