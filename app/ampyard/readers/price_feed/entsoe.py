"""Reads the XML of ENTSO-E's Transparency Platform: a price document (A44), or a refusal."""

import io
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from xml.etree.ElementTree import Element

from ampyard.model.errors import InputError
from ampyard.readers.price_feed.prices import MAX_SLOTS, MarketPrices, Span, by_slot, check_unit
from ampyard.readers.tables.xml_file import xml_elements

STEPS_S = {"PT15M": 900, "PT30M": 1800, "PT60M": 3600, "PT1H": 3600}
SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"
DAY_AHEAD, COUPLED_AUCTION, REPEATS_LEFT_OUT = "A01", "1", "A03"


def read_entsoe(body: bytes, eic_code: str) -> MarketPrices:
    """Keeps the coupled day-ahead auction, and its finest resolution where it has several."""
    root = _parse(body)
    if root.tag == "Acknowledgement_MarketDocument":
        raise InputError(_reason(root) or "it is a refusal that gives no reason")
    if root.tag != "Publication_MarketDocument":
        raise InputError(f"it is <{root.tag}>, and not a price document")
    spans: dict[int, list[Span]] = defaultdict(list)
    for series in filter(_is_coupled_day_ahead, root.iterfind("TimeSeries")):
        if (zone := _text(series, "in_Domain.mRID", eic_code)) != eic_code:
            raise InputError(f"the prices are for the zone {zone}, and not for {eic_code}")
        currency = _text(series, "currency_Unit.name")
        check_unit(f"{currency}/{_text(series, 'price_Measure_Unit.name', 'MWH')}")
        repeats = _text(series, "curveType", REPEATS_LEFT_OUT) == REPEATS_LEFT_OUT
        for period in series.iterfind("Period"):
            if (resolution := _text(period, "resolution")) not in STEPS_S:
                raise InputError(f"the resolution {resolution} is none of {', '.join(STEPS_S)}")
            spans[STEPS_S[resolution]] += _spans(period, STEPS_S[resolution], repeats)
            if sum(map(len, spans.values())) > MAX_SLOTS:
                raise InputError(f"there are over {MAX_SLOTS:,} prices")
    prices: dict[int, float] = {}
    for step_s in sorted(spans, reverse=True):
        prices |= by_slot(spans[step_s])
    return MarketPrices(prices)


def read_entsoe_reason(body: bytes) -> str | None:
    """Returns the reason that comes with an HTTP error, if there is one."""
    try:
        return _reason(_parse(body))
    except InputError:
        return None


def _reason(root: Element) -> str | None:
    return root.findtext("Reason/text", "").strip().rstrip(".") or None


def _parse(body: bytes) -> Element:
    """Returns the document without its namespace, whose version changes from time to time."""
    *_, root = xml_elements(io.BytesIO(body))
    return root


def _is_coupled_day_ahead(series: Element) -> bool:
    contract = _text(series, "contract_MarketAgreement.type", DAY_AHEAD)
    return (contract, _text(series, SEQUENCE, COUPLED_AUCTION)) == (DAY_AHEAD, COUPLED_AUCTION)


def _spans(period: Element, step_s: int, repeats: bool) -> Iterator[Span]:
    start, end = (_time(_text(period, f"timeInterval/{edge}")) for edge in ("start", "end"))
    count, rest_s = divmod(end - start, step_s)
    if rest_s or not 0 < count <= MAX_SLOTS:
        raise InputError("a period's length does not suit its resolution")
    prices: dict[float, float] = {}
    for point in period.iterfind("Point"):
        position, given = _number(point, "position"), _number(point, "price.amount")
        if position % 1 or not 1 <= position <= count:
            raise InputError(f"position {position:g} lies outside its period of {count:g}")
        if position in prices and prices[position] != given:
            raise InputError(f"there are two prices for position {position:g}")
        prices[position] = given
    price = None
    for index in range(int(count)):
        if (price := prices.get(index + 1, price if repeats else None)) is not None:
            yield start + index * step_s, start + (index + 1) * step_s, price


def _text(parent: Element, path: str, default: str | None = None) -> str:
    if (text := parent.findtext(path, "").strip() or default) is None:
        raise InputError(f"a {parent.tag} has no {path}")
    return text


def _number(point: Element, path: str) -> float:
    text = _text(point, path)
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{path} {text!r} is not a number") from None


def _time(text: str) -> float:
    try:
        if (at := datetime.fromisoformat(text)).tzinfo:
            return at.timestamp()
    except ValueError:
        pass
    raise InputError(f"{text!r} is not a time with a zone")
