"""One rate of the Utility Rate Database as a `Tariff`, with whatever that cannot say."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ampyard.model.errors import InputError
from ampyard.model.slots import Floats, Ints
from ampyard.model.tariff import DemandRule, DemandTier, EnergyTier, Ratchet, Tariff, TariffVersion
from ampyard.readers.tariffs.file import Version, plain
from ampyard.readers.tariffs.rules import demand_rule, energy_rules, energy_tiers

MAX_PERIODS = 64
MAX_TIERS = 32
MAX_PRICE = 10**5

_READ = frozenset((
    "energyratestructure", "energyweekdayschedule", "energyweekendschedule",
    "demandratestructure", "demandweekdayschedule", "demandweekendschedule", "demandrateunit",
    "flatdemandstructure", "flatdemandmonths", "flatdemandunit", "demandunits",
    "fueladjustmentsmonthly", "startdate", "enddate", "country",
))  # fmt: skip
_DESCRIPTIVE = (
    "label", "uri", "name", "utility", "eiaid", "approved", "is_default", "revisions", "sector",
    "servicetype", "description", "source", "supersede", "supercede", "phasewiring", "voltage",
    "peakkw", "latest_update",
)  # fmt: skip
_KINDS = {
    "fixedattrs": "a remark on fixed charges",
    "energyattrs": "a remark on energy charges",
    "demandattrs": "a remark on demand charges",
    "fixed": "a fixed charge",
    "min": "a minimum charge",
    "annualmin": "a minimum charge",
    "demandratchet": "a demand ratchet",
    "lookback": "a demand ratchet",
    "demandreactive": "a charge on reactive power",
    "demandwindow": "a demand window, in minutes, other than 15, 30 or 60",
    "coincident": "a charge on demand at the utility's own peak",
    "pdp_": "peak day pricing",
    "dgrules": "a rule for crediting exports",
    "usenetmetering": "net metering",
}


@dataclass(frozen=True)
class Rate:
    tariff: Tariff
    currency: str | None
    sell_per_kwh: Floats | None
    """By month, weekday and hour, if the rate says what exports earn."""
    not_modelled: list[str]


def read_rate(version: Version) -> Rate:
    reader = _Reader(version)
    per_kwh, tiers, sell = reader.energy()
    tariff = Tariff(
        energy=energy_rules(per_kwh),
        tiers=tiers,
        demand=tuple(reader.demand()),
        export_per_kwh=0.0 if sell is None else float(sell.min()),
    )
    american = plain(version.fields.get("country")).upper() in ("", "US", "USA")
    unread = {key: value for key, value in version.fields.items() if key not in reader.carried}
    return Rate(tariff, "USD" if american else None, sell, [*reader.left_out, *_unread(unread)])


def joined(dated: Sequence[tuple[date, Rate]]) -> Rate:
    """Returns rates that each begin on a day as one, whose tariff has them as its versions.

    Its sell prices, which a tariff's versions cannot say, are the last rate's.
    """
    rates = [rate for _, rate in dated]
    versions = tuple(
        TariffVersion(since=day, energy=new.energy, tiers=new.tiers, demand=new.demand)
        for day, new in ((day, rate.tariff) for day, rate in dated[1:])
    )
    last = rates[-1]
    tariff = replace(rates[0].tariff, versions=versions, export_per_kwh=last.tariff.export_per_kwh)
    not_modelled = list(dict.fromkeys(what for rate in rates for what in rate.not_modelled))
    return replace(last, tariff=tariff, not_modelled=not_modelled)


class _Tier(NamedTuple):
    above: float
    per_day: bool
    adds: float


class _Reader:
    """Reads one rate into tables by month, weekday and hour."""

    def __init__(self, version: Version) -> None:
        self._version, self._fields = version, version.fields
        self.left_out: list[str] = []
        self.carried: set[str] = set()
        """The optional terms that found a place in the tariff."""

    def energy(self) -> tuple[Floats, tuple[EnergyTier, ...], Floats | None]:
        key = "energyratestructure"
        if not self._fields.get(key):
            self.left_out.append(f"the price of energy: the tariff has no {key}, so energy is free")
            return np.zeros((12, 7, 24)), (), None
        prices, later = self._prices(key)
        periods = self._schedule("energy", len(prices))
        fuel = self._fields.get("fueladjustmentsmonthly") or [0] * 12
        if not isinstance(fuel, list) or len(fuel) != 12:
            raise self._fault("fueladjustmentsmonthly must be a list of 12 numbers")
        monthly = np.array([self._number("fueladjustmentsmonthly", each) for each in fuel])
        sell = np.array([self._number(key, tiers[0].get("sell")) for tiers in self._fields[key]])
        per_kwh = (prices[periods] + monthly[:, None, None]).round(8)
        tiers = (
            rule
            for tier in dict.fromkeys(tier for own in later for tier in own)
            for rule in energy_tiers(np.array([tier in own for own in later])[periods], *tier)
        )
        return per_kwh, tuple(tiers), sell[periods] if sell.any() else None

    def demand(self) -> Iterator[DemandRule]:
        """Gives a rule for each period that has a price."""
        for key, unit_key in (
            ("flatdemandstructure", "flatdemandunit"),
            ("demandratestructure", "demandrateunit"),
        ):
            if not self._fields.get(key):
                continue
            prices, later = self._prices(key)
            if not (prices.any() or any(later)):
                continue
            unit = plain(self._fields.get(unit_key) or self._fields.get("demandunits") or "kW")
            if unit.lower() == "kva":
                self.left_out.append(f"the power factor: {key} is per kVA, and is taken as per kW")
            elif unit.lower() != "kw":
                self.left_out.append(f"demand charges per {unit}: {key} is left out")
                continue
            if (prices < 0).any():
                self.left_out.append(f"a credit on demand: negative prices in {key} are left out")
            if key == "demandratestructure":
                periods = self._schedule("demand", len(prices))
            else:
                months = self._periods("flatdemandmonths", (12,), len(prices))
                periods = np.broadcast_to(months[:, None, None], (12, 7, 24))
            used = {p: (prices.item(p), tuple(later[p])) for p in np.unique(periods).tolist()}
            # A ratchet looks back over all months, so it needs one rule that holds all year.
            whole_year = key == "flatdemandstructure" and len(set(used.values())) == 1
            if ratchet := self._ratchet() if whole_year else None:
                periods = np.full_like(periods, min(used))
            for period, (per_kw, tiers) in used.items():
                if (per_kw > 0 or tiers) and (periods == period).any():
                    yield replace(
                        demand_rule(periods == period, per_kw),
                        tiers=tuple(
                            DemandTier(above_kw=t.above, adds_per_kw=t.adds) for t in tiers
                        ),
                        ratchet=ratchet,
                        interval_minutes=self._interval(),
                    )

    def _interval(self) -> int:
        for minutes in (15, 30, 60):
            if self._fields.get("demandwindow") in (minutes, str(minutes)):
                self.carried.add("demandwindow")
                return minutes
        return 15

    def _ratchet(self) -> Ratchet | None:
        """Returns the rate's ratchet, if it has one share for all months of the year."""
        fields, by_month = self._fields, "demandratchetpercentage"
        shares: object
        if fields.get("lookbackpercent"):
            keys = ["lookbackpercent", "lookbackrange", "lookbackmonths"]
            shares, months = [fields["lookbackpercent"]], fields.get("lookbackrange") or 11
            chosen = fields.get("lookbackmonths") or []
            if not isinstance(chosen, list) or any(chosen) != all(chosen or [False]):
                return None
        else:
            keys, shares, months = [by_month], fields.get(by_month), 11
        if not isinstance(shares, list) or len(set(map(str, shares))) != 1:
            return None
        share, count = self._number(keys[0], shares[0]), self._number("lookbackrange", months)
        if not (0 < share <= 100 and count in range(1, 37)):
            return None
        self.carried.update(keys)
        return Ratchet(share=share / 100 if share > 1 else share, months=int(count))

    def _tiers(
        self, key: str, period: int, tiers: list[dict[str, Any]], prices: list[float]
    ) -> list[_Tier]:
        """Returns a period's changes of price, or none with a note if a tariff cannot say them."""
        if len(set(prices)) == 1:
            return []
        of_energy = key == "energyratestructure"
        most, known = (1e9, ("kwh", "kwh daily")) if of_energy else (1e6, ("kw", "kva"))
        units = {plain(tier.get("unit")).lower() for tier in tiers[:-1]} - {""}
        bounds = [self._number(key, tier.get("max"), np.inf) for tier in tiers[:-1]]
        if len(units) > 1 or not units <= set(known):
            cause = f"their bounds are in {' and '.join(sorted(units))}"
        elif any(not low < high <= most for low, high in pairwise([0.0, *bounds])):
            cause = "their bounds are missing or do not rise"
        elif not of_energy and min(prices) < 0:
            cause = "one is a credit"
        else:
            return [
                _Tier(bound, "kwh daily" in units, round(high - low, 8))
                for bound, (low, high) in zip(bounds, pairwise(prices), strict=True)
                if high != low
            ]
        self.left_out.append(
            f"tiers, since {cause}: period {period} of {key} is priced at its first, "
            f"{prices[0]:g}, and not at {', '.join(f'{p:g}' for p in prices[1:9])}"
        )
        return []

    def _prices(self, key: str) -> tuple[Floats, list[list[_Tier]]]:
        """Returns each period's first price, which is `rate` plus `adj`, and its later tiers."""
        periods = self._fields[key]
        if not isinstance(periods, list) or not all(
            tiers and isinstance(tiers, list) and all(isinstance(tier, dict) for tier in tiers)
            for tiers in periods
        ):
            raise self._fault(f"{key} must be a list of periods, each a list of tiers")
        if len(periods) > MAX_PERIODS:
            raise self._fault(f"{key} has more than the limit of {MAX_PERIODS} periods")
        if max(map(len, periods)) > MAX_TIERS:
            raise self._fault(f"{key} has a period with more than the limit of {MAX_TIERS} tiers")
        first, later = [], []
        for period, tiers in enumerate(periods):
            prices = [sum(self._number(key, t.get(k)) for k in ("rate", "adj")) for t in tiers]
            prices = [round(price, 8) for price in prices]
            first.append(prices[0])
            later.append(self._tiers(key, period, tiers, prices))
            if len({self._number(key, tier["sell"]) for tier in tiers if tier.get("sell")}) > 1:
                self.left_out.append(f"tiers of exports: period {period} sells at its first price")
            if all(tiers[0].get(k) in (None, "") for k in ("rate", "adj")):
                self.left_out.append(f"a missing price: period {period} of {key} is taken as 0")
            if odd := set().union(*tiers) - {"rate", "adj", "sell", "max", "unit"}:
                self.left_out.append(f"{plain(', '.join(sorted(odd)))} in period {period} of {key}")
        return np.array(first), later

    def _schedule(self, kind: str, count: int) -> Ints:
        weekday, weekend = (
            self._periods(f"{kind}{days}schedule", (12, 24), count)
            for days in ("weekday", "weekend")
        )
        return np.stack([weekday] * 5 + [weekend] * 2, axis=1)

    def _periods(self, key: str, shape: tuple[int, ...], count: int) -> Ints:
        if count == 1 and not self._fields.get(key):
            return np.zeros(shape, dtype=np.int64)
        try:
            table = np.array(self._fields.get(key), dtype=float)
        except (ValueError, TypeError, OverflowError):
            table = np.empty(0)
        if table.shape != shape or not np.isin(table, range(count)).all():
            size = " lists of ".join(map(str, shape))
            raise self._fault(f"{key} must be {size} period numbers from 0 to {count - 1}")
        return table.astype(np.int64)

    def _number(self, key: str, given: Any, most: float = MAX_PRICE) -> float:
        try:
            if abs(number := float(given or 0)) <= most and given is not True:
                return number
        except (ValueError, TypeError, OverflowError):
            pass
        wanted = "a price such as 0.125" if most == MAX_PRICE else "a bound such as 1000"
        raise self._fault(f"{key} holds {plain(given)!r}, which is not {wanted}")

    def _fault(self, cause: str) -> InputError:
        return InputError(f"{self._version.path}: {self._version}: {cause}")


def _unread(fields: dict[str, Any]) -> Iterator[str]:
    """Works from what is known to be harmless, so that a key never seen before is named too."""
    for key, value in fields.items():
        if key in _READ or key.startswith(_DESCRIPTIVE) or key.endswith(("comments", "units")):
            continue
        if key in ("coincidentrateunit", "coincidentrateschedule") or _is_nothing(value):
            continue
        if key != "demandwindow" or value not in (15, "15"):
            kind = next((k for start, k in _KINDS.items() if key.startswith(start)), "another term")
            shown = plain(json.dumps(value, ensure_ascii=False))
            unit = fields.get(f"{key.removesuffix('firstmeter').removesuffix('eaaddl')}units")
            shown = f"is {shown} {plain(unit)}" if len(shown) <= 60 else ""
            yield f"{kind}: {plain(key)} {shown}".rstrip()


def _is_nothing(value: Any) -> bool:
    return not any(value) if isinstance(value, list) else not value
