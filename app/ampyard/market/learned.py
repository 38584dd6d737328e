"""Prices from the duals of the offline problem over the site's own past requests.

1. Learn. Each week, and daily at first, it solves the offline problem over the last five weeks of
   requests, refused ones too. The duals give the worth of a cable and of a kWh in each quarter hour
   of a working day and of a weekend. It then replays those requests to choose a scale for them.
2. Correct. The margin above the tariff rises when more is booked than usual by this time, and falls
   when less is. Where past days had room, the duals are zero and energy sells at about its cost.
3. Place. The request goes to the charger where it takes least from later ones, which need a cable
   and energy together. It is admitted whenever all promises can still be kept. Energy that has been
   delivered early is room to sell.

A request without a value is taken to be worth twice the mean energy price. The price paid would be
a poor stand-in, since prices would then only confirm themselves.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ampyard.market.pricing import Posted, Pricing, State, Trial, Vacancy
from ampyard.market.slot_kinds import LEADS, kind_of_slot, lead_of
from ampyard.market.threshold import spare_solar_kwh, tariff_level
from ampyard.market.usage import Usage
from ampyard.model.sessions import Request, Session
from ampyard.model.site import Site
from ampyard.model.slots import DAY_S, HOUR_S, SLOT_H, Floats, Ints

LEAST_REQUESTS = 30
SENSITIVITY, SLACK = 1.2, 0.2
"""How sharply prices follow the bookings' lead over a usual day, or their lag behind it."""
SPREAD = 0.15
"""The pull toward chargers with more energy left."""
RIVAL_SHARE = 0.3
"""The roomiest charger is kept for a large request. Each next one counts this share as much."""
PRIOR_KW = 2.0
"""What a parked car takes on average, until the site's own cars have shown it."""
CROWD_POWER = 4
TOKEN = 0.01


class Learned(Pricing):
    def __init__(self, site: Site) -> None:
        from ampyard.market.offline import pooled

        self._site, self._level = site, tariff_level(site)
        cables, kw = pooled(site)
        self._capacity = np.array([[cables], [max(kw, 1e-6) * SLOT_H]])
        self._arrays: tuple[State, Floats, Floats] | None = None
        self.state = {}

    def post(self, usage: Usage, now: float) -> Posted:
        site, slots = self._site, usage.slots
        share = usage.site / self._capacity
        per_cable_h = np.array([[PRIOR_KW], [1]])
        if "duals" in self.state:
            duals, usual = self._learned()
            kind = kind_of_slot(site, slots)
            margins = self.state["scale"] * duals[:, kind]
            if usual.ndim:
                lead = lead_of(np.array(slots), now)
                later = np.minimum(lead + 1, LEADS - 1)
                by_now = (usual[:, lead, kind] + usual[:, later, kind]) / 2 / self._capacity
                # The same surplus of bookings matters more, the less room there usually is left.
                ahead = (share - by_now) / np.maximum(1 + SLACK - by_now, SLACK / 2)
                margins = margins * np.exp(np.minimum(SENSITIVITY * ahead, 2))
        else:
            # With nothing learned, only a site that is nearly full asks much more than its cost.
            margins = self._level * per_cable_h * np.minimum(share, 1) ** CROWD_POWER / 2
        margins = margins + TOKEN * self._level * per_cable_h * share
        tariff = site.tariff.prices(site.timezone, slots)
        solar_kwh = np.maximum(spare_solar_kwh(site, slots, now) - usage.site[1], 0)
        solar = np.minimum(tariff, site.tariff.export_per_kwh)
        return Posted(margins[:1] * SLOT_H, margins[1:], tariff, solar, solar_kwh)

    def rank(self, request: Request, vacancy: Vacancy, now: float) -> Ints:
        """Orders the chargers by how little the request takes there from later ones.

        Those need a cable and energy together.
        """
        hours = (request.departure - max(request.arrival, now)) / HOUR_S
        usual_kwh = self.state.get("mean_kw", PRIOR_KW) * hours + 1e-9

        def worth(cables: Floats, kwh: Floats) -> Floats:
            wanted_kwh = np.maximum(cables, 1e-9) * usual_kwh
            return np.asarray(wanted_kwh * np.tanh(kwh / wanted_kwh))

        cables, kwh = vacancy.cables, np.maximum(vacancy.energy_kwh, 0) * (vacancy.cables > 0)
        after_kwh = np.maximum(kwh - request.energy_kwh, 0)
        rivals = len(kwh) - 1 - np.searchsorted(np.sort(kwh), kwh * 0.999)
        lost = worth(cables, kwh) - worth(cables - 1, after_kwh) - SPREAD * kwh
        lost += (kwh - after_kwh * (cables > 1)) * RIVAL_SHARE**rivals
        return np.argsort(lost + 1e6 * (kwh < request.energy_kwh - 1e-6), kind="stable")

    def price_training(
        self, requests: Sequence[Session], now: float, trial: Trial
    ) -> Callable[[], State] | None:
        """Returns the training job each week, or each day while there is little to go on."""
        wait_s = DAY_S * (7 if self.state.get("days", 0) >= 14 else 1)
        if now < self.state.get("learned_at", 0) + wait_s or len(requests) < LEAST_REQUESTS:
            return None
        from ampyard.market.training import recent, train_prices

        if len(past := recent(requests, now)) < LEAST_REQUESTS:
            return None
        days = (past[-1].arrival - past[0].arrival) / DAY_S
        return lambda: train_prices(self._site, past, trial) | {"learned_at": now, "days": days}

    def _learned(self) -> tuple[Floats, Floats]:
        if self._arrays is None or self._arrays[0] is not self.state:
            self._arrays = self.state, np.array(self.state["duals"]), np.array(self.state["usual"])
        return self._arrays[1:]


class FirstCome(Pricing):
    """The baseline: energy at cost, at the first charger where it fits."""

    def __init__(self, site: Site) -> None:
        self._site, self.state = site, {}

    def post(self, usage: Usage, now: float) -> Posted:
        tariff = self._site.tariff.prices(self._site.timezone, usage.slots)
        nothing = np.zeros((1, len(tariff)))
        return Posted(nothing, nothing, tariff, tariff, nothing[0])


class FixedFirstCome(FirstCome):
    """The same baseline without moving earlier promises, to set beside `threshold`."""

    moves_promises = False
