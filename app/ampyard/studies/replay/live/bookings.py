"""Books a live replay's requests, and sees them through with the review that the service runs."""

from dataclasses import replace

from ampyard.engine.decisions import Decisions
from ampyard.market.driver_price import Payer
from ampyard.market.market import Market
from ampyard.market.offers import Offer
from ampyard.market.reservations.draft import Draft
from ampyard.market.reservations.review import Review
from ampyard.model.events.site import ConflictsSought
from ampyard.model.reservation import Reservation
from ampyard.model.sessions import Session
from ampyard.model.site import Site
from ampyard.studies.replay.live.world import World


class Bookings:
    """A request is made at its booked arrival, or when its car comes if that is sooner."""

    def __init__(self, world: World, site: Site, market: Market) -> None:
        self._world, self._site, self._market = world, site, market
        self._review = Review()
        world.on_decisions.append(self._see_through)

    def book(self, session: Session, driver_id: str) -> None:
        world, market, now = self._world, self._market, self._world.now
        market.forget(now - self._site.admission.departure_buffer_s)
        if training := market.price_training(now):
            market.learn(training())
        car = world.controller.view(now).reservations.usual_car(driver_id)
        draft = self._draft()
        sessions = world.controller.view(now).sessions
        payer = Payer(sessions.rate(None), sessions.published)
        offer = draft.quote(replace(session.request(), car=car), driver_id, payer=payer)
        market.observe(session, offer.charger_id if isinstance(offer, Offer) else None, now)
        if not isinstance(offer, Offer):
            return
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
            car_max_a=car.max_a,
            car_phases=car.phases,
            taper_share=offer.taper_share,
            created_at=now,
            changed_at=now,
        )
        draft.book(reservation, offer)
        world.outcome.prices[session.session_id] = offer.price
        self._store(draft)

    def _see_through(self, decided: Decisions) -> None:
        world, has_more = self._world, decided.reviews_reservations
        while has_more:
            view = world.controller.view(world.now).reservations
            if advanced := view.advanced():
                draft = self._draft()
                for each in advanced:
                    draft.note(each)
                self._store(draft)
            if not view.holding:
                return
            conflicts = world.handle(ConflictsSought())
            draft, review = self._review.run(self._draft(), conflicts, view.unheard())
            self._store(draft)
            self._review, has_more = review, review.has_more

    def _draft(self) -> Draft:
        world = self._world
        return Draft(self._market, world.controller.view(world.now).reservations.snapshot())

    def _store(self, draft: Draft) -> None:
        world = self._world
        if draft.changed:
            self._market = draft.market
            world.handle(draft.stored())
            world.outcome.reservations |= draft.changed
        for each in draft.changed.values():
            world.outcome.parked_at[each.id] = each.charger_id
            if world.controller.view(world.now).reservations.any_at_risk:
                self._review = self._review.recheck(each.booked_from, each.departure)
