"""The pricing mechanisms that a site file or a replay can name."""

from collections.abc import Callable

from ampyard.market.chargers.mechanisms import ChargerDaily, ChargerOneShot, ChargerOnline
from ampyard.market.expected import CertaintyEquivalent
from ampyard.market.learned import FirstCome, FixedFirstCome, Learned
from ampyard.market.pricing import Pricing
from ampyard.market.threshold import MovingThreshold, Threshold
from ampyard.model.site import Site

PRICINGS: dict[str, Callable[[Site], Pricing]] = {
    "learned": Learned,
    "threshold": Threshold,
    "threshold-moving": MovingThreshold,
    "fcfs": FirstCome,
    "fcfs-fixed": FixedFirstCome,
    "cec": CertaintyEquivalent,
    "charger-online": ChargerOnline,
    "charger-daily": ChargerDaily,
    "charger-one-shot": ChargerOneShot,
}
