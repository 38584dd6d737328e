"""What the controller decides in one step, for a service or a replay to carry out."""

from collections.abc import Sequence
from typing import NamedTuple

from ampyard.control.policy import Situation
from ampyard.model.alarm import Standing
from ampyard.model.chargers.charger import Cable
from ampyard.model.chargers.profiles import Write
from ampyard.model.events.sessions import StartMissed


class Stop(NamedTuple):
    """A session that overloads a circuit and cannot be lowered. It will not resume by itself."""

    place: Cable
    transaction_id: str
    """Empty while the charger has not named it. A sample may do that in time for the next try."""


class Decisions(NamedTuple):
    """The outcome of one step."""

    writes: Sequence[Write]
    """Each is to be sent now, and its end reported as `Answered`."""
    held: Sequence[Write]
    """These raise a limit, and come again as `writes` once the changes are stored."""
    stops: Sequence[Stop]
    leases_to_clear: Sequence[tuple[Cable, str]]
    """Each cable and session whose lease the charger will not replace."""
    samples_wanted: Sequence[Cable]
    starts_missed: Sequence[StartMissed]
    """Each is to be handed back with what the database knows of it."""
    alarms: Sequence[tuple[Standing, bool]]
    """Each alarm that has begun or ended, and whether it now stands."""
    plan_request: Situation | None
    """No other is made until `adopt` has been called for this one."""
    reviews_reservations: bool
    """Something has happened that may bear on a reservation."""
