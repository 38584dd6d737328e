"""Every flaw by name, and how a charger comes to have some."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import replace
from types import MappingProxyType

from ampyard_sim.dial import Dial, Socket
from ampyard_sim.flaws import (
    cars,
    connection,
    current,
    metering,
    profiles,
    schema,
    slots,
    starts,
    transactions,
)
from ampyard_sim.flaws.wrappers import FlawedSocket, FlawedWire
from ampyard_sim.station import Station
from ampyard_sim.wire import Version, Wire

# Applied in this order: a reading is changed while it is still well-formed, and broken after.
_ALL = (
    connection.FLAWS
    | metering.FLAWS
    | transactions.FLAWS
    | starts.FLAWS
    | profiles.FLAWS
    | slots.FLAWS
    | cars.FLAWS
    | current.FLAWS
    | schema.FLAWS
)

FLAWS: Mapping[str, str] = MappingProxyType(
    {
        name: f"A{flaw.number:02}: {flaw.description}"
        for name, flaw in sorted(_ALL.items(), key=lambda item: item[1].number)
    }
)


def afflict(
    names: Iterable[str], station: Station, version: Version, dial: Dial
) -> tuple[Version, Dial]:
    """Alters the station, and returns what its link is to use."""
    wanted = {names} if isinstance(names, str) else set(names)
    if unknown := sorted(wanted - set(_ALL)):
        raise ValueError(f"there is no flaw {unknown[0]!r}; known are {', '.join(sorted(_ALL))}")
    flaws = [flaw for name, flaw in _ALL.items() if name in wanted]
    if not flaws:
        return version, dial
    for flaw in flaws:
        if flaw.fit:
            flaw.fit(station)
        if flaw.dial:
            dial = flaw.dial(dial, station)
    connections = itertools.count(1)

    def open_flawed(socket: Socket, station: Station) -> Wire:
        flawed = FlawedSocket(socket, flaws, station, next(connections))
        return FlawedWire(version.open(flawed, station), flaws)

    return replace(version, open=open_flawed), dial
