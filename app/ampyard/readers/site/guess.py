"""What recorded sessions suggest about the site that they came from."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate

import numpy as np

from ampyard.model.chargers.charger import Charger, Phase, charger_id_of
from ampyard.model.sessions import Session
from ampyard.model.site import Circuit, Site
from ampyard.model.slots import HOUR_S, SLOT_S
from ampyard.readers.site.cabinets import Cabinet

CIRCUIT = "main"
MAX_CABLES = 64
CLOCK_SLACK_S = 300
"""Stays that overlap by less are taken to follow each other on one cable."""

_DC_KW = (25, 50, 75, 100, 150, 250, 350)
_LINES: tuple[Phase, ...] = ("L1", "L2", "L3")
_PAIRS: tuple[Phase, ...] = ("L1-L2", "L2-L3", "L3-L1")


def rated(name: str, position: int, kw: float, voltage_v: float) -> Charger:
    """Returns a charger of the smallest common rating that gives `kw`.

    Its phases are rotated as an electrician would.
    """
    turn = position % 3
    one, three = (_LINES[turn],), _LINES[turn:] + _LINES[:turn]
    ratings: list[tuple[int, tuple[Phase, ...]]] = [(16, one), (32, one), (16, three), (32, three)]
    if voltage_v in (208, 240):  # North America: one phase, at up to 80 A
        phases = (_PAIRS[turn],) if voltage_v == 208 else _LINES[:1]
        ratings = [(amps, phases) for amps in (16, 32, 40, 48, 80)]
    for amps, phases in ratings:
        # Meters and mains voltage are both a few percent off.
        if kw <= 1.08 * amps * len(phases) * voltage_v / 1000:
            return Charger(id=name, circuit=CIRCUIT, max_a=amps, phases=phases)
    return Charger(id=name, circuit=CIRCUIT, max_kw=next((k for k in _DC_KW if kw <= 1.08 * k), kw))


def numbered(count: int, kw: float, voltage_v: float) -> list[Charger]:
    return [rated(f"C{index + 1}", index, kw, voltage_v) for index in range(count)]


def chargers_of(
    sessions: Sequence[Session],
    ports: Mapping[str, int],
    kw: float | None,
    voltage_v: float,
    *,
    has_peaks: bool = False,
) -> list[Charger]:
    """Returns a charger for each that is named, and enough more for sessions that name none."""

    def kw_of(stays: Sequence[Session]) -> float:
        peaks = [stay.car_max_kw for stay in stays if has_peaks and stay.car_max_kw]
        return kw or max(_kw(stays, voltage_v), math.ceil(np.quantile(peaks or [0], 0.98)))

    stays_at: dict[str | None, list[Session]] = defaultdict(list)
    for session in sessions:
        stays_at[session.charger_id].append(session)
    unnamed = stays_at.pop(None, [])
    chargers = []
    for position, name in enumerate(sorted(filter(None, stays_at))):
        stays = stays_at[name]
        charger = rated(charger_id_of(name), position, kw_of(stays), voltage_v)
        cables = ports.get(name) or _most_at_once(stays, CLOCK_SLACK_S)
        chargers.append(replace(charger, cables=min(cables, MAX_CABLES)))
    if unnamed:
        count = _most_at_once(sessions, 0) - sum(charger.cables for charger in chargers)
        spare = numbered(count + len(chargers), kw_of(unnamed), voltage_v)
        chargers += [charger for charger in spare if charger.id not in stays_at][: max(count, 0)]
    return chargers


def with_cabinets(site: Site, cabinets: Sequence[Cabinet], *, lossless: bool) -> Site:
    """Returns the site with a self-limiting circuit for each cabinet.

    With `lossless`, the sessions' powers are taken as drawn from the grid.
    """
    circuits, chargers = list(site.circuits), list(site.chargers)
    for number, cabinet in enumerate(cabinets, start=1):
        name = f"cabinet-{number}"
        own = [at for at, charger in enumerate(chargers) if charger.id in cabinet.charger_ids]
        efficiency = 1.0 if lossless else chargers[own[0]].efficiency
        for at in own:
            chargers[at] = replace(chargers[at], circuit=name, efficiency=efficiency)
        kw = math.ceil(cabinet.kw / efficiency)
        circuits.append(Circuit(id=name, parent=CIRCUIT, max_kw=kw, self_limiting=True))
    return replace(site, circuits=tuple(circuits), chargers=tuple(chargers))


def even_peak_kw(sessions: Sequence[Session]) -> float:
    """Returns the peak if each car drew evenly through its stay, which fills them all."""
    kws = (s.energy_kwh * HOUR_S / max(s.departure - s.arrival, SLOT_S) for s in sessions)
    return _highest_sum((s.arrival, s.departure, kw) for s, kw in zip(sessions, kws, strict=True))


def _kw(stays: Sequence[Session], voltage_v: float) -> float:
    """Cars idle once full, so stays show only a floor. Short stays and outliers mislead."""
    kws = [s.energy_kwh * HOUR_S / max(s.departure - s.arrival, SLOT_S) for s in stays]
    return max(min(float(np.quantile(kws, 0.98)), _DC_KW[-1]), 32 * voltage_v / 1000)


def _most_at_once(stays: Sequence[Session], slack_s: float) -> int:
    spans = ((s.arrival, max(s.departure - slack_s, s.arrival + 1), 1) for s in stays)
    return math.ceil(_highest_sum(spans))


def _highest_sum(spans: Iterable[tuple[float, float, float]]) -> float:
    steps = sorted(step for a, b, amount in spans for step in ((a, amount), (b, -amount)))
    return max(accumulate(amount for _, amount in steps))
