"""Puts a simulated meter's numbers where its site file looks for them."""

import json
import struct
from collections.abc import Iterator
from typing import Any

from ampyard.model.meter import Address, Device, Measured, Modbus, Mqtt

_FORMATS = {"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "int64": "q"}
_FLOATS = {"float32": "f", "float64": "d"}
_SUNSPEC_BASE = 40_000
_COMMON_MODEL = [1, 66, *[0] * 66]


def registers(source: Modbus, shown: Measured) -> dict[int, int]:
    words: dict[int, int] = {}
    for at, number in zip(source.addresses, _numbers(source, shown), strict=True):
        words.update(enumerate(_words(source, at, number), at.address))
    return words


def sunspec_registers(
    device: Device, meters: list[Measured], phases: int, solar_w: float | None
) -> dict[int, int]:
    """Returns a chain of the common model, any inverter and any meters, all with floats."""

    def model(number: int, length: int, points: dict[int, float]) -> list[int]:
        words = [number, length, *[0] * length]
        for offset, value in points.items():
            words[offset : offset + 2] = _words(device, Address(address=0), value)
        return words

    chain = [*struct.unpack(">2H", b"SunS"), *_COMMON_MODEL]
    if solar_w is not None:
        chain += model(113, 60, {22: solar_w})
    for shown in meters:
        points = {28: shown.power_w or 0.0}
        sizes_a = map(abs, shown.currents_a)
        for first, numbers in ((4, sizes_a), (12, shown.voltages_v), (30, shown.phase_powers_w)):
            points.update(zip(range(first, first + 2 * phases, 2), numbers, strict=False))
        chain += model(210 + phases, 124, points)
    return dict(enumerate([*chain, 0xFFFF, 0], _SUNSPEC_BASE))


def payloads(source: Mqtt, shown: Measured) -> dict[str, bytes]:
    """Returns a message for each topic. A step of a key that is a number becomes a JSON key too."""
    messages: dict[str, Any] = {}
    for topic, number in zip(source.topics, _numbers(source, shown), strict=True):
        *steps, last = [topic.topic, *(topic.key.split(".") if topic.key else [])]
        inner = messages
        for step in steps:
            inner = inner.setdefault(step, {})
        inner[last] = round(number / topic.scale, 6) if topic.scale else 0
    return {topic: json.dumps(message).encode() for topic, message in messages.items()}


def _numbers(source: Modbus | Mqtt, shown: Measured) -> Iterator[float]:
    if source.power_w:
        yield shown.power_w or 0.0
    # Like real ones, a meter that gives each phase's power gives its currents no sign.
    for amps in shown.currents_a[: len(source.currents_a)]:
        yield abs(amps) if source.phase_powers_w else amps
    yield from shown.phase_powers_w[: len(source.phase_powers_w)]
    yield from shown.voltages_v[: len(source.voltages_v)]


def _words(device: Device, at: Address, number: float) -> list[int]:
    raw = number / at.scale if at.scale else 0.0
    if at.type in _FLOATS:
        packed = struct.pack(f">{_FLOATS[at.type]}", min(max(raw, -1e38), 1e38))
    else:
        signed, bits = not at.type.startswith("u"), int(at.type.rpartition("t")[2])
        most = 2 ** (bits - signed) - 1  # a number that does not fit becomes a mark for no value
        whole = min(max(round(raw if signed else abs(raw)), -most - 1), most)
        packed = struct.pack(f">{_FORMATS[at.type]}", whole)
    words = list(struct.unpack(f">{len(packed) // 2}H", packed))
    return words if device.word_order == "big" else words[::-1]
