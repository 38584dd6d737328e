"""What one bus's run costs: the bus, and its charging at fixed prices with the depot to itself."""

from collections import Counter
from math import inf

from ampyard.fleet.depot.network import Network, Run
from ampyard.fleet.depot.values import Bus
from ampyard.model.slots import SLOT_H, Floats

_TINY_KWH = 1e-9


class Pricing:
    def __init__(self, network: Network, per_kwh: Floats) -> None:
        depot = network.day.depot
        self._network = network
        self._prices: list[float] = (per_kwh / depot.efficiency).round(7).tolist()
        ports = min(depot.ports_per_bus, depot.ports)
        self._slot_kwh = ports * depot.port_kw * SLOT_H * depot.efficiency
        self._stays: dict[tuple[int, int], list[tuple[float, float]]] = {}

    def cost(self, bus: Bus, run: Run) -> float:
        """Returns a run's cost, or infinity if the bus has not the time or the battery for it.

        Energy is bought only when a tour needs it, from the cheapest slots so far. Offers that
        the battery would have had no room for are struck out, dearest first.
        """
        tours = self._network.tours(run)
        if tours is None:
            return inf
        end = len(self._prices)
        offers: list[tuple[float, float]] = []
        cost = self._network.day.depot.cost_per_bus if run else 0.0
        level, since, floor = bus.start_kwh, 0, bus.min_kwh
        for leave, back, kwh in (*tours, (end, end, bus.start_kwh - floor)):
            room, need = bus.max_kwh - level, floor + kwh - level
            kept = []
            for price, amount in sorted(offers + self._offers(since, leave)):
                if amount > room:
                    amount = room
                room -= amount
                if need > 0:
                    bought = need if need < amount else amount
                    cost += bought * price
                    level += bought
                    need -= bought
                    amount -= bought
                if amount > 0:
                    kept.append((price, amount))
                if room <= 0:
                    break
            if need > _TINY_KWH:
                return inf
            offers, level, since = kept, level - kwh, back
        return cost

    def _offers(self, first: int, stop: int) -> list[tuple[float, float]]:
        if (offers := self._stays.get((first, stop))) is None:
            slots = sorted(Counter(self._prices[first:stop]).items())
            offers = self._stays[first, stop] = [(p, n * self._slot_kwh) for p, n in slots]
        return offers
