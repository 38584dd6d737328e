"""What the site pays: time-of-use energy prices, tiers and demand charges, in dated versions."""

from ampyard.model.tariff.demand_rules import DemandRule, DemandTier, EarlierPeak, Ratchet, Step
from ampyard.model.tariff.rules import DAYS, MONTHS, EnergyRule, EnergyTier, Rule, in_any
from ampyard.model.tariff.whole import Tariff, TariffVersion

__all__ = [
    "DAYS",
    "MONTHS",
    "DemandRule",
    "DemandTier",
    "EarlierPeak",
    "EnergyRule",
    "EnergyTier",
    "Ratchet",
    "Rule",
    "Step",
    "Tariff",
    "TariffVersion",
    "in_any",
]
