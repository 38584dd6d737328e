"""One site's reservations: quote a request at the posted prices, and keep what is booked."""

import copy
import math
from collections import deque
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from types import MappingProxyType
from typing import Any

import numpy as np

from ampyard.forecast.outlook import Outlook, Series
from ampyard.market.battery_room import BatteryRoom, battery_room
from ampyard.market.capacity import Capacity
from ampyard.market.driver_price import Payer, costs_of, reservation_price
from ampyard.market.ledger import Booking, Ledger, Stays
from ampyard.market.neighbours import SLACK_KWH
from ampyard.market.offers import Offer, Prices, Refusal, impossible, too_dear
from ampyard.market.placing import Placed, Placing, Undecided
from ampyard.market.posted import cheapest, payment
from ampyard.market.pricing import Posted, State
from ampyard.market.pricings import PRICINGS
from ampyard.market.supply import Supply, free_until
from ampyard.market.usage import Usage
from ampyard.model.cap import Cap
from ampyard.model.car import IDEAL_CAR
from ampyard.model.errors import InputError
from ampyard.model.net_schedule import NetSchedule
from ampyard.model.records.receipt import NOTHING, cents
from ampyard.model.sessions import Request, Session
from ampyard.model.site import Site
from ampyard.model.slots import Floats, Ints, hours_in_slots, slots_between

KEPT_REQUESTS = 10_000
_NONE: Mapping[str, Any] = MappingProxyType({})


