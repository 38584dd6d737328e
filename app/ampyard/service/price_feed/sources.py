"""How each price service is asked, how often it may be, and how it is credited."""

from collections.abc import Callable
from datetime import UTC, datetime
from typing import NamedTuple

from ampyard.model.bidding_zones import EIC_CODES
from ampyard.model.options.price_feed import SourceName
from ampyard.readers.price_feed.awattar import read_awattar
from ampyard.readers.price_feed.energy_charts import read_energy_charts
from ampyard.readers.price_feed.entsoe import read_entsoe, read_entsoe_reason
from ampyard.readers.price_feed.prices import MarketPrices

TOKEN_PARAMETER = "securityToken"


class Source(NamedTuple):
    name: str
    credit: str
    url: Callable[[str], str]
    """Gives the address for a zone."""
    query: Callable[[str, float, float], dict[str, str]]
    """Gives the parameters for a zone, a start and an end."""
    read: Callable[[bytes, str], MarketPrices]
    """Reads the reply for a zone."""
    longest_wait_s: float
    """The back-off stops growing here."""
    spacing_s: float
    """The least time between two requests of one process, which may serve many sites."""
    read_reason: Callable[[bytes], str | None] = lambda _: None


def _stamp(at: float, layout: str) -> str:
    return datetime.fromtimestamp(at, UTC).strftime(layout)


SOURCES: dict[SourceName, Source] = {
    "entsoe": Source(
        name="ENTSO-E",
        credit="ENTSO-E Transparency Platform",
        url=lambda _: "https://web-api.tp.entsoe.eu/api",
        query=lambda zone, start, end: {
            "documentType": "A44",
            "in_Domain": EIC_CODES[zone],
            "out_Domain": EIC_CODES[zone],
            "contract_MarketAgreement.type": "A01",
            "periodStart": _stamp(start, "%Y%m%d%H%M"),
            "periodEnd": _stamp(end, "%Y%m%d%H%M"),
        },
        read=lambda body, zone: read_entsoe(body, EIC_CODES[zone]),
        read_reason=read_entsoe_reason,
        longest_wait_s=1800,
        spacing_s=1,  # it allows 400 requests a minute
    ),
    "energy-charts": Source(
        name="Energy-Charts",
        credit="Energy-Charts.info (Fraunhofer ISE)",
        url=lambda _: "https://api.energy-charts.info/price",
        query=lambda zone, start, end: {
            "bzn": zone,
            "start": _stamp(start, "%Y-%m-%dT%H:%MZ"),
            "end": _stamp(end, "%Y-%m-%dT%H:%MZ"),
        },
        read=lambda body, _: read_energy_charts(body),
        longest_wait_s=1800,
        spacing_s=35,  # it allows two requests a minute
    ),
    "awattar": Source(
        name="aWATTar",
        credit="aWATTar",
        url=lambda zone: f"https://api.awattar.{'at' if zone == 'AT' else 'de'}/v1/marketdata",
        query=lambda _, start, end: {"start": f"{start * 1000:.0f}", "end": f"{end * 1000:.0f}"},
        read=lambda body, _: read_awattar(body),
        longest_wait_s=3600,  # it allows 100 requests a day
        spacing_s=1,
    ),
}
