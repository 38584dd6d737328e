"""The transactions that a back office could bill, made only from what chargers have sent it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from ampyard_sim.ocppj.readings import ENERGY
from ampyard_sim.ocppj.times import from_text

Json = dict[str, Any]


@dataclass(eq=False)
class Entry:
    """One transaction. Times are the charger's own, and what it has not told is None."""

    charger_id: str
    transaction_id: int | str
    cable: int | None = None
    tag: str | None = field(default=None, repr=False)
    start: float | None = None
    end: float | None = None
    start_wh: float | None = None
    end_wh: float | None = None

    @property
    def energy_kwh(self) -> float | None:
        if self.start_wh is None or self.end_wh is None:
            return None
        return (self.end_wh - self.start_wh) / 1000


class Ledger:
    """A call that is repeated unchanged is entered once."""

    def __init__(self, on_finished: Callable[[Entry], object] | None) -> None:
        self.entries: list[Entry] = []
        self._on_finished = on_finished
        self._starts: dict[tuple[object, ...], Entry] = {}
        self._named: dict[tuple[str, int | str], list[Entry]] = {}

    def start(self, charger_id: str, call: Json, new_id: Callable[[], int]) -> Entry:
        """Enters a 1.6 StartTransaction."""
        cable, tag = int(call["connectorId"]), str(call["idTag"])
        at, wh = from_text(call["timestamp"]), float(call["meterStart"])
        if (key := (charger_id, cable, tag, at, wh)) not in self._starts:
            self._starts[key] = self._add(Entry(charger_id, new_id(), cable, tag, at, start_wh=wh))
        return self._starts[key]

    def stop(self, charger_id: str, call: Json) -> None:
        """Enters a 1.6 StopTransaction. Among starts that share its id, the tag decides."""
        number, tag = int(call["transactionId"]), call.get("idTag")
        at, wh = from_text(call["timestamp"]), float(call["meterStop"])
        named = self._named.get((charger_id, number), [])
        if any((each.end, each.end_wh) == (at, wh) and each.tag == tag for each in named):
            return
        running = [each for each in named if each.end is None]
        if found := [each for each in running if each.tag == tag] or running:
            self._finish(found[0], at, wh)
        elif not any((each.end, each.end_wh) == (at, wh) for each in named):
            self._finish(self._add(Entry(charger_id, number, tag=tag)), at, wh)

    def event(self, charger_id: str, call: Json) -> None:
        """Enters a 2.0.1 TransactionEvent."""
        name, kind = str(call["transactionInfo"]["transactionId"]), call["eventType"]
        at, registers_wh = from_text(call["timestamp"]), _registers_wh(call)
        named = self._named.get((charger_id, name))
        entry = named[0] if named else self._add(Entry(charger_id, name))
        if evse := call.get("evse"):
            entry.cable = int(evse["id"])
        if entry.tag is None and (token := call.get("idToken")):
            entry.tag = str(token["idToken"])
        if kind == "Started" and entry.start is None:
            entry.start, entry.start_wh = at, min(registers_wh, default=None)
        elif kind == "Ended" and entry.end is None:
            self._finish(entry, at, max(registers_wh, default=None))

    def _add(self, entry: Entry) -> Entry:
        self.entries.append(entry)
        self._named.setdefault((entry.charger_id, entry.transaction_id), []).append(entry)
        return entry

    def _finish(self, entry: Entry, at: float, wh: float | None) -> None:
        entry.end, entry.end_wh = at, wh
        if self._on_finished:
            self._on_finished(entry)


def _registers_wh(event: Json) -> list[float]:
    """Returns the energy register at each time in an event: the total, or the sum of the phases."""
    readings: dict[str, dict[str | None, float]] = {}
    for reading in event.get("meterValue") or ():
        for sample in reading["sampledValue"]:
            if sample.get("measurand", ENERGY) == ENERGY:
                unit = sample.get("unitOfMeasure") or {}
                power = unit.get("multiplier", 0) + (3 if unit.get("unit") == "kWh" else 0)
                by_phase = readings.setdefault(reading["timestamp"], {})
                by_phase[sample.get("phase")] = float(sample["value"]) * 10.0**power
    return [by_phase.get(None, sum(by_phase.values())) for by_phase in readings.values()]
