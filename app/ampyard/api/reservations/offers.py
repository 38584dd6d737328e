"""A quote or a booking whose offers name sites of other instances.

Each owner is sent the request with its own offers alone. All of them quote, and then they are asked
to book, one at a time and the best first, until one admits or leaves the outcome in doubt.
"""

import asyncio
import json
from collections.abc import Sequence
from typing import NamedTuple

from fastapi import Request, Response

from ampyard.api.cluster import forwarding
from ampyard.api.context import HANDED, Elsewhere
from ampyard.api.problems import problem
from ampyard.api.reservations.bodies import NewReservation, SiteOffer, SiteQuotes
from ampyard.service.cluster.peers import Peers
from ampyard.service.cluster.relay import Unanswered, Unreached
from ampyard.service.reservations.service import Retry, earlier, gain
from ampyard.service.service import Service


class Share(NamedTuple):
    """The offers at one instance's sites."""

    owner: str | None
    offers: list[SiteOffer]


def part_of(request: Request) -> str | None:
    """The digest of the booking that another instance has split this request from."""
    digest: str | None = request.scope.get(HANDED)
    return digest


class Split:
    def __init__(self, request: Request, body: NewReservation) -> None:
        self._request, self._body = request, body
        self._service: Service = request.app.state.service
        self._peers: Peers = request.app.state.peers
        if HANDED in request.scope:
            away = (o.site_id for o in body.offers if o.site_id not in self._service.sites)
            raise Elsewhere(next(away))

    async def quote(self) -> Response:
        shares = await self._shares(self._body.offers)
        answers = await asyncio.gather(*(self._ask(share, "quotes") for share in shares))
        best = max(answers, key=self._rank)
        return _fault(answers) or (best if best.status_code == 200 else self._refusal(answers))

    async def quote_each(self) -> Response:
        """Asks each site alone. Instances work side by side, each on one site at a time."""

        async def ask(share: Share) -> list[tuple[str, Response]]:
            alone = (Share(share.owner, [offer]) for offer in share.offers)
            return [(one.offers[0].site_id, await self._ask(one, "quotes")) for one in alone]

        groups = await asyncio.gather(*map(ask, await self._shares(self._body.offers)))
        found = dict(pair for group in groups for pair in group)
        answers = {offer.site_id: found[offer.site_id] for offer in self._body.offers}
        if fault := _fault(list(answers.values())):
            return fault
        ranked = sorted(answers.values(), key=self._rank, reverse=True)
        refused = [_document(each) for each in answers.values() if each.status_code == 409]
        quotes = SiteQuotes.model_validate(
            {
                "items": [_document(each) for each in ranked if each.status_code == 200],
                "refusals": [one for each in refused for one in each["refusals"]],
                "alternatives": [one for each in refused for one in each["alternatives"]],
                "unavailable": [site for site, each in answers.items() if each.status_code == 503],
            }
        )
        return Response(quotes.model_dump_json(), media_type="application/json")

    async def book(self, driver_id: str, retry: Retry | None) -> Response:
        if repeated := await self._repeated(driver_id, retry):
            return repeated
        shares, digest = await self._shares(self._body.offers), self._body.digest()
        answers = []
        if len(shares) > 1:
            quotes = await asyncio.gather(*(self._ask(s, "quotes", digest) for s in shares))
            if fault := _fault(quotes):
                return fault
            pairs = sorted(zip(quotes, shares, strict=True), key=self._rank_first, reverse=True)
            shares = [share for quote, share in pairs if quote.status_code != 503]
            answers = [quote for quote in quotes if quote.status_code == 503]
        for share in shares:
            answer = await self._ask(share, "reservations", digest)
            if answer.status_code == 409 or _document(answer).get("in_doubt") is False:
                answers.append(answer)
            elif answer.status_code == 503:
                # The database lets one of two requests with the same key through.
                return await self._repeated(driver_id, retry) or answer
            else:
                return answer
        return await self._repeated(driver_id, retry) or self._refusal(answers)

    async def _repeated(self, driver_id: str, retry: Retry | None) -> Response | None:
        """Only its owner can vouch for a stored booking: it undoes one whose commit had failed."""
        found = await earlier(self._service.database, driver_id, retry) if retry else None
        if found is None:
            return None
        (share,) = await self._shares([o for o in self._body.offers if o.site_id == found.site_id])
        answer = await self._ask(share, "reservations", self._body.digest())
        if answer.status_code == 503:
            return forwarding.unavailable(found.site_id, in_doubt=True)
        return None if answer.status_code == 409 else answer

    async def _shares(self, offers: Sequence[SiteOffer]) -> list[Share]:
        service = self._service
        owners = await self._peers.owners([offer.site_id for offer in offers])
        owners |= {o.site_id: service.instance_id for o in offers if service.controls(o.site_id)}
        shares: dict[str | None, Share] = {}
        for offer in offers:
            owner = owners.get(offer.site_id)
            shares.setdefault(owner, Share(owner, [])).offers.append(offer)
        return list(shares.values())

    async def _ask(self, share: Share, route: str, digest: str | None = None) -> Response:
        packed, books = await forwarding.pack(self._request), route == "reservations"
        body = self._body.model_copy(update={"offers": share.offers}).model_dump_json()
        packed |= {"body": body.encode().decode("latin-1"), "note": digest}
        packed["scope"]["path"] = f"/api/v1/{route}"
        if share.owner == self._service.instance_id:
            return forwarding.unpack(await forwarding.run(self._request.app, packed))
        try:
            if share.owner is None:
                raise Unreached
            if books:
                await self._peers.relay.probe(share.owner)
            return forwarding.unpack(await self._peers.relay.ask(share.owner, "request", packed))
        except Unreached as error:
            in_doubt = books and isinstance(error, Unanswered)
            return forwarding.unavailable(share.offers[0].site_id, in_doubt)

    def _rank(self, answer: Response) -> tuple[float, ...]:
        if answer.status_code != 200:
            return ()
        quote = _document(answer)
        place = self._place(quote)
        price = quote["price"] if quote["shadow_price"] is None else quote["shadow_price"]
        return *gain(self._body.offers[place].value, quote["price"], price), -place

    def _rank_first(self, pair: tuple[Response, Share]) -> tuple[float, ...]:
        return self._rank(pair[0])

    def _place(self, about: forwarding.Packed) -> int:
        return [offer.site_id for offer in self._body.offers].index(about["site_id"])

    def _refusal(self, answers: Sequence[Response]) -> Response:
        """A site that could not be asked might have had room, so then it is no refusal."""
        if silent := next((answer for answer in answers if answer.status_code != 409), None):
            return silent
        refusals, others = (
            sorted((each for a in answers for each in _document(a)[key]), key=self._place)
            for key in ("refusals", "alternatives")
        )
        first = refusals[0]
        return problem(
            409, first["detail"], reason=first["reason"], refusals=refusals, alternatives=others
        )


def _fault(answers: Sequence[Response]) -> Response | None:
    return next((answer for answer in answers if answer.status_code not in (200, 409, 503)), None)


def _document(answer: Response) -> forwarding.Packed:
    document: forwarding.Packed = json.loads(bytes(answer.body))
    return document
