"""Reads Green Button XML (NAESB ESPI): an Atom feed whose entries are tied together by links."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from xml.etree.ElementTree import Element

from ampyard.model.errors import InputError
from ampyard.model.slots import HOUR_S
from ampyard.readers.series.channels import MAX_READINGS, Flow, Metered
from ampyard.readers.series.power_rows import PowerHints
from ampyard.readers.tables.cells import quoted
from ampyard.readers.tables.text import Source
from ampyard.readers.tables.xml_file import xml_elements

# The keys are ESPI's codes.
UNITS = {72: "Wh", 38: "W"}
FLOWS: dict[int, Flow] = {0: "import", 1: "import", 4: "import", 19: "export"}
NET = 4
RUNNING_TOTALS = (1, 2, 3, 9)
NOT_ELECTRICITY = range(3, 26)
"""Commodities such as gas, which some utilities give in Wh too."""
_USAGE_POINT = re.compile(r"/UsagePoint/([^/]+)", re.IGNORECASE)

_Reading = tuple[int, int, int, float]
"""Its number in the file, its start, its length and its value."""


@dataclass
class _Entry:
    """The links of an entry, and its ReadingType or readings if it has any."""

    own: str = ""
    up: str = ""
    related: list[str] = field(default_factory=list)
    reading_type: Element | None = None
    readings: list[_Reading] = field(default_factory=list)


def is_xml(source: Source) -> bool:
    start = source.start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff \t\r\n")
    return bool(re.match(rb"<(\?xml|!|[\w:]+(>\s*<|\s+xmlns))", start))


def read_green_button_xml(source: Source, hints: PowerHints) -> Metered:
    metered = Metered(path=source.path, wanted=hints.column, zone=UTC, place="reading")
    try:
        with source.open() as file:
            blocks = _typed_blocks(*_entries(xml_elements(file)))
        usable = [(block, kind) for block, kind in blocks if _is_electric(kind)]
        # Utilities send demand beside energy, and net beside both directions. Each counts once.
        for tag, spare in (("uom", 38), ("flowDirection", NET)):
            if any(_code(k, tag) != spare and _flow(k) == "import" for _, k in usable):
                usable = [(block, kind) for block, kind in usable if _code(kind, tag) != spare]
        scales = [10.0 ** _code(kind, "powerOfTenMultiplier") for _, kind in usable]
    except InputError as error:
        raise InputError(f"{source.path}: {error}") from None
    for (block, kind), scale in zip(usable, scales, strict=True):
        point, flow = _USAGE_POINT.search(block.up or block.own), _flow(kind)
        unit = UNITS[_code(kind, "uom")]
        channel = metered.channel(flow, unit, flow, point[1] if point else "")
        if channel.unit != unit:
            raise InputError(f"{source.path}: its {flow} is partly in W and partly in Wh")
        for number, start, length_s, value in block.readings:
            if length_s <= HOUR_S:
                when = datetime.fromtimestamp(start, UTC)
                metered.add(channel, number, when, length_s, value * scale)
    if usable and not any(channel.times for channel in metered.channels):
        raise InputError(f"{source.path}: its readings last over an hour; download interval data")
    return metered


def _entries(elements: Iterable[Element]) -> tuple[list[_Entry], list[_Entry]]:
    """Returns the entries that hold readings, and those that describe them."""
    entries, entry, count = [], _Entry(), 0
    for element in elements:
        if element.tag == "IntervalReading":
            if (count := count + 1) > MAX_READINGS:
                raise InputError(f"more than the limit of {MAX_READINGS:,} readings")
            entry.readings.append(_reading(count, element))
            element.clear()
        elif element.tag == "ReadingType":
            entry.reading_type = element
        elif element.tag == "link":
            href, rel = element.get("href", "").rstrip("/"), element.get("rel")
            entry.own = href if rel == "self" else entry.own
            entry.up = href if rel == "up" else entry.up
            entry.related += [href] * (rel == "related")
        elif element.tag == "entry":
            if entry.readings or entry.related or entry.reading_type is not None:
                entries.append(entry)
            entry = _Entry()
            element.clear()
    if not count:
        raise InputError("this XML has no IntervalReading, so it is not Green Button usage data")
    entries.append(entry)
    return [e for e in entries if e.readings], [
        e for e in entries if e.reading_type is not None or not e.readings
    ]


def _typed_blocks(blocks: list[_Entry], others: list[_Entry]) -> list[tuple[_Entry, Element]]:
    """Pairs each block with its ReadingType, to which the block's MeterReading links."""
    typed = [(e.own, e.reading_type) for e in others if e.reading_type is not None]
    if not typed:
        raise InputError("it has no ReadingType, which would give the unit of its readings")
    if len(typed) == 1:
        return [(block, typed[0][1]) for block in blocks]
    by_own = dict(typed)
    by_link: dict[str, Element] = {}
    for entry in others:
        if linked := [by_own[href] for href in entry.related if href in by_own]:
            by_link |= dict.fromkeys(filter(None, [entry.own, *entry.related]), linked[0])
    pairs = []
    for block in blocks:
        links = (block.up, block.own, (block.up or block.own).partition("/IntervalBlock")[0])
        if (kind := next((by_link[link] for link in links if link in by_link), None)) is None:
            raise InputError(
                f"no link says which of its {len(typed)} ReadingTypes reading "
                f"{block.readings[0][0]} has; download one meter and direction at a time"
            )
        pairs.append((block, kind))
    return pairs


def _is_electric(kind: Element) -> bool:
    """Tells whether a ReadingType is of electric energy or power in each interval."""
    return (
        _code(kind, "uom") in UNITS
        and _code(kind, "flowDirection") in FLOWS
        and _code(kind, "commodity") not in NOT_ELECTRICITY
        and _code(kind, "accumulationBehaviour") not in RUNNING_TOTALS
    )


def _flow(kind: Element) -> Flow:
    return FLOWS[_code(kind, "flowDirection")]


def _code(kind: Element, tag: str) -> int:
    text = kind.findtext(tag, "").strip() or "0"
    if not re.fullmatch(r"-?\d{1,2}" if tag == "powerOfTenMultiplier" else r"\d{1,5}", text):
        raise InputError(f"the {tag} {quoted(text)} of a ReadingType is not one of ESPI's codes")
    return int(text)


def _reading(number: int, element: Element) -> _Reading:
    def amount(tag: str, text: str | None, least: float, most: float) -> float:
        text = (text or "").strip()
        if not re.fullmatch(r"-?\d{1,15}(\.\d{1,20})?", text) or not least <= float(text) <= most:
            raise InputError(f"reading {number} has the impossible {tag} {quoted(text)}")
        return float(text)

    texts = {child.tag: child.text for child in element.iter()}
    return (
        number,
        int(amount("start", texts.get("start"), 0, 2**32)),
        int(amount("duration", texts.get("duration"), 1, 2**32)),
        amount("value", texts["value"], -1e15, 1e15) if texts.get("value") else float("nan"),
    )
