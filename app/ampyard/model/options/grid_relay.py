"""A grid operator's relay contact, which caps the chargers while it is switched."""

from dataclasses import dataclass
from typing import Annotated, Literal

from annotated_types import Ge, Le

from ampyard.model.fields import NonNegative, Section
from ampyard.model.meter import Broker, Device, Text, Topic

DEVICE_KW = 4.2
FACTORS = {2: 0.8, 3: 0.75, 4: 0.7, 5: 0.65, 6: 0.6, 7: 0.55, 8: 0.5}
LEAST_FACTOR = 0.45


def minimum_kw(devices: int) -> float:
    """Returns the power that Germany's §14a EnWG leaves to so many devices under one controller."""
    return round(DEVICE_KW * (1 + (devices - 1) * FACTORS.get(devices, LEAST_FACTOR)), 3)


@dataclass(frozen=True, kw_only=True)
class ModbusContact(Device):
    table: Literal["coil", "discrete", "holding", "input"] = "discrete"  # type: ignore[assignment]
    """Whether the contact is a coil, a discrete input, or in a register of either kind."""
    address: Annotated[int, Ge(0), Le(65_535)]
    """The contact's address."""
    bit: Annotated[int, Ge(0), Le(15)] | None = None
    """The register's bit, from the lowest. Without it, the register must hold 0 or 1."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.bit is not None and self.table in ("coil", "discrete"):
            raise ValueError("bit is only for a holding or input register")


@dataclass(frozen=True, kw_only=True)
class MqttContact(Broker):
    topic: Text
    """One topic, with no wildcard."""
    key: Text | None = None
    """The path to the contact's state in a JSON payload, with dots between its steps."""

    def __post_init__(self) -> None:
        Topic(topic=self.topic)  # refuses a wildcard


@dataclass(frozen=True, kw_only=True)
class GridRelay(Section):
    max_kw: NonNegative | None = None
    """The cap on the chargers."""
    devices: Annotated[int, Ge(1), Le(100_000)] | None = None
    """Instead of `max_kw`, cap them at the §14a minimum for so many charge points and batteries."""
    caps_when: Literal["closed", "open"] = "closed"
    """The state of the contact that asks for the cap."""
    safe_state: Literal["capped", "free", "last"] = "capped"
    """What holds while the signal is lost, and after a start until the first reading."""
    stale_s: Annotated[float, Ge(1), Le(3600)] = 30.0
    """The signal is lost after this long without a reading."""
    modbus: ModbusContact | None = None
    """Poll the contact over Modbus."""
    mqtt: MqttContact | None = None
    """Take its state from an MQTT broker."""

    def __post_init__(self) -> None:
        if (self.max_kw is None) == (self.devices is None):
            raise ValueError("give either max_kw or devices")
        if (self.modbus is None) == (self.mqtt is None):
            raise ValueError("give either modbus or mqtt")
        if self.modbus and self.modbus.interval_s >= self.stale_s:
            raise ValueError("stale_s must be longer than modbus.interval_s")

    @property
    def cap_kw(self) -> float:
        return minimum_kw(self.devices) if self.devices else self.max_kw or 0.0
