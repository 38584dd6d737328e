"""Says whether signed records make up one whole transaction of one sound meter."""

import re
from collections.abc import Sequence
from decimal import Decimal, InvalidOperation
from itertools import pairwise
from typing import NamedTuple

from ampyard.readers.ocmf.record import BEGIN, ENDS, Fields, Ocmf, Unsound

TOTAL = "1"
IMPORT_REGISTERS = ("B3", "B1", "98", "152", TOTAL, "B2", "B0", "9E", "158")
"""Field C of an OBIS code. Those that leave out the cable's loss come first."""
_OBIS = re.compile(r"0?1-\w+:0*(\w+)\.0?8\.(\w+)")
_KWH_PER = {"kwh": Decimal(1), "wh": Decimal("0.001")}
_FAILED_IDENTIFICATIONS = ("MISMATCH", "INVALID", "OUTDATED", "UNKNOWN")


class NoEnd(Unsound):
    """The records are sound as far as they go."""


class Span(NamedTuple):
    """A register's signed readings at the begin and the end."""

    begin_kwh: Decimal
    end_kwh: Decimal
    is_total: bool
    """It is the meter's lifetime count, which a charger also reports unsigned."""


def span_of(records: Sequence[Ocmf]) -> Span:
    """Returns what the transaction's records show, or raises `Unsound`."""
    _one_meter(records)
    different = {each.payload: each for each in records if each.page[0] == "T"}
    pages = sorted(different.values(), key=lambda each: each.page)
    for before, after in pairwise(each.page[1] for each in pages):
        if after == before:
            raise Unsound(f"Two different signed records have the number {after}.")
        if after != before + 1:
            raise Unsound(f"A signed record is missing between numbers {before} and {after}.")
    readings = [reading for each in pages for reading in each.readings]
    _no_errors(pages, readings)
    if not pages or not pages[0].begins:
        raise Unsound("No signed reading marks the begin of the session.")
    if not any(each.ends for each in pages):
        raise NoEnd("No signed reading marks the end of the session.")
    if not pages[-1].ends:
        raise Unsound("The signed records go on after the end of the session.")
    return _span(readings)


def _one_meter(records: Sequence[Ocmf]) -> None:
    named = [
        {str(each.fields[name]) for each in records if each.fields.get(name)}
        for name in ("MS", "GS", "CI")
    ]
    if not any(named):
        raise Unsound("The signed records name no meter.")
    if any(len(serials) > 1 for serials in named):
        raise Unsound("The signed records name more than one meter.")


def _no_errors(pages: Sequence[Ocmf], readings: Sequence[Fields]) -> None:
    if any(each.fields.get("IL") in _FAILED_IDENTIFICATIONS for each in pages):
        raise Unsound("The meter signed that the driver's identification failed.")
    for reading in readings:
        if (status := reading.get("ST")) != "G":
            shown = status if re.fullmatch("[A-Z]", str(status)) else "unknown"
            raise Unsound(f"The meter's signed status is {shown}, and not G for good.")
        if reading.get("EF") or reading.get("TX") == "X":
            what = "time" if reading.get("EF") == "t" else "energy"
            raise Unsound(f"The meter signed that an error made its {what} unusable.")
    if len({str(reading["EI"]) for reading in readings if "EI" in reading}) > 1:
        raise Unsound("The meter counted an error during the session.")


def _span(readings: Sequence[Fields]) -> Span:
    registers: dict[tuple[int, str], list[Fields]] = {}
    for reading in readings:
        code = _OBIS.match(str(reading.get("RI") or "1-0:1.8.0"))
        if code and code[1].upper() in IMPORT_REGISTERS:
            rank = IMPORT_REGISTERS.index(code[1].upper())
            registers.setdefault((rank, code[2].lstrip("0")), []).append(reading)
    for (rank, tariff), own in sorted(registers.items()):
        marks = [(each.get("TX"), str(each.get("TM")), _kwh(each)) for each in own]
        # A last record may repeat the begin beside the end.
        begins = {(at, kwh) for mark, at, kwh in marks if mark == BEGIN}
        ends = {(at, kwh) for mark, at, kwh in marks if mark in ENDS}
        if len(begins) > 1 or len(ends) > 1:
            raise Unsound("The signed records are of more than one session.")
        if begins and ends:
            begin_kwh, end_kwh = begins.pop()[1], ends.pop()[1]
            if not all(begin_kwh <= kwh <= end_kwh for _, _, kwh in marks):
                raise Unsound("The meter's signed readings run backwards.")
            return Span(begin_kwh, end_kwh, IMPORT_REGISTERS[rank] == TOTAL and not tariff)
    raise Unsound("The signed records hold no imported energy at both begin and end.")


def _kwh(reading: Fields) -> Decimal:
    if (factor := _KWH_PER.get(str(reading.get("RU")).strip().lower())) is None:
        raise Unsound("A signed reading's unit is neither kWh nor Wh.")
    try:
        if 0 <= (value := Decimal(str(reading.get("RV")))) < 10**15:
            return value * factor
    except InvalidOperation:
        pass
    raise Unsound("A signed reading's value is not a meter reading.")
