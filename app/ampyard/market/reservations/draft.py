"""Changes to one site's reservations, which are stored together or not at all."""

import math
from collections.abc import Collection
from dataclasses import replace
from decimal import Decimal

from ampyard.market.driver_price import Payer
from ampyard.market.ledger import KwhBySlot
from ampyard.market.market import Market
from ampyard.market.offers import Offer, Refusal
from ampyard.model.chargers.charger import Cable
from ampyard.model.events.site import ReservationsStored
from ampyard.model.records.receipt import NOTHING
from ampyard.model.reservation import Reservation
from ampyard.model.sessions import Request
from ampyard.model.standing import Snapshot


def enter(market: Market, reservation: Reservation, schedule: KwhBySlot) -> None:
    """Books a reservation. It is the one way in, so a restart leaves the market as it was."""
    request = Request(
        arrival=reservation.booked_from,
        departure=reservation.departure,
        energy_kwh=reservation.booked_kwh,
        value=0.0,
    )
    offer = Offer(reservation.charger_id, NOTHING, schedule, held_kw=reservation.booked_kw)
    market.book(reservation.id, request, offer)


class Draft:
    """The market that it starts from is never changed."""

    def __init__(self, market: Market, snapshot: Snapshot) -> None:
        self.market, self._shares_market = market, True
        self.snapshot, self.now = snapshot, snapshot.now
        self.owed_kwh = dict(snapshot.owed_kwh)
        self.changed: dict[str, Reservation] = {}
        self.schedules: dict[str, KwhBySlot] = {}
        self.placed: set[str] = set()

    def own_market(self) -> Market:
        """Returns the market, to be changed."""
        if self._shares_market:
            self.market, self._shares_market = self.market.copy(), False
        return self.market

    def branch(self) -> "Draft":
        """Returns a copy on which to try something. This one must then be left as it is."""
        twin = Draft(self.market, self.snapshot)
        twin.owed_kwh, twin.changed = dict(self.owed_kwh), dict(self.changed)
        twin.schedules, twin.placed = dict(self.schedules), set(self.placed)
        return twin

    def current(self, key: str) -> Reservation:
        return self.changed.get(key) or self.snapshot.reservations[key]

    def quote(
        self,
        request: Request,
        driver_id: str,
        instead_of: str | None = None,
        counted: Collection[Cable] = (),
        settled: Decimal = NOTHING,
        payer: Payer | None = None,
    ) -> Offer | Refusal:
        return self.market.quote(
            request,
            self.now,
            self.snapshot.taken(driver_id, instead_of, counted),
            self.snapshot.caps,
            owed_kwh=self.owed_kwh,
            instead_of=instead_of,
            settled=settled,
            payer=payer,
        )

    def note(self, reservation: Reservation) -> None:
        """Takes a change that leaves its schedule as it is, or that ends it."""
        self.changed[reservation.id] = reservation
        if (at := reservation.released_at) is not None:
            self.own_market().release(reservation.id, at * (reservation.status == "completed"))

    def book(self, reservation: Reservation, offer: Offer) -> Reservation:
        """Places a reservation as offered, and returns it as it is to be stored."""
        market, key = self.own_market(), reservation.id
        reservation = replace(
            reservation,
            charger_id=offer.charger_id,
            booked_kwh=reservation.booked_kwh if offer.held_kwh is None else offer.held_kwh,
            booked_kw=offer.held_kw,
        )
        self.changed[key] = reservation = replace(reservation, cable=self.cable_for(reservation))
        for other, schedule in offer.moves.items():
            market.ledger.put(other, replace(market.ledger.bookings[other], schedule=schedule))
        enter(market, reservation, offer.kwh_by_slot)
        self.owed_kwh.pop(key, None)
        self.schedules |= {**offer.moves, key: offer.kwh_by_slot}
        self.placed.add(key)
        return reservation

    def lift(self, key: str) -> None:
        """Takes a reservation out of the market. It must be booked again."""
        self.own_market().ledger.put(key, None)

    def cable_for(self, reservation: Reservation) -> int:
        """Returns the cable of its car, or else one that stays free for as long as any does."""
        site, name, ledger = self.market.site, reservation.charger_id, self.market.ledger
        standing = self.snapshot.standing(reservation)
        for place in (standing.plugged_at, standing.waiting_at):
            if place and place.charger_id == name:
                return place.number
        start = max(reservation.booked_from, self.now)
        needed_at = dict.fromkeys(range(1, site.charger[name].cables + 1), math.inf)
        for key in ledger.keys(start, reservation.departure, self.market.capacity.index[name]):
            other = self.changed.get(key) or self.snapshot.reservations.get(key)
            if other and key != reservation.id and other.cable in needed_at:
                here = self.snapshot.standing(other).plugged_at
                cable = here.number if here else other.cable or 0
                needed_at[cable] = min(needed_at[cable], -math.inf if here else other.booked_from)
        for closed in self.snapshot.closed:
            if closed.place.charger_id == name and closed.until > start:
                needed_at[closed.place.number] = -math.inf
        return max(needed_at, key=lambda n: (max(needed_at[n], start), n == reservation.cable, -n))

    def stored(self) -> ReservationsStored:
        """Returns the event that tells the controller of it."""
        changed = list(self.changed.values())
        return ReservationsStored(changed, self.schedules, frozenset(self.placed))
