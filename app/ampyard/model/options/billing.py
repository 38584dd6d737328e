"""The site file's settings for what drivers pay."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

from annotated_types import Ge, Le, Len, MaxLen

from ampyard.model.fields import Id, NonNegative, Price, Section
from ampyard.model.tariff import EnergyRule, Rule, Tariff


@dataclass(frozen=True, kw_only=True)
class Charges(Section):
    """A price for energy, given in one of three ways, and the fees that come on top."""

    per_kwh: NonNegative | None = None
    """One price for every hour."""
    energy: Annotated[tuple[EnergyRule, ...], MaxLen(100)] = ()
    """Prices by the time of day, written as the tariff's are."""
    margin_per_kwh: Price | None = None
    """The price is what the site pays for energy in that hour, plus this."""
    per_session: NonNegative = 0.0
    """A fee for each session that delivers energy."""
    per_no_show: NonNegative = 0.0
    """A fee for each reservation whose car never comes."""
    idle_per_hour: NonNegative = 0.0
    """A fee for the time in which a car takes nothing although current is offered."""
    idle_grace_s: Annotated[float, Ge(0), Le(604_800)] = 1800.0
    """How long a car may be idle, from the warning on, before that fee begins."""
    max_idle_fee: NonNegative | None = None
    """The most that idling costs in one session."""
    idle_free: Annotated[tuple[Rule, ...], MaxLen(24)] = ()
    """The hours in which idling costs nothing, such as nights."""

    def __post_init__(self) -> None:
        if sum(self._ways) > 1:
            raise ValueError("give only one of per_kwh, energy and margin_per_kwh")
        if self.energy:
            Tariff(energy=self.energy)  # which names any hour that has no price

    @property
    def prices_energy(self) -> bool:
        return any(self._ways)

    @property
    def _ways(self) -> tuple[bool, bool, bool]:
        return self.per_kwh is not None, bool(self.energy), self.margin_per_kwh is not None


@dataclass(frozen=True, kw_only=True)
class BillingGroup(Charges):
    """A group pays only its own fees. With no price for energy, it pays that of `billing`."""

    id: Id
    """The name that drivers' records give as their group."""
    chargers: Annotated[tuple[Id, ...], MaxLen(10_000)] = ()
    """The only chargers that its drivers may use. By default they may use all."""
    times: Annotated[tuple[Rule, ...], MaxLen(24)] = ()
    """The only hours in which its drivers may begin a session. By default they always may."""
    priority: Annotated[float, Ge(0.1), Le(10)] = 1.0
    """The priority of each of its drivers whose own is 1."""


@dataclass(frozen=True, kw_only=True)
class Billing(Charges):
    """What a driver in no group pays, the groups, and what statements say."""

    groups: Annotated[tuple[BillingGroup, ...], Len(0, 1000)] = ()
    """Groups of drivers, each with its own rate and limits."""
    tax_percent: Annotated[float, Ge(0), Le(100)] = 0.0
    """The tax that every price and fee includes, such as 19."""
    tax_name: Annotated[str, Len(1, 40)] = "Tax"
    """What statements call it, such as VAT."""
    issuer: Annotated[str, MaxLen(1000)] = ""
    """The lines that head a printed statement: a name, an address and a tax number."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if len({group.id for group in self.groups}) < len(self.groups):
            raise ValueError("groups names an id twice")

    def doubts(self, tariff: Tariff) -> Iterator[str]:
        """Yields what is allowed, but is more often a slip."""
        if 0 < self.tax_percent < 1:
            yield f"billing: tax_percent is {self.tax_percent:g}; write 19 for 19%"
        dearest = max(rule.per_kwh for rule in tariff.energy)
        for name, own in (("billing", self), *((f"group {g.id}", g) for g in self.groups)):
            if dearest > 0 and (own.per_kwh or 0) > 20 * dearest:
                yield f"{name}: per_kwh is {own.per_kwh:g}; is that in cents?"
            margin = own.margin_per_kwh
            if margin is not None and 0 < margin < dearest * self.tax_percent / 100:
                yield f"{name}: margin_per_kwh includes tax, and is less than the tax on the energy"
