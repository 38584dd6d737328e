"""Takes a live replay's requests to the market, and their reservations to the controller."""

from ampyard.engine.decisions import Decisions
from ampyard.market.market import Market
from ampyard.market.offers import Offer
from ampyard.model.events.site import ReservationsStored
from ampyard.model.reservation import Reservation
from ampyard.model.sessions import Session
from ampyard.model.site import Site
from ampyard.studies.replay.live.world import World


class Bookings:
    """Each request is made as its car arrives."""

    def __init__(self, world: World, site: Site, market: Market) -> None:
        self._world, self._site, self._market = world, site, market
        world.on_decisions.append(self._review)

    def book(self, session: Session, driver_id: str) -> Reservation | None:
        world, market, request = self._world, self._market, session.request()
        now, view = world.now, world.controller.view(world.now)
        market.forget(now - self._site.admission.departure_buffer_s)
        if training := market.price_training(now):
            market.learn(training())
        taken, owed_kwh = (
            view.reservations.cables_taken(driver_id, None, ()),
            view.reservations.owed_kwh(),
        )
        offer = market.quote(request, now, taken, view.supply.caps, owed_kwh=owed_kwh)
        market.observe(session, offer.charger_id if isinstance(offer, Offer) else None, now)
        if not isinstance(offer, Offer):
            return None
        reservation = Reservation(
            id=session.session_id,
            site_id=self._site.id,
            charger_id=offer.charger_id,
            driver_id=driver_id,
            arrival=session.arrival,
            departure=session.departure,
            energy_kwh=session.energy_kwh,
            value=session.value,
            price=offer.price,
            currency=self._site.currency,
            booked_from=offer.start or session.arrival,
            booked_kwh=session.energy_kwh,
            created_at=now,
            changed_at=now,
        )
        market.book(reservation.id, request, offer)
        schedules = {**offer.moves, reservation.id: offer.kwh_by_slot}
        world.handle(ReservationsStored([reservation], schedules, frozenset([reservation.id])))
        world.outcome.prices[session.session_id] = offer.price
        return reservation

    def _review(self, decided: Decisions) -> None:
        world = self._world
        if decided.reviews_reservations and (
            changed := world.controller.view(world.now).reservations.advanced()
        ):
            world.handle(ReservationsStored(changed, {}, frozenset()))
            for each in changed:
                if each.released_at is not None:
                    self._market.release(each.id, each.released_at * (each.status == "completed"))
