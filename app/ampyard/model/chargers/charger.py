"""A charger as it is installed."""

import re
import zlib
from dataclasses import dataclass, field, replace
from typing import Annotated, Literal, NamedTuple

from annotated_types import Ge, Le, Len

from ampyard.model.chargers.quirks import Quirks
from ampyard.model.fields import MAX_ID_LENGTH, DisplayName, Id, Section
from ampyard.model.options.back_office import ChargerBackOffice

MIN_A = 6.0
"""The least current that an AC charger can offer (IEC 61851). Below it there is only zero."""
MIN_DC_A = 1.0

Phase = Literal["L1", "L2", "L3", "L1-L2", "L2-L3", "L3-L1"]


def charger_id_of(name: str) -> str:
    """An id for the charger that an export calls `name`. A valid id stays as it is."""
    plain = re.sub(r"\s*/\s*", "-", "".join(c if c.isprintable() else " " for c in name)).strip()
    if 0 < len(plain) <= MAX_ID_LENGTH:
        return plain
    # Long names often differ only at the end, so the checksum keeps them apart.
    return f"{plain[: MAX_ID_LENGTH - 9]}-{zlib.crc32(plain.encode()):08x}"


class Cable(NamedTuple):
    charger_id: str
    number: int


@dataclass(frozen=True, kw_only=True)
class Charger(Section):
    id: Id
    """Its OCPP identity, unique across sites."""
    name: DisplayName | None = field(default=None, compare=False)
    """What drivers are told to look for, such as "Level 2, by the lift"."""
    circuit: Id
    """The id of the circuit that feeds it."""
    max_a: Annotated[float, Ge(MIN_A), Le(1000)] = 32.0
    """For each cable and phase."""
    max_kw: Annotated[float, Ge(1), Le(5000)] | None = None
    """Makes it a DC charger with this output, in place of `max_a` and `phases`."""
    efficiency: Annotated[float, Ge(0.5), Le(1)] = 0.92
    """A DC charger's output over what it draws from the grid."""
    phases: Annotated[tuple[Phase, ...], Len(1, 3)] = ("L1",)
    """The grid phase on each of the charger's terminals, or the pair that it sits between."""
    switches_phases: bool = False
    """It can move a car between three phases and its first one, and may be asked to."""
    cables: Annotated[int, Ge(1), Le(64)] = 1
    """How many cars can be plugged in."""
    cable_names: tuple[DisplayName, ...] = field(default=(), compare=False)
    """What each cable is called, in order, such as "Bay 14"."""
    one_at_a_time: bool = False
    """Its cables take turns."""
    ocpp: Literal["1.6", "2.0.1"] | None = None
    """Pins the protocol version, where the charger offers several or none."""
    certificate_name: Annotated[str, Len(1, 64)] | None = None
    """The common name in its client certificate, where that is not its id."""
    drivers: Literal["known", "open"] | None = None
    """Overrides the site's `access.drivers`, as for a charger with a start button."""
    back_office: ChargerBackOffice | bool = True
    """Its own identity, address or password at the back office, or false for none."""
    cable_pull_test: Literal["untested", "passed", "failed"] = "untested"
    """Whether it keeps to its profiles when its network link is cut."""
    meter_keys: tuple[Annotated[str, Len(1, 2500)] | None, ...] = ()
    """The public key of each cable's meter, in order. Signed readings are checked against it."""
    quirks: Quirks = Quirks()  # noqa: RUF009  (immutable)
    """What is known about its firmware."""

    def __post_init__(self) -> None:
        if len(set(self.phases)) < len(self.phases):
            raise ValueError("phases names one phase twice")
        if len(self.phases) > 1 and any("-" in phase for phase in self.phases):
            raise ValueError("a charger between two phases has one entry, such as [L1-L2]")
        if self.switches_phases and (self.dc or len(self.phases) < 3):
            raise ValueError("switches_phases is only for an AC charger with three phases")
        if len(self.meter_keys) > self.cables:
            raise ValueError("meter_keys has more entries than the charger has cables")
        if len(self.cable_names) > self.cables:
            raise ValueError("cable_names has more entries than the charger has cables")
        if "/" in self.id or not self.id.isprintable():
            raise ValueError(f"id {self.id!r} must be printable and hold no slash")

    def on_grid(self, voltage_v: float) -> "Charger":
        """Everything is budgeted in amps, so a DC charger counts as its three-phase input."""
        if self.max_kw is None:
            return self
        max_a = self.max_kw * self.grid_per_kwh * 1000 / (3 * voltage_v)
        return replace(self, max_a=max_a, phases=("L1", "L2", "L3"))

    @property
    def all_cables(self) -> list[Cable]:
        return [Cable(self.id, number) for number in range(1, self.cables + 1)]

    @property
    def shares_a_stage(self) -> bool:
        """Its cables take turns."""
        return self.live_cables < self.cables

    @property
    def dc(self) -> bool:
        return self.max_kw is not None

    @property
    def grid_per_kwh(self) -> float:
        """The kWh drawn from the grid for each that reaches a car."""
        return 1 / self.efficiency if self.dc else 1.0

    @property
    def min_a(self) -> float:
        return MIN_DC_A if self.dc else MIN_A

    @property
    def step_a(self) -> float:
        return 1.0 if self.quirks.whole_amps else 0.1

    def meter_key(self, cable: int | None) -> str | None:
        """Returns the key that is pinned for a cable's meter, if there is one."""
        return dict(enumerate(self.meter_keys, 1)).get(cable or 0)

    def cable_name(self, cable: int | None) -> str | None:
        return dict(enumerate(self.cable_names, 1)).get(cable or 0)

    def stage(self, cable: int) -> Cable:
        """Names the power stage that feeds a cable. Cables that take turns share one."""
        return Cable(self.id, 1 if self.one_at_a_time else cable)

    @property
    def live_cables(self) -> int:
        """How many cars it can feed at once."""
        return 1 if self.one_at_a_time else self.cables
