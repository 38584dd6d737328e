"""One rate of the Utility Rate Database as a `Tariff`, with whatever that cannot say."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ampyard.model.errors import InputError
from ampyard.model.slots import Floats, Ints
from ampyard.model.tariff import Tariff
from ampyard.readers.tariffs.file import Version, plain
from ampyard.readers.tariffs.rules import demand_rule, energy_rules

MAX_PERIODS = 64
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
    "demandwindow": "a demand window, in minutes, other than 15",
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
    per_kwh, sell = reader.energy()
    tariff = Tariff(
        energy=energy_rules(per_kwh),
        demand=tuple(
            demand_rule(periods == period, per_kw)
            for periods, prices in reader.demand()
            for period, per_kw in enumerate(prices.tolist())
            if per_kw > 0 and (periods == period).any()
        ),
        export_per_kwh=0.0 if sell is None else float(sell.min()),
    )
    american = plain(version.fields.get("country")).upper() in ("", "US", "USA")
    left_out = [*reader.left_out, *_unread(version.fields)]
    return Rate(tariff, "USD" if american else None, sell, left_out)


class _Reader:
    """Reads one rate into tables by month, weekday and hour."""

    def __init__(self, version: Version) -> None:
        self._version, self._fields = version, version.fields
        self.left_out: list[str] = []

    def energy(self) -> tuple[Floats, Floats | None]:
        key = "energyratestructure"
        if not self._fields.get(key):
            self.left_out.append(f"the price of energy: the rate has no {key}, so energy is free")
            return np.zeros((12, 7, 24)), None
        prices = self._prices(key)
        periods = self._schedule("energy", len(prices))
        fuel = self._fields.get("fueladjustmentsmonthly") or [0] * 12
        if not isinstance(fuel, list) or len(fuel) != 12:
            raise self._fault("fueladjustmentsmonthly must be a list of 12 numbers")
        monthly = np.array([self._number("fueladjustmentsmonthly", each) for each in fuel])
        sell = np.array([self._number(key, tiers[0].get("sell")) for tiers in self._fields[key]])
        per_kwh = (prices[periods] + monthly[:, None, None]).round(8)
        return per_kwh, sell[periods] if sell.any() else None

    def demand(self) -> Iterator[tuple[Ints, Floats]]:
        """Gives the periods and prices of each kind of demand charge."""
        for key, unit_key in (
            ("flatdemandstructure", "flatdemandunit"),
            ("demandratestructure", "demandrateunit"),
        ):
            if not self._fields.get(key) or not (prices := self._prices(key)).any():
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
                yield self._schedule("demand", len(prices)), prices
            else:
                months = self._periods("flatdemandmonths", (12,), len(prices))
                yield np.broadcast_to(months[:, None, None], (12, 7, 24)), prices

    def _prices(self, key: str) -> Floats:
        """Returns each period's price, which is `rate` plus `adj` in its first tier."""
        periods = self._fields[key]
        if not isinstance(periods, list) or not all(
            tiers and isinstance(tiers, list) and all(isinstance(tier, dict) for tier in tiers)
            for tiers in periods
        ):
            raise self._fault(f"{key} must be a list of periods, each a list of tiers")
        if len(periods) > MAX_PERIODS:
            raise self._fault(f"{key} has more than the limit of {MAX_PERIODS} periods")
        first = []
        for period, tiers in enumerate(periods):
            prices = [sum(self._number(key, t.get(k)) for k in ("rate", "adj")) for t in tiers]
            first.append(round(prices[0], 8))
            if len({(p, str(t.get("sell"))) for p, t in zip(prices, tiers, strict=True)}) > 1:
                bound = plain(f"{tiers[0].get('max', 'a bound')} {tiers[0].get('unit', '')}")
                self.left_out.append(
                    f"tiers: period {period} of {key} is priced at its first, {prices[0]:g}, "
                    f"though beyond {bound} it costs {', '.join(f'{p:g}' for p in prices[1:9])}"
                )
            if all(tiers[0].get(k) in (None, "") for k in ("rate", "adj")):
                self.left_out.append(f"a missing price: period {period} of {key} is taken as 0")
            if odd := set().union(*tiers) - {"rate", "adj", "sell", "max", "unit"}:
                self.left_out.append(f"{plain(', '.join(sorted(odd)))} in period {period} of {key}")
        return np.array(first)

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

    def _number(self, key: str, given: Any) -> float:
        try:
            if abs(number := float(given or 0)) <= MAX_PRICE and given is not True:
                return number
        except (ValueError, TypeError, OverflowError):
            pass
        raise self._fault(f"{key} holds {plain(given)!r}, which is not a price such as 0.125")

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
