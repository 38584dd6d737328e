"""Fills in the registers or topics of each meter that a site file names by its `model`.

A preset is a file in `meters/`. Its `modbus` and `mqtt` hold the keys of a site file, and a key
that the site file gives itself is left as it is.
"""

import difflib
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from ampyard.model.errors import InputError
from ampyard.model.site import Place
from ampyard.readers.yaml_file import YamlFile

TRANSPORTS = ("modbus", "mqtt")


class Preset(NamedTuple):
    title: str
    note: str | None
    """What an installer should know about this meter."""
    keys: dict[str, dict[str, Any]]
    """The keys that it fills in, by transport."""


@cache
def presets() -> dict[str, Preset]:
    """Returns every preset by the name that `model` takes."""
    found = {}
    for path in sorted(Path(__file__).with_name("meters").glob("*.yaml")):
        data: Any = YamlFile(path).data
        keys = {name: data[name] for name in TRANSPORTS if name in data}
        for model, title in data["models"].items():
            found[model] = Preset(title, data.get("note"), keys)
    return found


def fill_in_meters(file: YamlFile) -> None:
    """Adds the presets' keys to a site file's data, or raises `InputError`."""
    for place, meter in _named_meters(file.data):
        if cause := _fault(meter):
            raise InputError(file.describe((*place, "model"), cause))
        # A meter marks the phases that it is not wired to as having no value.
        phases = {"1": 1, "2": 2}.get(str(meter.get("phases")), 3)
        for transport, keys in presets()[meter["model"]].keys.items():
            if isinstance(own := meter.get(transport), dict):
                for key, value in keys.items():
                    own.setdefault(key, value[:phases] if isinstance(value, list) else value)


def _named_meters(data: object) -> Iterator[tuple[Place, dict[str, Any]]]:
    """Yields the meters that have a model. Data of the wrong shape is reported later."""
    circuits = data.get("circuits") if isinstance(data, dict) else None
    for index, circuit in enumerate(circuits if isinstance(circuits, list) else ()):
        meter = circuit.get("meter") if isinstance(circuit, dict) else None
        if isinstance(meter, dict) and isinstance(meter.get("model"), str):
            yield ("circuits", index, "meter"), meter


def _fault(meter: dict[str, Any]) -> str | None:
    model, mqtt = meter["model"], meter.get("mqtt")
    if model not in presets():
        close = sorted(name for name in presets() if name.startswith(f"{model.lower()}-"))
        close = close or difflib.get_close_matches(model.lower(), presets(), n=1)
        hint = f"did you mean {' or '.join(close)}?" if close else f"use {', '.join(presets())}"
        return f"there is no model {model[:60]!r}; {hint}"
    if mqtt is not None and "mqtt" not in presets()[model].keys:
        return f"{model} is read by modbus, not by mqtt"
    if isinstance(mqtt, dict) and not mqtt.get("prefix"):
        return f"{model} needs mqtt.prefix, which is the topic prefix set on the meter"
    return None
