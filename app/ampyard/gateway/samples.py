"""Meter values of either version, as readings in Wh, W and amps by terminal."""

import math
from collections.abc import Sequence

from ampyard.gateway import lenient
from ampyard.gateway.frames import MAX_FRAME_BYTES, Payload
from ampyard.model.chargers.charger import Charger
from ampyard.model.chargers.messages import Reading, SignedValue, Stamp

ENERGY, POWER, CURRENT = "Energy.Active.Import.Register", "Power.Active.Import", "Current.Import"
MAX_KEY_CHARS = 2500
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
"""Values by line, where line 0 is the total."""
Source = tuple[bool, int]
"""Whether a sample repeats the first reading, and where it was measured. The lowest counts."""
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
    """Returns one moment's samples as a reading, or None if none of them can be used."""
    found: dict[str, ByLine] = {}
    sources: dict[str, Source] = {}
    signed = []
    for sample in sampled if isinstance(sampled, list) else (sampled,):
        if not isinstance(sample, dict):
            continue
        is_signed = sample.get("format") == "SignedData"
        if (is_signed or "signedMeterValue" in sample) and (kept := _signed(sample)):
            signed.append(kept)
        meaning = None if is_signed else _meaning_of(sample)
        if meaning and (value := lenient.number(sample.get("value"))) is not None:
            measurand, source, line, factor = meaning
            value = value if factor == 1.0 else round(value * factor, 6)
            if measurand not in sources or source < sources[measurand]:
                sources[measurand], found[measurand] = source, {line: value}
            elif source == sources[measurand]:
                found[measurand][line] = value
    if not found and not signed:
        return None
    quirks = charger.quirks
    power_w = _total(found.get(POWER), quirks.power_scale)
    return Reading(
        stamp,
        _total(found.get(ENERGY), quirks.energy_scale),
        power_w if power_w is None or power_w > 0.0 else 0.0,
        _by_terminal(found.get(CURRENT), charger),
        tuple(signed),
    )


def _signed(sample: Payload) -> SignedValue | None:
    """Returns a sample's signed value whole, however long it is."""
    in_value = sample.get("value") if sample.get("format") == "SignedData" else None
    sent = sample.get("signedMeterValue") or in_value
    beside = lenient.mapping(sent)
    data = beside.get("signedMeterData") or beside.get("signedMeterValue") if beside else sent
    if not (text := lenient.text(data, MAX_FRAME_BYTES)):
        return None
    key = lenient.text(beside.get("publicKey"), MAX_KEY_CHARS)
    return SignedValue(text, key, lenient.text(beside.get("encodingMethod")))


def _meaning_of(sample: Payload) -> Meaning | None:
    get = sample.get
    unit, multiplier = get("unit"), None
    if (measure := get("unitOfMeasure")) and isinstance(measure, dict):
        unit, multiplier = measure.get("unit") or unit, measure.get("multiplier") or None
    labels = (
        get("measurand"),
        get("phase"),
        unit,
        multiplier,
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
    if not lines:
        return None
    return scale * (lines[0] if 0 in lines else sum(lines.values()))


def _by_terminal(lines: ByLine | None, charger: Charger) -> tuple[float | None, ...]:
    if not lines:
        return ()
    if len(charger.phases) == 1:
        return (max(abs(amps) for line, amps in lines.items() if line or len(lines) == 1),)
    # One figure for three phases may be their sum, their mean or the first, so it is not used.
    if charger.quirks.reports_grid_phases:
        order = (_LINES[phase] for phase in charger.phases)
        currents = tuple(abs(lines[line]) if line in lines else None for line in order)
    else:
        currents = (
            abs(lines[1]) if 1 in lines else None,
            abs(lines[2]) if 2 in lines else None,
            abs(lines[3]) if 3 in lines else None,
        )
    return () if currents.count(None) == len(currents) else currents
