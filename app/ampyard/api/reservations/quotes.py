"""What a booking would cost."""

from fastapi import APIRouter, Request, Response

from ampyard.api.context import Driver, TheService, peers_of
from ampyard.api.reservations.bodies import NewReservation, Quote, SiteQuotes, quote_view, refusal
from ampyard.api.reservations.offers import Split, part_of
from ampyard.service.reservations.service import Refused

router = APIRouter(prefix="/quotes", tags=["reservations"])


@router.post("", response_model=Quote)
async def quote(
    body: NewReservation, driver: Driver, request: Request, service: TheService
) -> Quote | Response:
    """Answers as a booking would, and holds nothing. Book with its price as `max_price`."""
    body.check_sites(peers_of(request), driver)
    if not body.is_local(service):
        return await Split(request, body).quote()
    quoting = service.reservations.bid if part_of(request) else service.reservations.quote
    outcome = await quoting(await body.asks(service, driver.name))
    if isinstance(outcome, Refused):
        raise refusal(outcome)
    return quote_view(outcome)


@router.post("/by-site", response_model=SiteQuotes)
async def quote_by_site(body: NewReservation, driver: Driver, request: Request) -> Response:
    """Lists each site's offer or refusal, and holds nothing."""
    body.check_sites(peers_of(request), driver)
    return await Split(request, body).quote_each()
