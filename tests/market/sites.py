"""Small sites and requests for the market's tests."""

from datetime import UTC, datetime

from ampyard.market.market import Market
from ampyard.market.offers import Offer
from ampyard.model.chargers.charger import Charger
from ampyard.model.options.admission import Admission
from ampyard.model.sessions import Request
from ampyard.model.site import Circuit, Site
from ampyard.model.tariff import EnergyRule, Tariff

MIDNIGHT = datetime(2030, 6, 17, tzinfo=UTC).timestamp()


def at(hour):
    return MIDNIGHT + round(hour * 3600)


def charger(name="A", **keys):
    """8 kW on one phase, at these sites' 250 V."""
    return Charger(**{"id": name, "circuit": "main", **keys})


def site(*chargers, per_kwh=0.2, max_kw=100, **keys):
    defaults = {
        "admission": Admission(pricing="threshold"),
        "circuits": (Circuit(id="main", max_kw=max_kw),),
        "tariff": Tariff(energy=(EnergyRule(per_kwh=per_kwh),)),
    }
    return Site(id="test", voltage_v=250, chargers=chargers or (charger(),), **defaults | keys)


def request(arrival_h, departure_h, energy_kwh, value=1e9):
    return Request(
        arrival=at(arrival_h), departure=at(departure_h), energy_kwh=energy_kwh, value=value
    )


def admit(market: Market, name: str, wanted: Request, now: float = MIDNIGHT) -> Offer:
    offer = market.quote(wanted, now)
    assert isinstance(offer, Offer), offer
    market.book(name, wanted, offer)
    return offer
