"""Everything that the service holds in memory for one site."""

import asyncio
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ampyard.engine.battery.lease import BatteryLease
from ampyard.engine.chargers.leases import Leases
from ampyard.engine.planning.planner import Planner
from ampyard.engine.sessions.metering import Metering
from ampyard.engine.supply.grid_meter import GridMeter
from ampyard.engine.supply.supply import Supply
from ampyard.forecast.outlook import Series
from ampyard.gateway.connection import Connection
from ampyard.market.market import Market
from ampyard.market.pricing import State
from ampyard.model.alarm import Alarm
from ampyard.model.charger import Cable
from ampyard.model.events.messages import Nameplate, StatusMessage
from ampyard.model.record import Record
from ampyard.model.reservation import Reservation
from ampyard.model.site import Site
from ampyard.model.slots import Floats
from ampyard.service.clock import LoopClock
from ampyard.service.cluster.ownership import Ownership
from ampyard.service.metrics import Metrics
from ampyard.service.rejections import RecentRejections, UnknownTag
from ampyard.service.site.notices import AlarmList
from ampyard.service.storage.journal import Journal
from ampyard.service.storage.ordered import OrderedJobs
from ampyard.store.drivers import fold
from ampyard.store.owners import Fenced

if TYPE_CHECKING:
    from ampyard.service.daily_prices.publisher import PricePublisher
    from ampyard.service.shared_battery.bookings import BatteryBookings


@dataclass(kw_only=True, eq=False)
class LiveSite:
    site: Site
    clock: LoopClock
    database: Fenced
    ownership: Ownership
    metrics: Metrics
    engine: Planner
    guard: Leases
    metering: Metering
    supply: Supply
    grid_meter: GridMeter
    battery: BatteryLease | None
    market: Market
    stored_state: State
    """The market's state as the database has it."""
    started_at: float
    journal: Journal
    jobs: OrderedJobs
    notices: AlarmList
    nameplates: dict[str, Nameplate]
    priorities: dict[str, float]
    """By driver. One who is missing has 1."""
    connections: dict[str, Connection] = field(default_factory=dict)
    link_changed_at: dict[str, float] = field(default_factory=dict)
    """When each charger last connected, or lost its connection."""
    statuses: dict[Cable, StatusMessage] = field(default_factory=dict)
    records: dict[int, Record] = field(default_factory=dict)
    """Open sessions, and those that ended lately."""
    open_at: dict[Cable, Record] = field(default_factory=dict)
    reservations: dict[str, Reservation] = field(default_factory=dict)
    """Those that still hold something."""
    schedules: dict[str, Mapping[int, float]] = field(default_factory=dict)
    """By reservation, as stored."""
    served: dict[str, dict[int, Record]] = field(default_factory=dict)
    """By reservation, its sessions. Those of an ended one stay until the quarter hour."""
    unknown_tags: RecentRejections[UnknownTag] = field(default_factory=RecentRejections)
    comings_and_goings: asyncio.Event = field(default_factory=asyncio.Event)
    """Set when something has happened that may bear on a reservation."""
    on_reservation: list[Callable[[Reservation], None]] = field(default_factory=list)
    """Each is called after every stored change of a reservation, its last one too."""
    news: asyncio.Event = field(default_factory=asyncio.Event)
    """Set when something has happened that may call for new setpoints."""
    holdings: "BatteryBookings | None" = None
    """Where the battery is shared, or bookings remain from when it was."""
    publisher: "PricePublisher | None" = None
    """Where daily prices are posted."""

    def place(self, charger_id: str, cable: int | None) -> Cable | None:
        """None for a cable that the site file does not have."""
        charger = self.site.charger.get(charger_id)
        return (
            Cable(charger_id, cable) if charger and cable and 0 < cable <= charger.cables else None
        )

    def sessions_out_of_place(self) -> set[Cable]:
        """Returns the cables that have an open session, although the site file lacks them."""
        return {
            Cable(record.charger_id, record.cable)
            for record in self.records.values()
            if record.ended_at is None
            and record.cable
            and not self.place(record.charger_id, record.cable)
        }

    def delivered_kwh(self, reservation_id: str) -> float:
        records = self.served.get(reservation_id, {}).values()
        return sum(record.energy_kwh - record.unpromised_wh / 1000 for record in records)

    def power_kw(self) -> float:
        return sum(sample.kw for sample in self.metering.samples.values())

    def battery_load(self, now: float) -> Floats:
        """What the battery's fresh reading adds to each row of the wiring."""
        reading = self.battery.ledger.fresh(now) if self.battery else None
        return (reading.kw if reading else 0.0) * self.engine.wiring.battery_per_kw

    def set_series(self, name: str, values: Series) -> None:
        self.engine.set_series(name, values)
        self.market.pushed_prices = self.engine.series.get("price", {})
        self.news.set()

    def note_unknown_tag(self, tag: str, charger_id: str) -> None:
        self.unknown_tags.note(fold(tag), UnknownTag(tag, charger_id), self.clock.now())

    def report(self, kind: str, subject: str, message: str) -> None:
        self.notices.report(Alarm(kind, subject, message), self.clock.now())
