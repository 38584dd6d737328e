"""A meter on a circuit that also feeds other loads, and where its readings come from."""

from dataclasses import dataclass
from typing import Annotated, Literal

from annotated_types import Ge, Le, Len

from ampyard.model.fields import NonNegative, Price, Section

Text = Annotated[str, Len(1, 255)]
Port = Annotated[int, Ge(1), Le(65_535)]

NO_VALUE_MARKS = (-(2**15), -(2**31))
"""Modbus marks that a bridge to MQTT or HTTP may pass on, and that would read as export."""


@dataclass(frozen=True, kw_only=True)
class Topic(Section):
    topic: Text
    """One topic, with no wildcard."""
    key: Text | None = None
    """The path to the number in a JSON payload, with dots between its steps."""
    scale: Price = 1.0
    """Multiplies the number."""

    def __post_init__(self) -> None:
        if set(self.topic) & set("#+\0"):
            raise ValueError("topic must name one topic, with no wildcard")


@dataclass(frozen=True, kw_only=True)
class Broker(Section):
    host: Text
    """The broker's name or address."""
    port: Port = 1883
    """The broker's port."""
    tls: bool = False
    """Connect over TLS."""
    username: Text | None = None
    """The name to sign in with."""
    password_env: Text | None = None
    """The environment variable that holds the password."""


@dataclass(frozen=True, kw_only=True)
class Mqtt(Broker):
    power_w: Topic | None = None
    """Where the total power is found."""
    currents_a: Annotated[tuple[Topic, ...], Len(0, 3)] = ()
    """Where each phase's current is found, from L1 on."""


@dataclass(frozen=True, kw_only=True)
class Address(Section):
    address: Annotated[int, Ge(0), Le(65_535)]
    """The number's first register."""
    type: Literal["int16", "uint16", "int32", "uint32", "int64", "float32", "float64"] = "float32"
    """How the registers hold the number."""
    scale: Price = 1.0
    """Multiplies the number."""


@dataclass(frozen=True, kw_only=True)
class Device(Section):
    host: Text | None = None
    """Its name or address, for Modbus TCP."""
    port: Port = 502
    """Its TCP port."""
    serial: Text | None = None
    """The serial port that it is on, for Modbus RTU."""
    baud: Annotated[int, Ge(1200), Le(1_000_000)] = 9600
    """The serial line's speed."""
    parity: Literal["none", "even", "odd"] = "none"
    """The serial line's parity."""
    stop_bits: Annotated[int, Ge(1), Le(2)] = 1
    """The serial line's stop bits."""
    unit: Annotated[int, Ge(0), Le(255)] = 1
    """Its unit id."""
    table: Literal["holding", "input"] = "holding"
    """The kind of register to read."""
    word_order: Literal["big", "little"] = "big"
    """`big` if a number's high word comes first."""
    interval_s: Annotated[float, Ge(0.1), Le(60)] = 1.0
    """How often it is read."""

    def __post_init__(self) -> None:
        if (self.host is None) == (self.serial is None):
            raise ValueError("give either host, for Modbus TCP, or serial, for Modbus RTU")
        if self.serial and ("://" in self.serial or not self.serial.isprintable()):
            raise ValueError("serial must name a port, such as /dev/ttyUSB0")
        if self.serial and not 1 <= self.unit <= 247:
            raise ValueError("unit must be from 1 to 247 on a serial line")

    @property
    def where(self) -> str:
        """Names the device in a message."""
        return f"{self.serial} unit {self.unit}" if self.serial else f"{self.host}:{self.port}"


@dataclass(frozen=True, kw_only=True)
class Modbus(Device):
    power_w: Address | None = None
    """Where the total power is found."""
    currents_a: Annotated[tuple[Address, ...], Len(0, 3)] = ()
    """Where each phase's current is found, from L1 on."""


@dataclass(frozen=True, kw_only=True)
class Meter(Section):
    """With neither `mqtt` nor `modbus`, readings are posted to the API."""

    stale_s: Annotated[float, Ge(1), Le(3600)] = 30.0
    """The age at which a reading is no longer trusted."""
    includes_chargers: bool = True
    """The meter sees the chargers, and any battery, as well as the other loads."""
    phases: Annotated[int, Ge(1), Le(3)] = 3
    """How many phases its power covers."""
    other_load_a: NonNegative | None = None
    """The most that everything but the chargers ever draws on one phase."""
    other_load_kw: NonNegative | None = None
    """The most that everything but the chargers ever draws in all."""
    mqtt: Mqtt | None = None
    """Take readings from an MQTT broker."""
    modbus: Modbus | None = None
    """Poll the meter over Modbus TCP or RTU."""

    def __post_init__(self) -> None:
        if self.mqtt and self.modbus:
            raise ValueError("a meter is read by mqtt or by modbus, not both")
        if self.source and not (self.source.power_w or self.source.currents_a):
            raise ValueError("say where the meter has power_w, currents_a or both")

    @property
    def source(self) -> Mqtt | Modbus | None:
        return self.mqtt or self.modbus