class Market:
    def __init__(
        self,
        site: Site,
        pricing: str | None = None,
        history: Sequence[Session] = (),
        state: State | None = None,
    ) -> None:
        """Opens a market with nothing booked.

        `history` is of past requests, refused ones too, and `state` is what `state` last was.
        """
        self.name = pricing or site.admission.pricing
        if self.name not in PRICINGS:
            raise InputError(f"unknown pricing {self.name!r}; choose from {', '.join(PRICINGS)}")
        self.site, self.capacity, self.ledger = site, Capacity(site), Ledger()
        self._pricing = PRICINGS[self.name](site)
        nameless = (replace(s, driver_id=None) if s.driver_id else s for s in history)
        self._requests = deque(nameless, maxlen=KEPT_REQUESTS)
        self._may_solve = True
        self.pushed_prices: Series = {}
        self.learn(state or {})

    def copy(self) -> "Market":
        """Returns a market that can be changed while this one is being read."""
        twin = copy.copy(self)
        twin.ledger, twin.capacity = self.ledger.copy(), copy.copy(self.capacity)
        twin._pricing, twin._requests = copy.copy(self._pricing), self._requests.copy()
        return twin

    @property
    def state(self) -> State:
        """Returns what the pricing has learned, as a new object whenever that changes."""
        return self._pricing.state

    def worst_case_ratio(self) -> float | None:
        """How many times more welfare hindsight could find, for a mechanism with such a bound."""
        return self._pricing.worst_case_ratio

    def quote(
        self,
        request: Request,
        now: float,
        taken: Mapping[str, Sequence[float]] = _NONE,
        caps: Collection[Cap] = (),
        *,
        owed_kwh: Mapping[str, float] = _NONE,
        instead_of: str | None = None,
        settled: Decimal = NOTHING,
        payer: Payer | None = None,
    ) -> Offer | Refusal:
        """Returns how the request would be served. Nothing changes until it is booked.

        `taken` gives, by charger, the time until which each of its cables that no reservation
        holds is unavailable all the same. `owed_kwh` is what is left of each promise that has had
        some energy. `instead_of` names a reservation whose room this request may use, and
        `settled` is what that has cost so far, which counts toward the site's least price.
        With a `payer`, the price is at least what the energy would cost them without a booking.
        """
        if refusal := impossible(request, now, self.site, self.capacity):
            return refusal
        placing = self.placing(request, now, caps, owed_kwh, instead_of)
        stays, free = self.free_cables(placing, taken)
        if request.chargers:
            free = free * [name in request.chargers for name in self.capacity.index]
        if not (free > 0).any():
            return Refusal("no_cable", "No cable is free for the whole of this stay.")

        slots = slots_between(placing.start, placing.end)
        hours = hours_in_slots(placing.start, placing.end, slots)
        posted = self._post(slots, now, instead_of)
        try:
            if self._pricing.moves_promises:
                order = self._pricing.rank(request, placing.vacancy(stays, free), now)
                found = self._rearranged(placing, order[free[order] > 0], request, posted, hours)
            else:
                found = self._unmoved(placing, free, request, posted, hours)
        except Undecided:
            detail = "The site is nearly full, and no way to fit this stay was found in time."
            return Refusal("undecided", detail)
        if found is None:
            detail = "A cable is free, but too little power is left for this stay."
            return Refusal("no_energy", detail)
        (placed, cost), admission = found, self.site.admission
        price, at_rate = payment(cost), NOTHING
        if payer:
            kw, kwh = float(placing.holds.own_kw[placed.charger]), request.energy_kwh
            costs = costs_of(self.site, payer, placing.start, placing.end, kw, kwh)
            at_rate = cents(costs.to_walk_in)
            price = price if admission.shadow else reservation_price(payer.rate, costs, cost)
        price = max(price, payment(admission.min_price) - settled)
        if price > Decimal(str(request.value)):
            return too_dear(self.site, price)
        start = placing.start if placing.start > request.arrival else None
        return replace(self.offer_of(placing, placed), price=price, at_rate=at_rate, start=start)

    def placing(
        self,
        request: Request,
        now: float,
        caps: Collection[Cap],
        owed_kwh: Mapping[str, float],
        instead_of: str | None,
    ) -> Placing:
        """Returns the request's view of the book, in which prices play no part."""
        return Placing(
            ledger=self.ledger,
            capacity=self.capacity,
            now=now,
            start=max(request.arrival, now),
            end=request.departure,
            caps=caps,
            owed_kwh=owed_kwh,
            holds=self.capacity.holds(
                request.car, request.energy_kwh, request.departure - max(request.arrival, now)
            ),
            is_ideal=request.car is IDEAL_CAR,
            but=instead_of,
        )

    def free_cables(
        self, placing: Placing, taken: Mapping[str, Sequence[float]]
    ) -> tuple[Stays, Floats]:
        """Returns the stays in a request's way, and how many cables each charger has beside."""
        buffer_s = self.site.admission.departure_buffer_s
        stays = self.ledger.stays(placing.start - buffer_s, placing.end + buffer_s, placing.but)
        return stays, self.capacity.free_cables(stays, placing.start, buffer_s, taken)

    def offer_of(self, placing: Placing, placed: Placed) -> Offer:
        """Returns a place as an offer, with no price."""
        kwh, kw, _, taper_share = (float(each[placed.charger]) for each in placing.holds)
        laid_kwh = sum(placed.schedule.values())
        return Offer(
            charger_id=self.site.chargers[placed.charger].id,
            price=NOTHING,
            kwh_by_slot=placed.schedule,
            moves=placed.moves,
            taper_share=taper_share,
            held_kwh=kwh if laid_kwh > kwh - 1e-3 else laid_kwh,
            held_kw=kw if kw < self.capacity.cable_kw[placed.charger] else None,
        )

    def supply(
        self,
        start: float,
        end: float,
        now: float,
        taken: Mapping[str, Sequence[float]] = _NONE,
        caps: Collection[Cap] = (),
    ) -> Supply:
        """Returns cables, energy and prices for any stay from `start` that is over by `end`."""
        slots, buffer_s = slots_between(start, end), self.site.admission.departure_buffer_s
        stays = self.ledger.stays(start - buffer_s, end + buffer_s, None)
        spare_kw = self.capacity.spare_kw(self.ledger.draws(start, end, None), slots, caps)
        return Supply(
            charger_ids=list(self.capacity.index),
            free_until=free_until(self.site, stays, start, taken),
            room_kwh=spare_kw * hours_in_slots(start, end, slots),
            posted=self._post(slots, now, None),
        )

    def book(self, reservation_id: str, request: Request, offer: Offer) -> Callable[[], None]:
        """Books an offer, and never refuses.

        A promise made before a restart stands even if the site has shrunk.

        It replaces any booking under that id. The function returned undoes it all.
        """
        ledger, charger = self.ledger, self.capacity.index.get(offer.charger_id)
        changes = {
            key: replace(ledger.bookings[key], schedule=schedule)
            for key, schedule in offer.moves.items()
            if key in ledger.bookings
        }
        if charger is not None:
            start = request.arrival if offer.start is None else offer.start
            kwh = request.energy_kwh if offer.held_kwh is None else offer.held_kwh
            kw = offer.held_kw or math.inf
            slowness = float(self.capacity.slowness(charger, kw))
            changes[reservation_id] = Booking(
                charger, start, request.departure, kwh, offer.kwh_by_slot, kw, slowness
            )
        before = {key: ledger.put(key, booking) for key, booking in changes.items()}

        def undo() -> None:
            for key, booking in before.items():
                ledger.put(key, booking)

        return undo

    def book_battery(self, schedule: NetSchedule) -> None:
        """Replaces what members have booked of the battery. Cars are not sold the room it takes."""
        self.capacity.members = schedule

    def battery_room(self, slots: range, caps: Collection[Cap] = ()) -> BatteryRoom:
        """What the members' net flow may be, beside the reservations' schedules as they stand."""
        return battery_room(self.site, self.capacity, self.ledger, slots, caps)

    def release(self, reservation_id: str, at: float) -> None:
        """Frees whatever the reservation holds after `at`, if it holds anything."""
        self.ledger.release(reservation_id, at)

    def forget(self, before: float) -> None:
        """Drops the reservations that ended by `before`."""
        self.ledger.forget(before)

    def observe(self, asked: Session, charger_id: str | None, now: float) -> None:
        """Learns from a request that has been booked at that charger, or turned away."""
        self._requests.append(asked)
        self._pricing.observe(asked.request(), self.capacity.index.get(charger_id or ""), now)

    def price_training(self, now: float) -> Callable[[], State] | None:
        """Returns the slow training job that is due, if any.

        Run it on any thread, and pass its result to `learn`.
        """
        return self._pricing.price_training(self._requests, now, self._trial)

    homework = price_training  # its earlier name, which is public

    def learn(self, state: State) -> None:
        self._pricing.state = self._pricing.state | state

    def prices(self, slots: range, now: float, charger_ids: Iterable[str] | None = None) -> Prices:
        """Returns what the next small amount of each resource costs."""
        posted, index = self._post(slots, now, None), self.capacity.index
        chosen = index if charger_ids is None else {name: index[name] for name in charger_ids}
        return Prices(
            grid_per_kwh=np.where(posted.solar_kwh > 0, posted.solar_per_kwh, posted.grid_per_kwh),
            cable_per_slot={name: posted.at(row).cable_per_slot[0] for name, row in chosen.items()},
            energy_per_kwh={name: posted.at(row).energy_per_kwh[0] for name, row in chosen.items()},
        )

    def _rearranged(
        self, placing: Placing, order: Ints, request: Request, posted: Posted, hours: Floats
    ) -> tuple[Placed, float] | None:
        if (placed := placing.place(order, self._may_solve)) is None:
            return None
        room_kwh = placing.holds.own_kw[placed.charger] * hours[None]
        costs, _ = cheapest(posted.at(placed.charger), hours, room_kwh, request.energy_kwh)
        return placed, float(costs[0])

    def _unmoved(
        self, placing: Placing, free: Floats, request: Request, posted: Posted, hours: Floats
    ) -> tuple[Placed, float] | None:
        """The cheapest slots at the cheapest charger, beside the schedules as they stand."""
        room_kwh, held_kwh = placing.unmoved_kwh(), placing.holds.kwh
        fits = (free > 0) & (room_kwh.sum(axis=1) >= held_kwh - SLACK_KWH)
        if not fits.any():
            return None
        # Of each kWh that is held, the driver buys this much.
        bought = np.divide(request.energy_kwh, held_kwh, np.ones(len(held_kwh)), where=held_kwh > 0)
        costs, kwh = cheapest(posted, hours, room_kwh * bought[:, None], request.energy_kwh)
        best = int(np.argmin(np.where(fits, costs, np.inf)))
        slots, own_kwh = slots_between(placing.start, placing.end), kwh[best] / bought[best]
        plan = {s: each for s, each in zip(slots, own_kwh.tolist(), strict=True) if each > 1e-10}
        return Placed(best, plan, {}), float(costs[best])

    def _post(self, slots: range, now: float, but: str | None) -> Posted:
        posted = self._pricing.post(Usage(self.ledger, len(self.site.chargers), slots, but), now)
        if not self.pushed_prices:
            return posted
        # A pushed price above the tariff is passed on in full, and no energy is sold below one.
        pushed = np.array([self.pushed_prices.get(slot, (-math.inf,) * 3)[1] for slot in slots])
        rise = np.maximum(pushed - Outlook().per_kwh(self.site, slots), 0)
        return posted._replace(
            grid_per_kwh=np.maximum(posted.grid_per_kwh + rise, pushed),
            solar_per_kwh=np.maximum(posted.solar_per_kwh, pushed),
        )

    def _trial(self, state: State, requests: Sequence[Session]) -> Floats:
        from ampyard.market.trial import welfare

        market = Market(self.site, self.name, state=state)
        market._may_solve = False
        return welfare(self.site, market, requests)
