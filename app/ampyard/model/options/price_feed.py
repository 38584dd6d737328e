"""Where a site's day-ahead prices come from, and what it pays on top of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

import numpy as np
from annotated_types import Ge, Gt, Le, Len, MaxLen

from ampyard.model.bidding_zones import EIC_CODES
from ampyard.model.fields import Price, Section
from ampyard.model.options.webhook import is_web_address
from ampyard.model.slots import calendar
from ampyard.model.tariff import Rule

SourceName = Literal["entsoe", "energy-charts", "awattar"]
MARKET_CURRENCY = "EUR"
DEAR_FEE_EUR = 1.0


@dataclass(frozen=True, kw_only=True)
class Fee(Rule):
    per_kwh: Price
    """In the site's currency, before tax. It may be negative."""


@dataclass(frozen=True, kw_only=True)
class PriceFeed(Section):
    source: SourceName
    """The service that is asked."""
    zone: Annotated[str, Len(1, 32)]
    """The bidding zone, such as DE-LU, NL or SE3."""
    token_env: Annotated[str, Len(1, 255)] | None = None
    """The environment variable that holds ENTSO-E's token."""
    url: Annotated[str, Len(1, 2000)] | None = None
    """An address to ask in place of the service's own."""
    exchange_rate: Annotated[float, Gt(0), Le(10_000)] | None = None
    """What one euro is in the site's currency, if that is another."""
    fees: Annotated[tuple[Fee, ...], MaxLen(100)] = ()
    """Every fee that matches a quarter hour is added to its price."""
    tax_percent: Annotated[float, Ge(0), Le(100)] = 0.0
    """The tax on the market price and the fees together."""

    def __post_init__(self) -> None:
        zones = ("AT", "DE-LU") if self.source == "awattar" else EIC_CODES
        if self.zone not in zones:
            raise ValueError(f"zone {self.zone!r} is none of these: {', '.join(zones)}")
        if self.url and not is_web_address(self.url):
            raise ValueError("url must be http:// or https://, a host, and perhaps a port and path")
        if self.source == "entsoe" and not self.token_env:
            raise ValueError("entsoe needs token_env, the variable that holds its token")
        if self.source != "entsoe" and self.token_env:
            raise ValueError(f"{self.source} takes no token, so remove token_env")
        if self.token_env and not self.token_env.isidentifier():
            raise ValueError("token_env must name an environment variable, not hold the token")

    def doubts(self) -> Iterator[str]:
        """Yields what is allowed, but is more often a slip."""
        if 0 < self.tax_percent < 1:
            yield f"tax_percent is {self.tax_percent:g}; write 19 for 19%"
        for index, fee in enumerate(self.fees):
            if abs(fee.per_kwh) > DEAR_FEE_EUR * (self.exchange_rate or 1):
                yield f"fees[{index}].per_kwh is {fee.per_kwh:g}; is that in cents?"

    def currency_fault(self, currency: str) -> str | None:
        """Says what is wrong with `exchange_rate` at a site with this currency, if anything."""
        if currency.upper() == MARKET_CURRENCY:
            return "exchange_rate is for a site not in EUR" if self.exchange_rate else None
        cause = f"prices come in EUR, so exchange_rate must say what one is in {currency}"
        return None if self.exchange_rate else cause

    def per_kwh(self, eur_per_mwh: Sequence[float], slots: range, zone: ZoneInfo) -> list[float]:
        """Returns what the site pays in each slot, given the market's price in it."""
        when = calendar(zone, slots)
        price = np.array(eur_per_mwh) / 1000 * (self.exchange_rate or 1)
        for fee in self.fees:
            price += fee.per_kwh * fee.applies[when]
        return [round(each, 8) for each in (price * (1 + self.tax_percent / 100)).tolist()]
