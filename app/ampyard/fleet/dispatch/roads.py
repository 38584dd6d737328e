"""The quickest way from each region to each other."""

import numpy as np

from ampyard.fleet.dispatch.fleet import Fleet
from ampyard.model.slots import HOUR_S, Bools, Floats

MAX_DRIVE_S = 4 * HOUR_S


class Roads:
    """The roads, as arrays by origin and destination in the order of the file.

    They hold 0 where no way is.
    """

    def __init__(self, fleet: Fleet) -> None:
        self.index = {region.id: index for index, region in enumerate(fleet.regions)}
        count = len(self.index)
        ways = np.full((3, count, count), np.inf)
        ways[:, range(count), range(count)] = 0
        for road in fleet.roads:
            a, b = (self.index[end] for end in road.between)
            ways[:, a, b] = road.minutes * 60, road.kwh, road.cost
            if not road.one_way:
                ways[:, b, a] = ways[:, a, b]
        for via in range(count):  # Floyd and Warshall's method, with energy and cost carried along
            starts, ends = np.nonzero(ways[0, :, via, None] + ways[0, via] < ways[0])
            ways[:, starts, ends] = ways[:, starts, via] + ways[:, via, ends]
        self.joined: Bools = ways[0] <= MAX_DRIVE_S
        ways[:, ~self.joined] = 0
        self.seconds: Floats = ways[0]
        self.kwh: Floats = ways[1]
        self.cost: Floats = ways[2]
