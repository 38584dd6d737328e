"""A site: a tree of circuits, the chargers on them, and what their energy costs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated
from zoneinfo import ZoneInfo

from annotated_types import Ge, Le, Len

from ampyard.model.battery import Battery
from ampyard.model.chargers.charger import Cable, Charger
from ampyard.model.fields import DisplayName, Id, Positive, Section
from ampyard.model.meter import Broker, Device, Meter
from ampyard.model.options.admission import Admission
from ampyard.model.options.back_office import BackOffice, ChargerBackOffice
from ampyard.model.options.billing import Billing, BillingGroup
from ampyard.model.options.daily_prices import DailyPrices
from ampyard.model.options.grid_relay import GridRelay
from ampyard.model.options.price_feed import PriceFeed
from ampyard.model.options.push import Push
from ampyard.model.options.webhook import Webhook
from ampyard.model.settings import Access, Control, Retention, Safety
from ampyard.model.solar import Solar
from ampyard.model.tariff import Tariff

Place = tuple[str | int, ...]


@dataclass(frozen=True, kw_only=True)
class Circuit(Section):
    id: Id
    """Unique among circuits."""
    parent: Id | None = None
    """The circuit that feeds it. Only the grid connection has none."""
    max_kw: Positive | None = None
    """The limit on its total power."""
    max_a: Positive | None = None
    """The limit on each phase's current."""
    max_imbalance_a: Annotated[float, Ge(6), Le(1e6)] | None = None
    """The most by which the currents of the chargers below it may differ between two phases."""
    meter: Meter | None = None
    """For a circuit that also feeds other loads."""
    self_limiting: bool = False
    """Its chargers keep to its limit by themselves, as the cables of one DC cabinet do."""

    def __post_init__(self) -> None:
        if self.max_kw is None and self.max_a is None:
            raise ValueError("a circuit needs max_kw, max_a or both")


