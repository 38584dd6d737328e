"""The three charger prices as mechanisms for a real site.

Here a slope is one over what a charger can deliver in a day, so that a price of 1 means a full
charger on any site. Prices steer cars at all times, and become money only when room is short.
"""

from collections.abc import Callable, Sequence
from datetime import date

import numpy as np

from ampyard.forecast.solar import solar_band
from ampyard.market.capacity import Capacity
from ampyard.market.chargers.choice import Cars, choose, draw
from ampyard.market.chargers.daybook import Day, Daybook, Usual, date_of, kind_of
from ampyard.market.chargers.updates import after_arrival, from_sample, sample_size
from ampyard.market.offers import impossible
from ampyard.market.pricing import Posted, Pricing, State, Trial, Vacancy
from ampyard.market.threshold import margin_curve
from ampyard.market.usage import Usage
from ampyard.model.sessions import Request, Session
from ampyard.model.site import Site
from ampyard.model.slots import DAY_S, SLOT_H, SLOT_S, Bools, Floats, Ints, calendar, slots_between

WORKING_H = 12
FREE_SHARE = 0.5
"""A site that is no fuller than this sells at cost."""
SHORTAGE_LASTS_S = 7 * DAY_S
"""So does one that has had room for everybody for this long."""
RESPONSE = 4
"""A charger whose price is above the others' by one over this is no longer drawn."""
PRIOR_SHARE = 0.25
"""The online update counts the usual prices as this share of a day's cars."""
WARM_UP_S = 14 * DAY_S


