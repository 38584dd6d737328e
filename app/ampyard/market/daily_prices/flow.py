"""LinDistFlow: a radial feeder's flows and squared voltages, as linear maps of its loads.

A line carries all the load beyond it, without losses, and the squared voltage falls along it by
2 (R P + X Q). The last axis of every array runs over nodes or lines, in the file's order.
"""

import numpy as np

from ampyard.model.programme import Feeder
from ampyard.model.slots import Floats


class Flow:
    def __init__(self, feeder: Feeder) -> None:
        self.feeder = feeder
        self.carried = _carried(feeder)
        """By node and line: 1 where the line is on the way from the head to the node."""
        per_ohm_kw = 2 * 1000 / (3 * feeder.voltage_v**2)
        r_ohm, x_ohm = np.array([(line.r_ohm, line.x_ohm) for line in feeder.lines]).T
        self.drop_per_kw: Floats = per_ohm_kw * (self.carried * r_ohm) @ self.carried.T
        """By node and node: what a load at one takes from the other's squared per-unit voltage."""
        self.drop_per_kvar: Floats = per_ohm_kw * (self.carried * x_ohm) @ self.carried.T

    def line_kva(self, kw: Floats, kvar: Floats) -> Floats:
        return np.hypot(kw @ self.carried, kvar @ self.carried)

    def voltage_pu(self, kw: Floats, kvar: Floats) -> Floats:
        squared = self.feeder.head_pu**2 - kw @ self.drop_per_kw - kvar @ self.drop_per_kvar
        return np.sqrt(np.maximum(squared, 0))

    def violations(self, kw: Floats, kvar: Floats) -> int:
        """Counts each line over its limit and each node outside the band, once in each period."""
        over = self.line_kva(kw, kvar) > [line.max_kva for line in self.feeder.lines]
        voltage = self.voltage_pu(kw, kvar)
        outside = (voltage < self.feeder.min_pu) | (voltage > self.feeder.max_pu)
        return int(over.sum() + outside.sum())


def _carried(feeder: Feeder) -> Floats:
    paths: dict[str, list[int]] = {feeder.head: []}
    waiting = [feeder.head]
    while waiting:
        near = waiting.pop()
        for index, line in enumerate(feeder.lines):
            if near in line.between:
                for far in set(line.between).difference(paths):
                    paths[far] = [*paths[near], index]
                    waiting.append(far)
    carried = np.zeros((len(feeder.nodes), len(feeder.lines)))
    for row, node in zip(carried, feeder.nodes, strict=True):
        row[paths[node.id]] = 1
    return carried
