"""What the database holds of a site, from which its controller goes on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ampyard.control.leases.state import ChargerState
from ampyard.engine.demand import StoredDemand
from ampyard.forecast.outlook import Series
from ampyard.model.cap import Cap
from ampyard.model.chargers.messages import Nameplate
from ampyard.model.rate import MOST_AVERAGED_S, EarlierRates
from ampyard.model.records.record import Record
from ampyard.model.reservation import Reservation
from ampyard.model.sessions import Session
from ampyard.model.slots import DAY_S

DEMAND_KEPT_S = 70 * DAY_S
"""Two billing months, so that a late backlog still adds to what its quarter hours held."""
SERIES_KEPT_S = MOST_AVERAGED_S


@dataclass(frozen=True, kw_only=True)
class Saved:
    """Whatever is left out is empty, as at a new site. The controller takes these objects over."""

    history: Sequence[Session] = ()
    """The past stays that forecasts learn from."""
    demand: StoredDemand = field(default_factory=lambda: StoredDemand({}, {}, {}))
    observed: Mapping[int, tuple[float, float, float]] = field(default_factory=dict)
    """By slot, the hours that the grid meter covered, and the building's and the solar kWh."""
    series: Mapping[str, Series] = field(default_factory=dict)
    caps: Mapping[str, Cap] = field(default_factory=dict)
    chargers: Sequence[ChargerState] = ()
    nameplates: Mapping[str, Nameplate] = field(default_factory=dict)
    removed: Sequence[ChargerState] = ()
    """The chargers and cables that have left the site file."""
    priorities: Mapping[str, float] = field(default_factory=dict)
    earlier_rates: Sequence[EarlierRates] = ()
    open_sessions: Sequence[Record] = ()
    ended_sessions: Sequence[Record] = ()
    reservations: Sequence[Reservation] = ()
    """Those that still hold something."""
    schedules: Mapping[str, Mapping[int, float]] = field(default_factory=dict)
    served: Sequence[Record] = ()
    """The sessions that have counted toward those reservations."""
