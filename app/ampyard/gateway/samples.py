"""Meter values of either version, as readings in Wh, W and amps by terminal."""

import math
from collections.abc import Sequence

from ampyard.gateway import lenient
from ampyard.gateway.frames import Payload
from ampyard.model.charger import Charger
from ampyard.model.events.messages import Reading, Stamp

ENERGY, POWER, CURRENT = "Energy.Active.Import.Register", "Power.Active.Import", "Current.Import"
MAX_SIGNED_CHARS = 65_536
MAX_KNOWN_MEANINGS = 4096
SAME_MOMENT_S = 5.0
"""Some chargers stamp each value as they read it."""
_FACTORS = {
    ENERGY: {None: 1.0, "wh": 1.0, "kwh": 1000.0},
    POWER: {None: 1.0, "w": 1.0, "kw": 1000.0, "wh": 1.0},  # some label power with the default unit
    CURRENT: {None: 1.0, "a": 1.0, "wh": 1.0},
}
_LINES = {None: 0, "L1": 1, "L2": 2, "L3": 3, "L1-N": 1, "L2-N": 2, "L3-N": 3}
_LOCATIONS = {None: 0, "Outlet": 0, "Cable": 1, "Body": 2, "Inlet": 3, "EV": 4}

ByLine = dict[int, float]
"""Zero is the total."""
Source = tuple[bool, int]
"""The lowest is the one to believe."""
Meaning = tuple[str, Source, int, float]
"""A sample's measurand, source and line, and the factor that gives Wh, W or amps."""
Entry = tuple[float | None, list[Payload]]
"""A time on the charger's clock, and the samples taken then."""

_WORDS = {*_FACTORS, *_LINES, *_LOCATIONS, "Voltage", "Wh", "kWh", "W", "kW", "A", "V"}
_known_meanings: dict[tuple[object, ...], Meaning | None] = {}


def by_moment(entries: Sequence[Entry]) -> list[Entry]:
    """Joins the entries that are close in time and hold different values, oldest first."""
    moments: list[Entry] = []
    began, seen = -math.inf, set[object]()
    for stamped, sampled in sorted(entries, key=lambda entry: entry[0] or 0):
        raw = (sample for sample in sampled if sample.get("format") != "SignedData")
        held = {meaning[:3] for sample in raw if (meaning := _meaning_of(sample))}
        if (stamped or 0) - began > SAME_MOMENT_S or held & seen or not moments:
            began, seen = stamped or 0, set()
            moments.append((stamped, []))
        seen |= held
        moments[-1][1].extend(sampled)
        moments[-1] = stamped, moments[-1][1]
    return moments


def reading(sampled: object, stamp: Stamp, charger: Charger) -> Reading | None:
    """A bad sample is dropped alone. None if nothing is left."""
    found: dict[str, dict[Source, ByLine]] = {}
    signed = []
    for sample in lenient.mappings(sampled):
        is_signed = sample.get("format") == "SignedData"
        if (is_signed or "signedMeterValue" in sample) and (blob := _signed(sample)):
            signed.append(blob)
        meaning = None if is_signed else _meaning_of(sample)
        if meaning and (value := lenient.number(sample.get("value"))) is not None:
            measurand, source, line, factor = meaning
            value = value if factor == 1 else round(value * factor, 6)
            found.setdefault(measurand, {}).setdefault(source, {})[line] = value
    if not found and not signed:
        return None
    best = {measurand: sources[min(sources)] for measurand, sources in found.items()}
    quirks = charger.quirks
    power_w = _total(best.get(POWER), quirks.power_scale)
    return Reading(
        stamp,
        energy_wh=_total(best.get(ENERGY), quirks.energy_scale),
        power_w=None if power_w is None else max(0.0, power_w),
        currents_a=_by_terminal(best.get(CURRENT), charger),
        signed="\n".join(signed) or None,
    )


def _signed(sample: Payload) -> str | None:
    if sample.get("format") == "SignedData":
        return lenient.text(sample.get("value"), MAX_SIGNED_CHARS)
    signed = lenient.mapping(sample.get("signedMeterValue"))
    return lenient.text(signed.get("signedMeterData"), MAX_SIGNED_CHARS)


def _meaning_of(sample: Payload) -> Meaning | None:
    get, measure = sample.get, lenient.mapping(sample.get("unitOfMeasure"))
    labels = (
        get("measurand"),
        get("phase"),
        measure.get("unit") or get("unit"),
        measure.get("multiplier") or None,
        get("location"),
        # Some repeat the session's first reading beside each later one.
        get("context") == "Transaction.Begin",
    )
    try:
        return _known_meanings[labels]
    except TypeError:  # a list or an object, where a word should be
        return _meaning(*labels)
    except KeyError:
        meaning = _meaning(*labels)
    # Only the standard's own words are remembered, so that no charger can fill the memory.
    if _WORDS.issuperset(labels[:-1]) and len(_known_meanings) < MAX_KNOWN_MEANINGS:
        _known_meanings[labels] = meaning
    return meaning


def _meaning(
    name: object, phase: object, unit: object, multiplier: object, place: object, is_repeat: bool
) -> Meaning | None:
    measurand, unit_name = lenient.text(name) or ENERGY, lenient.text(unit)
    factor = _FACTORS.get(measurand, {}).get(unit_name and unit_name.lower())
    line, exponent = _LINES.get(lenient.text(phase)), lenient.integer(multiplier) or 0
    if factor is None or line is None or abs(exponent) > 9:
        return None
    location = _LOCATIONS.get(lenient.text(place), len(_LOCATIONS))
    return measurand, (is_repeat, location), line, factor * 10.0**exponent


def _total(lines: ByLine | None, scale: float) -> float | None:
    return scale * lines.get(0, sum(lines.values())) if lines else None


def _by_terminal(lines: ByLine | None, charger: Charger) -> tuple[float | None, ...]:
    if not lines:
        return ()
    if len(charger.phases) == 1:
        return (max(abs(amps) for line, amps in lines.items() if line or len(lines) == 1),)
    # One figure for three phases may be their sum, their mean or the first, so it is not used.
    order = [1, 2, 3]
    if charger.quirks.reports_grid_phases:
        order = [_LINES[phase] for phase in charger.phases]
    currents = [abs(lines[line]) if line in lines else None for line in order]
    return () if lines.keys().isdisjoint(order) else tuple(currents)
