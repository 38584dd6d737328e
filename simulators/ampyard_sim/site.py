"""The wiring of a site, read from its file. Keys that only a controller needs are ignored."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import yaml

from ampyard_sim.errors import SiteError

LINES = ("L1", "L2", "L3")
VERSIONS = ("1.6", "2.0.1")


@dataclass(frozen=True)
class Circuit:
    id: str
    parent: str | None = None
    max_kw: float = math.inf
    max_a: float = math.inf


@dataclass(frozen=True)
class Installation:
    """A charger as the electrician left it."""

    id: str
    circuit: str
    max_a: float = 32.0
    phases: tuple[str, ...] = ("L1",)
    """The grid phase on each terminal, or a single pair such as `L1-L2`."""
    cables: int = 1
    one_at_a_time: bool = False
    ocpp: str | None = None
    """None leaves the version to the lot."""
    max_kw: float | None = None
    """The output of a DC charger, which has no use for `max_a` and `phases`."""
    efficiency: float = 0.92
    switches_phases: bool = False

    @property
    def is_dc(self) -> bool:
        return self.max_kw is not None

    @property
    def wired_to(self) -> tuple[str, ...]:
        return LINES if self.is_dc else self.phases


@dataclass(frozen=True)
class BatteryPack:
    capacity_kwh: float
    max_kw: float
    efficiency: float = 0.9
    """There and back."""
    circuit: str | None = None
    phases: tuple[str, ...] = LINES
    timeout_s: float = math.inf


@dataclass(frozen=True)
class Site:
    id: str
    timezone: ZoneInfo
    voltage_v: float
    circuits: tuple[Circuit, ...]
    chargers: tuple[Installation, ...]
    battery: BatteryPack | None = None

    def feeders(self, circuit_id: str) -> list[str]:
        """Returns a circuit and all those above it."""
        parents = {circuit.id: circuit.parent for circuit in self.circuits}
        chain: list[str] = []
        step: str | None = circuit_id
        while step is not None:
            if step not in parents:
                raise ValueError(f"there is no circuit {step!r}")
            if step in chain:
                raise ValueError(f"circuit {step!r} feeds itself")
            chain.append(step)
            step = parents[step]
        return chain


class _TextLoader(yaml.SafeLoader):
    """Leaves scalars as text, so that `id: 007` and `id: no` mean what they say."""


_TextLoader.yaml_implicit_resolvers = {
    first: [(tag, pattern) for tag, pattern in resolvers if tag.endswith((":merge", ":null"))]
    for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
}


def read_site(path: str | Path) -> Site:
    """Reads a site file, or raises `SiteError`, a `ValueError` that names the file and cause."""
    try:
        # Given bytes, the parser picks the encoding by the byte order mark.
        return _site(yaml.load(Path(path).read_bytes(), _TextLoader))
    except OSError as error:
        raise SiteError(f"{path}: {error.strerror}") from None
    except (yaml.YAMLError, RecursionError) as error:
        raise SiteError(f"{path}: not valid YAML: {error}") from None
    except ValueError as error:
        raise SiteError(f"{path}: {error}") from None


def _site(top: object) -> Site:
    if not isinstance(top, dict):
        raise ValueError("expected keys and values")
    zone = _text(top, "timezone", "UTC")
    try:
        timezone = ZoneInfo(zone)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"there is no timezone {zone!r}") from None
    site = Site(
        id=_text(top, "id"),
        timezone=timezone,
        voltage_v=_number(top, "voltage_v", 230.0, least=1),
        circuits=tuple(map(_circuit, _entries(top, "circuits"))),
        chargers=tuple(map(_installation, _entries(top, "chargers"))),
        battery=None if top.get("battery") is None else _battery(top["battery"]),
    )
    if site.battery and site.battery.circuit:
        site.feeders(site.battery.circuit)
    for circuit_id in [c.id for c in site.circuits] + [c.circuit for c in site.chargers]:
        site.feeders(circuit_id)
    return site


def _circuit(entry: dict[str, Any]) -> Circuit:
    return Circuit(
        id=_text(entry, "id"),
        parent=_text(entry, "parent", "") or None,
        max_kw=_number(entry, "max_kw", math.inf),
        max_a=_number(entry, "max_a", math.inf),
    )


def _installation(entry: dict[str, Any]) -> Installation:
    listed = entry.get("phases") or "L1"
    phases = tuple(map(str, listed if isinstance(listed, list) else [listed]))
    lines = "-".join(phases).split("-")
    one_pair = len(phases) == 1 and len(lines) == 2
    if len(set(lines) & set(LINES)) < len(lines) or not (one_pair or len(lines) == len(phases)):
        raise ValueError(f"phases of {entry['id']!r} must be like [L1], [L2, L3, L1] or [L1-L2]")
    switches = _flag(entry, "switches_phases")
    if switches and (len(phases) < 3 or entry.get("max_kw") is not None):
        raise ValueError(
            f"switches_phases of {entry['id']!r} needs an AC charger with three phases"
        )
    version = _text(entry, "ocpp", "") or None
    if version not in (None, *VERSIONS):
        raise ValueError(f"ocpp of {entry['id']!r} must be {' or '.join(VERSIONS)}")
    efficiency = _number(entry, "efficiency", Installation.efficiency)
    if not 0 < efficiency <= 1:
        raise ValueError(f"efficiency of {entry['id']!r} must be above 0 and at most 1")
    return Installation(
        id=_text(entry, "id"),
        circuit=_text(entry, "circuit"),
        max_a=_number(entry, "max_a", 32.0),
        phases=phases,
        cables=int(_number(entry, "cables", 1, least=1)),
        one_at_a_time=_flag(entry, "one_at_a_time"),
        ocpp=version,
        max_kw=None if entry.get("max_kw") is None else _number(entry, "max_kw", 0),
        efficiency=efficiency,
        switches_phases=switches,
    )


def _flag(entry: dict[str, Any], key: str) -> bool:
    word = _text(entry, key, "false").lower()
    if word not in ("true", "yes", "on", "false", "no", "off"):
        raise ValueError(f"{key} of {entry['id']!r} must be true or false")
    return word in ("true", "yes", "on")


def _battery(entry: object) -> BatteryPack:
    if not isinstance(entry, dict):
        raise ValueError("battery must have keys and values")
    entry = {**entry, "id": "battery"}
    listed = entry.get("phases") or list(LINES)
    phases = tuple(map(str, listed if isinstance(listed, list) else [listed]))
    if len(set(phases) & set(LINES)) < len(phases):
        raise ValueError("phases of 'battery' must be like [L1] or [L1, L2, L3]")
    pack = BatteryPack(
        capacity_kwh=_number(entry, "capacity_kwh", 0),
        max_kw=_number(entry, "max_kw", 0),
        efficiency=_number(entry, "efficiency", BatteryPack.efficiency, least=0.1),
        circuit=_text(entry, "circuit", "") or None,
        phases=phases,
        timeout_s=_number(entry, "timeout_s", math.inf),
    )
    if not (pack.capacity_kwh and pack.max_kw and pack.efficiency <= 1):
        raise ValueError("battery needs capacity_kwh, max_kw and an efficiency of at most 1")
    return pack


def _entries(top: dict[str, Any], key: str) -> list[dict[str, Any]]:
    entries = top.get(key)
    if not (entries and isinstance(entries, list) and all(isinstance(e, dict) for e in entries)):
        raise ValueError(f"{key} must be a list of entries with keys and values")
    if len({_text(entry, "id") for entry in entries}) < len(entries):
        raise ValueError(f"two {key} have the same id")
    return entries


def _text(entry: dict[str, Any], key: str, default: str | None = None) -> str:
    value = default if entry.get(key) is None else entry[key]
    if not isinstance(value, str):
        owner = "" if key == "id" else f" of {entry.get('id')!r}"
        raise ValueError(f"{key}{owner} is missing, or is not a single value")
    return value.strip()


def _number(entry: dict[str, Any], key: str, default: float, least: float = 0) -> float:
    if entry.get(key) is None:
        return default
    try:
        number = float(entry[key])
    except (TypeError, ValueError):
        number = math.nan
    if not least <= number < math.inf:
        raise ValueError(f"{key} of {entry.get('id')!r} must be a number, {least:g} or more")
    return number
