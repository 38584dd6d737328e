"""What drivers send to book, and what they are answered."""

import hashlib
from datetime import datetime
from typing import Annotated, Self

from pydantic import BaseModel, Field, model_validator

from ampyard.api.fields import Body, Name, Time, moment
from ampyard.api.permissions import check_site
from ampyard.api.problems import Problem
from ampyard.service.access import Caller
from ampyard.service.cluster.peers import Peers
from ampyard.service.reservations.asks import Ask, car_of
from ampyard.service.reservations.service import Quoted, Refused, prices
from ampyard.service.runtime import SiteRuntime
from ampyard.service.service import Service
from ampyard.store import drivers

Energy = Annotated[float, Field(gt=0, le=10_000)]
Value = Annotated[
    float | None,
    Field(ge=0, le=1e9, description="What the stay is worth. Left out, any price is accepted."),
]
MaxPrice = Annotated[
    float | None, Field(ge=0, le=1e9, description="The most to pay, such as a quote's price.")
]
CarAmps = Annotated[
    float | None, Field(ge=6, le=1000, description="The most that the car takes on each AC phase.")
]
CarPhases = Annotated[
    int | None, Field(ge=1, le=3, strict=True, description="How many phases the car charges on.")
]


class SiteOffer(Body):
    site_id: Name
    value: Value = None
    max_price: MaxPrice = None
    preferred_chargers: list[Name] = Field([], max_length=100, description="Tried first.")


class NewReservation(Body):
    arrival: Time
    departure: Time
    energy_kwh: Energy
    offers: list[SiteOffer] = Field(min_length=1, max_length=100)
    car_max_a: CarAmps = None
    car_phases: CarPhases = None

    @model_validator(mode="after")
    def check(self) -> Self:
        if self.departure <= self.arrival:
            raise ValueError("departure must be after arrival")
        if len({offer.site_id for offer in self.offers}) < len(self.offers):
            raise ValueError("offers names a site twice")
        if len({offer.value is None for offer in self.offers}) > 1:
            raise ValueError("offers must give a value for every site, or for none")
        return self

    def digest(self) -> str:
        """Defaults are left out, so that it outlasts the addition of a key."""
        return hashlib.sha256(self.model_dump_json(exclude_defaults=True).encode()).hexdigest()

    def is_local(self, service: Service) -> bool:
        return all(offer.site_id in service.sites for offer in self.offers)

    def check_sites(self, peers: Peers, caller: Caller) -> None:
        currencies = set()
        for offer in self.offers:
            check_site(caller, offer.site_id)
            if (card := peers.card(offer.site_id)) is None:
                raise Problem(422, f"offers: there is no site {offer.site_id!r}")
            currencies.add(card.currency)
            for name in offer.preferred_chargers:
                if name not in card.charger_ids:
                    raise Problem(422, f"offers: site {offer.site_id!r} has no charger {name!r}")
        if len(currencies) > 1:
            raise Problem(422, "offers: these sites share no currency, so ask them one by one")

    async def asks(self, service: Service, driver_id: str) -> dict[SiteRuntime, Ask]:
        sites = dict(service.sites)  # one may be lost while the group is read
        group = await group_of(service, driver_id)
        return {
            sites[offer.site_id]: Ask(
                driver_id=driver_id,
                group=group,
                arrival=self.arrival.timestamp(),
                departure=self.departure.timestamp(),
                energy_kwh=self.energy_kwh,
                value=offer.value,
                max_price=offer.max_price,
                preferred_chargers=tuple(offer.preferred_chargers),
                car=car_of(sites[offer.site_id], driver_id, self.car_max_a, self.car_phases),
            )
            for offer in self.offers
        }


class ReservationChange(Body):
    """A key that is left out, or null, stays as it is."""

    arrival: Time | None = None
    departure: Time | None = None
    energy_kwh: Energy | None = None
    value: Value = None
    max_price: MaxPrice = None
    car_max_a: CarAmps = None
    car_phases: CarPhases = None

    def numbers(self) -> dict[str, float]:
        given = self.model_dump(exclude_none=True).items()
        return {
            key: each.timestamp() if isinstance(each, datetime) else each for key, each in given
        }


class Quote(BaseModel):
    site_id: str
    charger_id: str
    site_name: str | None = None
    charger_name: str | None = None
    arrival: datetime
    departure: datetime
    energy_kwh: float
    price: float = Field(description="What the driver pays, rounded to cents.")
    shadow_price: float | None = Field(description="In shadow mode, the price that allocates.")
    currency: str


class SiteRefusal(BaseModel):
    site_id: str
    reason: str = Field(description="A stable code, such as `price`.")
    detail: str
    price: float | None = Field(description="What it would cost, if it was refused as too dear.")


class SiteQuotes(BaseModel):
    items: list[Quote] = Field(description="The offer that a booking would take comes first.")
    refusals: list[SiteRefusal]
    alternatives: list[Quote] = Field(description="Other stays at the sites that refuse.")
    unavailable: list[str] = Field(description="The sites that could not be asked just now.")


def quote_view(quoted: Quoted) -> Quote:
    site, request = quoted.live.site, quoted.request
    price, shadow_price = prices(site, quoted.offer)
    return Quote(
        site_id=site.id,
        charger_id=quoted.offer.charger_id,
        site_name=site.name,
        charger_name=site.charger[quoted.offer.charger_id].name,
        arrival=moment(request.arrival, site.timezone),
        departure=moment(request.departure, site.timezone),
        energy_kwh=round(request.energy_kwh, 6),
        price=float(price),
        shadow_price=None if shadow_price is None else float(shadow_price),
        currency=site.currency,
    )


def refusal(refused: Refused) -> Problem:
    first = next(iter(refused.by_site.values()))
    refusals = [
        {
            "site_id": site,
            "reason": each.reason,
            "detail": each.detail,
            "price": None if each.price is None else float(each.price),
        }
        for site, each in refused.by_site.items()
    ]
    others = [quote_view(each).model_dump(mode="json") for each in refused.alternatives]
    return Problem(409, first.detail, reason=first.reason, refusals=refusals, alternatives=others)


async def group_of(service: Service, driver_id: str) -> str | None:
    if not any(live.site.billing or live.site.admission.shadow for live in service.sites.values()):
        return None
    async with service.database.transaction() as db:
        return await drivers.group_of(db, driver_id)