@dataclass(frozen=True, kw_only=True)
class Site(Section):
    id: Id
    """The site's name in the API."""
    name: DisplayName | None = None
    """What people call it."""
    timezone: ZoneInfo = ZoneInfo("UTC")  # noqa: RUF009  (immutable)
    """An IANA zone, such as Europe/Berlin. The tariff follows its wall clock."""
    currency: Annotated[str, Len(3, 3)] = "EUR"
    """Three letters, used as a label."""
    voltage_v: Annotated[float, Ge(100), Le(1000)] = 230.0
    """Across one phase of a charger, so 230 on a 400 V supply."""
    circuits: Annotated[tuple[Circuit, ...], Len(1, 1000)]
    """A tree of limits, whose one root is the grid connection."""
    chargers: Annotated[tuple[Charger, ...], Len(1, 10_000)]
    """Each charger, and how it is wired."""
    tariff: Tariff = Tariff()  # noqa: RUF009
    """What the site pays. Without it, energy is free."""
    price_feed: PriceFeed | None = None
    """Fetches day-ahead prices, which outrank the tariff's energy prices."""
    solar: Solar | None = None
    """The site's solar array."""
    battery: Battery | None = None
    """The site's battery."""
    grid_relay: GridRelay | None = None
    """A grid operator's contact, which caps the chargers."""
    control: Control = Control()  # noqa: RUF009
    """How power is shared out."""
    safety: Safety = Safety()  # noqa: RUF009
    """What chargers do when they lose the controller."""
    admission: Admission = Admission()  # noqa: RUF009
    """How reservations are admitted and priced."""
    billing: Billing | None = None
    """What drivers pay, by group."""
    access: Access = Access()  # noqa: RUF009
    """Which chargers may connect, and who may charge."""
    retention: Retention = Retention()  # noqa: RUF009
    """How long records are kept."""
    webhooks: Annotated[tuple[Webhook, ...], Len(0, 10)] = ()
    """Receivers of alarms and finished sessions."""
    push: Push = Push()  # noqa: RUF009
    """How drivers' notices reach their phones."""
    daily_prices: DailyPrices | None = None
    """Post each day's prices, so that flexible load follows a target."""
    back_office: BackOffice | None = None
    """The billing back office that chargers' messages are passed on to."""

    def __post_init__(self) -> None:
        chargers = tuple(charger.on_grid(self.voltage_v) for charger in self.chargers)
        object.__setattr__(self, "chargers", chargers)

    @cached_property
    def charger(self) -> dict[str, Charger]:
        return {charger.id: charger for charger in self.chargers}

    @cached_property
    def circuit(self) -> dict[str, Circuit]:
        return {circuit.id: circuit for circuit in self.circuits}

    @cached_property
    def names(self) -> dict[str, tuple[str | None, Sequence[str]]]:
        """By id, the name and the cables' names of each charger that has any."""
        return {c.id: (c.name, c.cable_names) for c in self.chargers if c.name or c.cable_names}

    def called(self, charger_id: str) -> str:
        """Returns a charger's name, or its id if it has none or has left the site file."""
        charger = self.charger.get(charger_id)
        return (charger and charger.name) or charger_id

    def group(self, group_id: str | None) -> BillingGroup | None:
        """Returns the billing group of that name, or None if the site has none."""
        return self._groups.get(group_id or "")

    @cached_property
    def _groups(self) -> dict[str, BillingGroup]:
        return {group.id: group for group in self.billing.groups} if self.billing else {}

    def place(self, charger_id: str, cable: int | None) -> Cable | None:
        """Returns the cable with this number, or None if the site file does not have it."""
        return self._cables.get((charger_id, cable))

    @cached_property
    def _cables(self) -> dict[tuple[str, int | None], Cable]:
        return {place: place for charger in self.chargers for place in charger.all_cables}

    def feeders(self, circuit_id: str) -> list[str]:
        """The circuit and those above it, up to the root or to where a cycle closes."""
        path: list[str] = []
        step: str | None = circuit_id
        while step is not None and step in self.circuit and step not in path:
            path.append(step)
            step = self.circuit[step].parent
        return path

    def battery_feeders(self) -> list[str]:
        """The circuits that carry the battery's power, its own first."""
        if self.battery is None:
            return []
        roots = (circuit.id for circuit in self.circuits if circuit.parent is None)
        return self.feeders(self.battery.circuit or next(roots, ""))

    def kw_per_a(self, charger: Charger, car_phases: int | None = None) -> float:
        """The power in one amp of a setpoint. A car is taken to use every phase until seen."""
        return self.voltage_v * len(charger.phases[:car_phases]) / 1000 / charger.grid_per_kwh

    def max_kw(self, charger: Charger) -> float:
        """The most that one of the charger's cables delivers."""
        return charger.max_a * self.kw_per_a(charger)

    def unmetered_lines(self, circuit: Circuit, currents: int, has_power: bool) -> str:
        """The phases that its chargers load, but that a reading of so many currents leaves out."""
        below = (c for c in self.chargers if circuit.id in self.feeders(c.circuit))
        loaded = {line for c in below for line in "-".join(c.phases).split("-")}
        if self.battery and circuit.id in self.battery_feeders():
            loaded.update(self.battery.phases)
        missing = (
            loaded.intersection(("L1", "L2", "L3")[currents:])
            if circuit.max_a or not has_power
            else ()
        )
        return " and ".join(sorted(missing))

    def doubts(self) -> Iterator[str]:
        """What is allowed, but is more often a slip."""
        if self.voltage_v > 300:
            yield "voltage_v is across one phase, so on a 400 V supply it is 230"
        if self.price_feed and not any(rule.per_kwh for rule in self.tariff.energy):
            yield "price_feed: with no tariff.energy, hours that have no price yet count as free"
        if self.price_feed:
            yield from (f"price_feed: {doubt}" for doubt in self.price_feed.doubts())
        if self.grid_relay and (devices := self.grid_relay.devices):
            most = sum(charger.cables for charger in self.chargers) + bool(self.battery)
            if not len(self.chargers) <= devices <= most:
                yield (
                    f"grid_relay: devices is {devices}, which gives {self.grid_relay.cap_kw:g} kW, "
                    f"but the site's charge points and batteries number {most}"
                )
        for name, host in self._hosts():
            if host.count(":") == 1 or "/" in host or "]:" in host:  # IPv6 has several colons
                yield f"{name}: host is {host!r}; give the name or address alone, and port apart"
        for circuit in self.circuits:
            if (circuit.max_kw or 0) > max(3000, 400 * len(self.chargers)):
                yield f"circuit {circuit.id}: max_kw is {circuit.max_kw:g}; is that in watts?"
            meter = circuit.meter
            if meter and meter.other_load_a is None and meter.other_load_kw is None:
                yield f"circuit {circuit.id}: its meter declares no other_load_a or other_load_kw"
        for charger in self.chargers:
            if charger.switches_phases and charger.quirks.purpose not in (None, "transaction"):
                yield (
                    f"charger {charger.id}: switches_phases has no effect with quirks.purpose "
                    f"{charger.quirks.purpose}, as it needs a TxProfile"
                )
        yield from self.billing.doubts(self.tariff) if self.billing else ()
        for index, rule in enumerate(self.tariff.demand):
            if not (rule.per_kw or rule.steps or rule.tiers):
                yield f"tariff.demand[{index}] charges nothing; give it per_kw or steps"
            root = next((c for c in self.circuits if c.parent is None), self.circuits[0])
            most_kw = root.max_kw or 3 * (root.max_a or 0) * self.voltage_v / 1000
            if any(peak.kw > 2 * most_kw for peak in rule.earlier_peaks):
                yield f"tariff.demand[{index}]: an earlier peak is far above the connection's limit"
            dearest = max(each.per_kwh for each in self.tariff.energy)
            if rule.period == "month" and rule.per_kw > 300 * dearest > 0:
                yield f"tariff.demand[{index}]: per_kw is {rule.per_kw:g}; is that for a year?"
        if self.battery:
            yield from (f"battery: {doubt}" for doubt in self.battery.doubts(self.safety.lease_s))

    def _hosts(self) -> Iterator[tuple[str, str]]:
        """Yields the host of each Modbus device and MQTT broker, after what it belongs to."""
        dialled: list[tuple[str, Device | Broker | None]] = []
        for circuit in self.circuits:
            if meter := circuit.meter:
                dialled.append((f"circuit {circuit.id}: meter", meter.source))
                dialled.append((f"circuit {circuit.id}: inverter", meter.inverter))
        for name, part in (("battery", self.battery), ("grid_relay", self.grid_relay)):
            if part:
                dialled.append((name, part.modbus or part.mqtt))
        return ((name, each.host) for name, each in dialled if each and each.host)

    def faults(self) -> Iterator[tuple[Place, str]]:
        """What is wrong between entries that are each valid alone, and where."""
        if "/" in self.id or not self.id.isprintable():
            yield ("id",), f"{self.id!r} must be printable and hold no slash"
        for key, names in (
            ("circuits", [circuit.id for circuit in self.circuits]),
            ("chargers", [charger.id for charger in self.chargers]),
            ("webhooks", [webhook.id for webhook in self.webhooks]),
        ):
            first: dict[str, int] = {}
            for index, name in enumerate(names):
                if first.setdefault(name, index) != index:
                    yield (key, index, "id"), f"duplicate id {name!r}; {key}[{first[name]}] has it"
        for index, circuit in enumerate(self.circuits):
            meter = circuit.meter
            if meter and meter.source and (missing := self.unmetered_lines(circuit, *meter.gives)):
                cause = f"currents_a needs an entry for {missing}, which chargers load"
                if meter.model and meter.gives[0]:
                    cause = f"phases is {meter.phases}, but chargers also load {missing}"
                elif meter.model:
                    cause = f"model {meter.model} gives no currents, so it cannot guard max_a"
                yield ("circuits", index, "meter"), cause
            path = self.feeders(circuit.id)
            place = ("circuits", index, "parent")
            if circuit.parent is not None and circuit.parent not in self.circuit:
                yield place, f"unknown circuit {circuit.parent!r}"
            elif self.circuit[path[-1]].parent == circuit.id == min(path):
                yield place, "circuits form a cycle: " + " -> ".join([*path, circuit.id])
        roots = [index for index, circuit in enumerate(self.circuits) if circuit.parent is None]
        for index in roots[1:]:
            root, second = self.circuits[roots[0]].id, self.circuits[index].id
            yield (
                ("circuits", index),
                f"{second!r} needs a parent: {root!r} is already the grid connection",
            )
        if self.price_feed and (fault := self.price_feed.currency_fault(self.currency)):
            yield ("price_feed",), fault
        if self.battery and self.battery.circuit not in (None, *self.circuit):
            yield ("battery", "circuit"), f"unknown circuit {self.battery.circuit!r}"
        for index, group in enumerate(self._groups.values()):
            for name in set(group.chargers) - self.charger.keys():
                yield ("billing", "groups", index, "chargers"), f"unknown charger {name!r}"
        for index, charger in enumerate(self.chargers):
            if charger.circuit not in self.circuit:
                yield ("chargers", index, "circuit"), f"unknown circuit {charger.circuit!r}"
            own = charger.back_office
            if isinstance(own, ChargerBackOffice) and not (own.url or self.back_office):
                yield ("chargers", index, "back_office"), "needs a url, as the site has none"
