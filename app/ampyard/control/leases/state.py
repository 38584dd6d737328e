"""What is known about a live charger and its cables."""

import math
from dataclasses import dataclass, field

from ampyard.control.leases.ledger import Ledger
from ampyard.control.leases.levels import Levels, plan_levels
from ampyard.control.leases.switch import Switch
from ampyard.control.leases.watch import Watch
from ampyard.model.chargers.capabilities import Capabilities
from ampyard.model.chargers.charger import Cable, Charger
from ampyard.model.chargers.grant import Kind
from ampyard.model.chargers.profiles import ForeignProfile

PATIENCE_S = 5.0
"""How long a charger may take to answer before the others make room for its worst case."""


@dataclass(slots=True, eq=False)
class CableState:
    """One cable's profiles, its meter's verdict on them, and its session."""

    place: Cable
    ledger: Ledger = field(default_factory=Ledger)
    watch: Watch = field(default_factory=Watch)
    session_id: str | None = None
    car_phases: int | None = None
    switch: Switch = field(default_factory=Switch)
    current: bool = False
    """Fresh word has come, on this connection, that its session is still running."""
    lease_after: float = -math.inf
    """A start from a backlog gets no lease at first, since its stop may be next in the queue."""
    failed_at: float = -math.inf
    """When its latest write failed, unless that was because the charger's form is not yet known."""
    foreign_a: float = 0.0
    """What the charger says that it offers here, where that is more than our default."""
    is_capped: bool = False
    """It has a cap of its own, so even a small reduction is written."""

    @property
    def drawn_phases(self) -> int | None:
        """How many phases its car is known to draw on at present."""
        return 1 if self.switch.shown else self.car_phases

    @property
    def phase_forms(self) -> set[bool]:
        """For each lease that its present car may be under, whether it asks for one phase."""
        return self.ledger.phase_forms(self.session_id)

    def limit_a(self, start: float, end: float) -> float:
        """The most that its present car may draw, per phase, by the profiles that it may hold."""
        ledger = self.ledger
        lease = ledger.confirmed.get(Kind.LEASE)
        masked = (lease and lease.session_id == self.session_id) or ledger.lent_through(end)
        most_a = 0.0
        for grant in ledger.grants:
            if not masked or grant.kind is Kind.LEASE:
                amps = grant.most_a(start, end)
                if grant.watt_phases and not grant.one_phase:
                    amps = amps * grant.watt_phases / (self.car_phases or 1)
                most_a = max(most_a, amps)
        return most_a


@dataclass(slots=True)
class ChargerState:
    """One charger's cables, the form that it takes profiles in, and how its writes fare."""

    charger: Charger
    cables: list[CableState]
    capabilities: Capabilities
    seen: bool = False
    """It has connected at some time, so its ledgers mean something."""
    ready: bool = False
    """It is connected, and enough is known about it to write profiles."""
    clock_sure: bool = True
    """Its clock is known, so a time written in a profile means what it should."""
    clock_offset_s: float = 0.0
    clock_may_step: bool = False
    """Our own clock is about to step, and the charger's may follow."""
    unsure_since: float = -math.inf
    """When it last lost its link or booted."""
    epoch: int = 0
    """Counts the events after which an answer to an earlier write proves nothing."""
    writing_since: float = math.inf
    failures: int = 0
    failing_since: float = math.inf
    refused_level: int | None = None
    """A level that it has refused once, and never accepted."""
    retry_at: float = -math.inf
    forms_left: list[Capabilities] = field(default_factory=list)
    foreign: tuple[ForeignProfile, ...] = ()
    station_cap_a: float | None = None
    """The station maximum of ours that it last accepted."""
    ignores_phases: bool = False
    """It has gone on with three phases under a lease for one."""

    @classmethod
    def unseen(cls, charger: Charger) -> "ChargerState":
        cables = [CableState(place) for place in charger.all_cables]
        return cls(charger, cables, Capabilities().overridden(charger))

    @property
    def clock_right(self) -> bool:
        return self.clock_sure and self.clock_offset_s == 0 and not self.clock_may_step

    @property
    def uncontrolled(self) -> bool:
        """It takes no profile of any kind."""
        capabilities = self.capabilities
        return capabilities.purpose == "none" or (
            capabilities.in_place and not capabilities.takes_default
        )

    @property
    def writable(self) -> bool:
        return self.ready and not self.uncontrolled

    @property
    def levels(self) -> tuple[Levels, ...]:
        held = [cable.ledger.levels for cable in self.cables]
        return plan_levels(
            self.capabilities.lowest_level,
            self.capabilities.max_stack_level,
            tuple(levels.get(Kind.DEFAULT) for levels in held),
            tuple(levels.get(Kind.LEASE) for levels in held),
        )

    def level_of(self, cable: CableState, kind: Kind) -> int:
        if self.capabilities.purpose == "station":
            return 0
        level: int = getattr(self.levels[cable.place.number - 1], kind)
        return level

    def is_masked(self, cable: CableState) -> bool:
        """Whether a lease that can no longer be replaced hides the setpoints in the default."""
        return self.capabilities.in_place and cable.ledger.has_lease(cable.session_id)

    def spared(self, cable: CableState) -> bool:
        """Whether writes have failed only at other cables."""
        return cable.failed_at == -math.inf and any(c.failed_at > -math.inf for c in self.cables)

    @property
    def stuck_at(self) -> float:
        """From this time on, its profiles cannot be counted on to change soon."""
        if self.uncontrolled:
            return -math.inf
        since = min(self.failing_since, self.writing_since) if self.ready else self.unsure_since
        return since + PATIENCE_S

    def is_stuck(self, now: float) -> bool:
        return now >= self.stuck_at

    def is_suspect(self, now: float) -> bool:
        """It is out of reach, and nobody has shown that it keeps to a profile then."""
        proven = self.seen and self.charger.cable_pull_test == "passed"
        return not proven and not self.ready and now >= self.unsure_since + PATIENCE_S

    @property
    def can_lend(self) -> bool:
        capabilities, quirks = self.capabilities, self.charger.quirks
        return (
            self.writable
            and self.clock_right
            and capabilities.takes_loan
            and capabilities.takes_default
            and not capabilities.in_place
            and quirks.zero_default
            and quirks.can_pause
            and self.levels[0].loan is not None
        )

    @property
    def can_lease(self) -> bool:
        """A setpoint in a default needs a second period to fall back to, and a clock time.

        A relative time would start anew with the next car, and never lapse.
        """
        capabilities = self.capabilities
        lapses = self.clock_sure and not capabilities.relative_lease and not capabilities.one_period
        return lapses or not capabilities.in_place

    @property
    def can_switch(self) -> bool:
        """Only a lease that never expires can ask for one phase, since a default asks for three."""
        lasts = not (self.capabilities.in_place or self.capabilities.one_period)
        return self.charger.switches_phases and lasts and not self.ignores_phases

    def watt_phases(self, car_phases: int | None) -> int | None:
        in_watts = self.capabilities.units[0] == "W" and not self.charger.dc
        return (car_phases or len(self.charger.phases)) if in_watts else None