class ChargerDaily(Pricing):
    """Lagrangian prices, which hold all day. The other two start each day from these."""

    def __init__(self, site: Site) -> None:
        from ampyard.market.offline import pooled

        self._site, self._ids = site, [charger.id for charger in site.chargers]
        capacity, (self._cables, site_kw) = Capacity(site), pooled(site)
        kw = np.maximum(capacity.charger_kw, 1e-6)
        self._capacity, self._size = capacity, kw / kw.sum()
        self._slope = 1 / (self._size * np.clip(site_kw, 1e-6, kw.sum()) * WORKING_H)
        self._top_margin = float(margin_curve(site).high)
        self._read: tuple[State, date, Daybook] | None = None
        self.state = {}

    def post(self, usage: Usage, now: float) -> Posted:
        site, slots = self._site, usage.slots
        local = calendar(site.timezone, slots)
        begins = np.flatnonzero(np.diff(local.weekday, prepend=-1))
        by_day = [self._margins((slots.start + first) * SLOT_S, now) for first in begins.tolist()]
        margins = np.repeat(np.transpose(by_day), np.diff(begins, append=len(slots)), axis=1)
        tariff = site.tariff.prices(site.timezone, slots)
        sunny_kwh = solar_band(site.solar, slots, now).low_kw * SLOT_H
        return Posted(
            cable_per_slot=np.zeros((1, len(slots))),
            energy_per_kwh=margins,
            grid_per_kwh=tariff,
            solar_per_kwh=np.minimum(tariff, site.tariff.export_per_kwh),
            solar_kwh=np.maximum(sunny_kwh - usage.site[1], 0) if site.solar else sunny_kwh,
        )

    def rank(self, request: Request, vacancy: Vacancy, now: float) -> Ints:
        """Orders the chargers: one drawn from the car's fractional choice, then the cheapest."""
        day, _, prices = self._day(max(request.arrival, now), now)
        fits = (vacancy.cables > 0) & (vacancy.energy_kwh >= request.energy_kwh - 1e-6)
        if not fits.any():
            return np.argsort(prices, kind="stable")
        shares = choose(self._cars(np.array([request.energy_kwh]), fits[None]), prices)
        # The clock and the value stay out of the seed: both differ between a quote and its booking.
        seed = [day.cars, round(abs(request.departure)), round(request.energy_kwh * 1000)]
        drawn = draw(shares, np.random.default_rng(seed).random(1))[0]
        return np.lexsort((prices, ~fits, -drawn))

    def observe(self, request: Request, charger: int | None, now: float) -> None:
        """Moves the day's prices after a booking.

        A refusal moves no price that day, so the price that it names can still be accepted.

        It does open the day: prices at which nobody books must fall on the next.
        """
        if charger is None and impossible(request, now, self._site, self._capacity):
            return
        start, book = max(request.arrival, now), self._book(now)
        day, usual, prices = self._day(start, now)
        if charger is not None:
            kwh = request.energy_kwh * (np.arange(len(self._ids)) == charger)
            day = day._replace(cars=day.cars + 1, levels=day.levels + kwh)
            day = self._repriced(day, prices, max(usual.cars, day.cars), request, kwh)
        days = book.days | {date_of(start, self._site.timezone): day}
        state = self.state | Daybook(book.usual, days).to_state(self._ids)
        if charger is None and self._lacked_room(request, now):
            state["short_at"] = now
        if state != self.state:
            self.state = state

    def price_training(
        self, requests: Sequence[Session], now: float, trial: Trial
    ) -> Callable[[], State] | None:
        """Returns a one-off job that starts from what the last two weeks would have booked."""
        if self.state.get("warmed_up") or self._book(now).usual:
            return None
        past = [each for each in requests if each.value is not None and each.departure <= now]
        if not past:
            return None
        since = max(each.arrival for each in past) - WARM_UP_S
        return lambda: self._warmed_up([each for each in past if each.arrival >= since], trial, now)

    def _repriced(self, day: Day, prices: Floats, cars: float, last: Request, kwh: Floats) -> Day:
        """Returns the day after its `last` booking, which is one of about `cars`."""
        return day

    def _cars(self, kwh: Floats, allowed: Bools) -> Cars:
        """Returns the model of these cars' choices.

        With nothing to choose between on price, a larger charger takes a larger share.
        """
        sizes = self._size * allowed
        return Cars(
            kwh=kwh,
            preferred=sizes / sizes.sum(axis=1, keepdims=True),
            walk=np.where(allowed, 0, np.inf),
            loyalty=kwh * allowed.sum(axis=1) / RESPONSE,
        )

    def _book(self, now: float) -> Daybook:
        # Price training asks from another thread, so each attribute is read only once.
        state, read, today = self.state, self._read, date_of(now, self._site.timezone)
        if read is None or read[0] is not state or read[1] != today:
            book = Daybook.from_state(state, self._ids).as_of(today, self._slope)
            self._read = read = state, today, book
        return read[2]

    def _day(self, at: float, now: float) -> tuple[Day, Usual, Floats]:
        book, when = self._book(now), date_of(at, self._site.timezone)
        nothing = np.zeros(len(self._ids))
        day = book.days.get(when, Day(0, nothing))
        usual = book.usual.get(kind_of(when), Usual(0, self._cables, nothing))
        return day, usual, usual.prices if day.prices is None else day.prices

    def _margins(self, at: float, now: float) -> Floats:
        """Returns each charger's margin per kWh: none at `FREE_SHARE`, and the top one if full."""
        prices = self._day(at, now)[2]
        full = float(self._size @ prices)
        if full <= FREE_SHARE or now > self.state.get("short_at", -np.inf) + SHORTAGE_LASTS_S:
            return np.zeros(len(prices))
        mean = (full - FREE_SHARE) / (1 - FREE_SHARE)
        return self._top_margin * np.minimum(mean * prices / full, 1)

    def _lacked_room(self, request: Request, now: float) -> bool:
        """Returns whether a refused request would have paid the dearest price.

        Refusals on price must not count, or a margin would keep itself alive.
        """
        if impossible(request, now, self._site, self._capacity):
            return False
        site, start = self._site, max(request.arrival, now)
        prices = site.tariff.prices(site.timezone, slots_between(start, request.departure))
        dearest = prices.max() + self._margins(start, now).max()
        return bool(request.value >= round(request.energy_kwh * dearest, 2))

    def _warmed_up(self, past: list[Session], trial: Trial, now: float) -> State:
        zone, days, short = self._site.timezone, dict[date, Day](), dict[str, float]()
        cold = ChargerDaily(self._site)
        for session, welfare in zip(past, trial({}, past).tolist(), strict=True):
            if not np.isnan(welfare):
                when = date_of(session.arrival, zone)
                day = days.get(when, Day(0, np.zeros(len(self._ids))))
                days[when] = Day(day.cars + 1, day.levels + session.energy_kwh * self._size)
            elif cold._lacked_room(session.request(), session.arrival):
                short = {"short_at": now}
        # Open days are left out, since bookings may have been made while this ran.
        book = Daybook({}, days).as_of(date_of(now, zone), self._slope)
        return {"usual_days": book.to_state(self._ids)["usual_days"], "warmed_up": True, **short}


class ChargerOnline(ChargerDaily):
    """Prices that move with each booking. A car takes the cheapest charger."""

    def _repriced(self, day: Day, prices: Floats, cars: float, last: Request, kwh: Floats) -> Day:
        seen = day.cars + PRIOR_SHARE * cars
        return day._replace(prices=after_arrival(prices, kwh, self._slope, seen, cars))

    def _cars(self, kwh: Floats, allowed: Bools) -> Cars:
        return super()._cars(kwh, allowed)._replace(loyalty=np.zeros(len(kwh)))


class ChargerOneShot(ChargerDaily):
    """Prices that are set once a day, from its first bookings."""

    def _repriced(self, day: Day, prices: Floats, cars: float, last: Request, kwh: Floats) -> Day:
        if day.prices is not None:
            return day
        sample = (*day.sample, (last.energy_kwh, last.chargers))
        if len(sample) < sample_size(cars):
            return day._replace(sample=sample)
        allowed = np.array([[name in spots for name in self._ids] for _, spots in sample])
        allowed |= ~allowed.any(axis=1, keepdims=True)
        first = self._cars(np.array([energy_kwh for energy_kwh, _ in sample]), allowed)
        return day._replace(prices=from_sample(first, self._slope, cars), sample=())
