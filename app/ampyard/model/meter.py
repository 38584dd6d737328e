"""A meter on a circuit that also feeds other loads, and where its readings come from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Literal, NamedTuple, Self

from annotated_types import Ge, Le, Len

from ampyard.model.fields import NonNegative, Price, Section

Text = Annotated[str, Len(1, 255)]
Port = Annotated[int, Ge(1), Le(65_535)]

NO_VALUE_MARKS = (-(2**15), -(2**31))
"""Modbus marks that a bridge to MQTT or HTTP may pass on, and that would read as export."""
SUNSPEC = "sunspec"
"""The model whose registers are discovered, not listed."""


class Measured(NamedTuple):
    """The numbers that a meter gave at one time. NaN stands for one that it should have given."""

    power_w: float | None
    currents_a: Sequence[float] = ()
    phase_powers_w: Sequence[float] = ()
    voltages_v: Sequence[float] = ()

    @property
    def numbers(self) -> list[float]:
        total = [] if self.power_w is None else [self.power_w]
        return [*total, *self.currents_a, *self.phase_powers_w, *self.voltages_v]

    @classmethod
    def of(cls, source: "Mqtt | Modbus", numbers: Sequence[float]) -> Self:
        """Sorts numbers that are in the order of `numbers` by what the source says they are."""
        rest = iter(numbers)
        power_w = next(rest) if source.power_w else None
        lists = (source.currents_a, source.phase_powers_w, source.voltages_v)
        return cls(power_w, *([next(rest) for _ in each] for each in lists))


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
    phase_powers_w: Annotated[tuple[Topic, ...], Len(0, 3)] = ()
    """Where each phase's power is found, which gives its current a sign."""
    voltages_v: Annotated[tuple[Topic, ...], Len(0, 3)] = ()
    """Where each phase's voltage to neutral is found, which shows that it is read rightly."""
    prefix: Text | None = None
    """Goes before each topic, with a slash between."""

    def __post_init__(self) -> None:
        if set(self.prefix or "") & set("#+\0"):
            raise ValueError("prefix must have no wildcard")

    @property
    def topics(self) -> list[Topic]:
        """Lists every number's whole topic, in the order of `Measured.numbers`."""
        start = f"{self.prefix.rstrip('/')}/" if self.prefix else ""
        every = (self.power_w, *self.currents_a, *self.phase_powers_w, *self.voltages_v)
        return [replace(each, topic=start + each.topic) for each in every if each]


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
    phase_powers_w: Annotated[tuple[Address, ...], Len(0, 3)] = ()
    """Where each phase's power is found, which gives its current a sign."""
    voltages_v: Annotated[tuple[Address, ...], Len(0, 3)] = ()
    """Where each phase's voltage to neutral is found, which shows that it is read rightly."""
    sunspec_index: Annotated[int, Ge(1), Le(100)] | None = None
    """Which meter to read, from 1, of a SunSpec device that has several."""

    @property
    def addresses(self) -> list[Address]:
        """Lists every number's address, in the order of `Measured.numbers`."""
        every = (self.power_w, *self.currents_a, *self.phase_powers_w, *self.voltages_v)
        return [each for each in every if each]


@dataclass(frozen=True, kw_only=True)
class Meter(Section):
    """With neither `mqtt` nor `modbus`, readings are posted to the API."""

    model: Text | None = None
    """The kind of meter, which fills in its registers or topics. See `ampyard meter --models`."""
    invert: bool = False
    """The meter shows power that is drawn as negative."""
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
    inverter: Device | None = None
    """A SunSpec solar inverter behind the meter, whose power is read with it."""

    def __post_init__(self) -> None:
        source = self.source
        if self.mqtt and self.modbus:
            raise ValueError("a meter is read by mqtt or by modbus, not both")
        if source is None:
            for key in ("model", "inverter"):
                if getattr(self, key):
                    raise ValueError(f"{key} needs modbus or mqtt, to say where the meter is")
        elif self.model == SUNSPEC:
            if not self.modbus or self.modbus.addresses:
                raise ValueError("model sunspec takes modbus with no registers, as it finds them")
        elif not (source.power_w or source.currents_a):
            raise ValueError("say where the meter has power_w, currents_a or both")
        elif source.phase_powers_w and len(source.phase_powers_w) != len(source.currents_a):
            raise ValueError("phase_powers_w needs one entry for each of currents_a")

    @property
    def source(self) -> Mqtt | Modbus | None:
        return self.mqtt or self.modbus

    @property
    def gives(self) -> tuple[int, bool]:
        """Tells how many currents its source gives, and whether it gives the total power."""
        if self.model == SUNSPEC or not self.source:
            return self.phases, True
        return len(self.source.currents_a), bool(self.source.power_w)

    @property
    def is_cross_checked(self) -> bool:
        """Its numbers are checked against each other, the site's generation and the chargers."""
        source = self.source
        extras = source and (source.phase_powers_w or source.voltages_v)
        return bool(self.model or self.invert or extras)
