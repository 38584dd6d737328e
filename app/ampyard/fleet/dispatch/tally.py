"""How many cars are out of service, and how many wait in each region, by quarter hour."""

import numpy as np

from ampyard.fleet.dispatch.fleet import Fleet
from ampyard.model.slots import Floats, slot_of, slots_between


class Tally:
    """Counts the dispatched cars by slot.

    A car counts in every slot that it touches, so a cap that holds here holds at all times.
    """

    def __init__(self, fleet: Fleet) -> None:
        self._rows = {region.id: index for index, region in enumerate(fleet.regions)}
        self._wait_s = fleet.wait_minutes * 60
        self._cars: dict[int, Floats] = {}
        self._held: dict[str, list[tuple[int, range]]] = {}

    def book(self, dispatch_id: str, at: float, region: str, ready_at: float) -> None:
        """Books a dispatch in place of whatever that id held, and never refuses.

        The region may since have gone.
        """
        self.release(dispatch_id)
        held = [(-1, slots_between(at, ready_at))] if ready_at > at else []
        if region in self._rows:
            held.append((self._rows[region], slots_between(ready_at, ready_at + self._wait_s)))
        self._held[dispatch_id] = held
        for row, slots in held:
            for slot in slots:
                self._cars.setdefault(slot, np.zeros(len(self._rows) + 1))[row] += 1

    def release(self, dispatch_id: str) -> None:
        for row, slots in self._held.pop(dispatch_id, ()):
            for slot in slots:
                if slot in self._cars:
                    self._cars[slot][row] -= 1

    def forget(self, before: float) -> None:
        """Drops the dispatches that were over by `before`."""
        first = slot_of(before)
        self._cars = {slot: cars for slot, cars in self._cars.items() if slot >= first}
        self._held = {
            key: held for key, held in self._held.items() if any(s.stop > first for _, s in held)
        }

    def cars(self, slots: range) -> Floats:
        """Returns cars by slot, in a row for each region and a last for those out of service."""
        cars = np.zeros((len(self._rows) + 1, len(slots)))
        for slot, column in self._cars.items():
            if slot in slots:
                cars[:, slot - slots.start] = column
        return cars
