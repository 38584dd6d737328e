"""The site's battery, and how it is reached. Power is positive into it, on the grid's side."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Literal

from annotated_types import Ge, Le, Len

from ampyard.model.fields import Id, NonNegative, Positive, Section
from ampyard.model.meter import Address, Broker, Device, Text, Topic
from ampyard.model.options.sharing import Shared


@dataclass(frozen=True, kw_only=True)
class BatteryMqtt(Broker):
    charge_percent: Topic
    """Where its state of charge is found."""
    power_w: Topic
    """Where its power is found, positive while it charges."""
    setpoint_w: Topic | None = None
    """Where it repeats the setpoint that it holds."""
    command_topic: Text
    """Where setpoints are published, as whole watts, positive to charge."""

    def __post_init__(self) -> None:
        if set(self.command_topic) & set("#+\0"):
            raise ValueError("command_topic must name one topic, with no wildcard")
        if self.setpoint_w and self.setpoint_w.topic == self.command_topic:
            raise ValueError("setpoint_w must come from the battery, not from command_topic")


@dataclass(frozen=True, kw_only=True)
class BatteryModbus(Device):
    charge_percent: Address
    """Where its state of charge is found."""
    power_w: Address
    """Where its power is found, positive while it charges."""
    setpoint_w: Address
    """The holding register that takes its setpoint. Watts are divided by `scale`."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.setpoint_w.scale == 0 or self.setpoint_w.type.startswith("u"):
            raise ValueError("setpoint_w needs a signed type, and a scale other than 0")


@dataclass(frozen=True, kw_only=True)
class Battery(Section):
    """With neither `mqtt` nor `modbus`, it posts its readings to the API."""

    capacity_kwh: Positive
    """What it holds when full."""
    max_kw: Positive
    """The most that it takes or gives."""
    efficiency: Annotated[float, Ge(0.1), Le(1)] = 0.9
    """The share of a kWh that comes back out. The loss is the same on each way."""
    reserve_kwh: NonNegative = 0.0
    """It is not discharged below this."""
    wear_per_kwh: NonNegative = 0.0
    """What each kWh that it gives costs in lost life."""
    circuit: Id | None = None
    """The circuit that it is on. By default, the grid connection."""
    phases: Annotated[tuple[Literal["L1", "L2", "L3"], ...], Len(1, 3)] = ("L1", "L2", "L3")
    """The phases over which it spreads its power evenly."""
    timeout_s: Annotated[float, Ge(15), Le(3600)] | None = None
    """It goes idle by itself this long after its last setpoint. Unset, it never does."""
    stale_s: Annotated[float, Ge(1), Le(3600)] = 30.0
    """The age at which a reading is no longer trusted."""
    mqtt: BatteryMqtt | None = None
    """Reach it through an MQTT broker."""
    modbus: BatteryModbus | None = None
    """Reach it over Modbus TCP or RTU."""
    shared: Shared | None = None
    """Let members book it."""

    def __post_init__(self) -> None:
        if self.mqtt and self.modbus:
            raise ValueError("a battery is reached by mqtt or by modbus, not both")
        if self.reserve_kwh >= self.capacity_kwh:
            raise ValueError("reserve_kwh must be less than capacity_kwh")
        at = self.modbus.setpoint_w if self.modbus else None
        if (
            at
            and "int" in at.type
            and self.max_kw * 1000 >= abs(at.scale) * 2 ** (int(at.type[3:]) - 1)
        ):
            raise ValueError(f"max_kw does not fit setpoint_w's {at.type} at its scale")
        if len(set(self.phases)) < len(self.phases):
            raise ValueError("phases names a phase twice")
        if self.shared_kwh > self.capacity_kwh - self.reserve_kwh + 1e-9:
            most_kwh = self.capacity_kwh - self.reserve_kwh
            raise ValueError(
                f"shared has a capacity_kwh of {self.shared_kwh:g}, "
                f"but the battery holds only {most_kwh:g} above its reserve"
            )
        if self.shared_kw > self.max_kw:
            raise ValueError(
                f"shared has a max_kw of {self.shared_kw:g}, but the battery's is {self.max_kw:g}"
            )

    def doubts(self, lease_s: float) -> Iterator[str]:
        """What is allowed, but is more often a slip."""
        if self.max_kw > 10 * self.capacity_kwh:
            yield f"max_kw is {self.max_kw:g}; is that in watts?"
        if self.capacity_kwh > 100 * self.max_kw:
            yield f"capacity_kwh is {self.capacity_kwh:g}; is that in Wh?"
        if not self.lapses(lease_s):
            yield (
                f"with no timeout_s of {lease_s / 2:g} or less (half of safety.lease_s), "
                "it charges only in what the fallbacks leave"
            )

    def lapses(self, lease_s: float) -> bool:
        """Otherwise a setpoint counts for ever, and must fit beside the chargers' fallbacks too."""
        return self.timeout_s is not None and self.timeout_s <= lease_s / 2

    @property
    def shared_kwh(self) -> float:
        """The most that members may hold."""
        if self.shared is None:
            return 0.0
        return self.shared.capacity_kwh or self.capacity_kwh - self.reserve_kwh

    @property
    def shared_kw(self) -> float:
        """The most that their net flow may be."""
        return (self.shared.max_kw or self.max_kw) if self.shared else 0.0

    @property
    def one_way(self) -> float:
        """The efficiency of charging, and of discharging."""
        return math.sqrt(self.efficiency)

    def stored_kwh(self, kwh: float) -> float:
        """How its charge changes when so much goes in at its terminals, or out if negative."""
        return kwh * self.one_way if kwh > 0 else kwh / self.one_way
