"""What happens to a charger's link, and what is found out about the charger and its profiles."""

from collections.abc import Mapping

from ampyard.model.cap import CableCap
from ampyard.model.chargers.capabilities import Capabilities
from ampyard.model.chargers.charger import Cable
from ampyard.model.chargers.messages import Nameplate
from ampyard.model.chargers.profiles import Answer, ForeignProfile, HeldProfiles, Write
from ampyard.model.events.base import ChargerEvent, Event, event


@event
class Connected(ChargerEvent[None]):
    """The charger has opened a socket, or has kept one open through a reload."""

    ocpp: str
    held: HeldProfiles | None = None


@event
class Disconnected(ChargerEvent[None]):
    """The charger's socket has closed."""


@event
class Booted(ChargerEvent[None]):
    """The charger has restarted, and may have lost its profiles."""

    nameplate: Nameplate


@event
class Heard(ChargerEvent[None]):
    """The charger has sent a message that says nothing else, such as a heartbeat."""

    routine = True


@event
class Ready(ChargerEvent[None]):
    """The charger has been set up, and can be sent profiles."""

    capabilities: Capabilities
    is_new: bool = False
    """It has never accepted a profile of ours, so its cars may hold another server's leases."""
    booted: bool = False


@event
class ProbeAgain(ChargerEvent[None]):
    """What was learned about the charger no longer holds, as after a repair."""


@event
class ClockChecked(ChargerEvent[None]):
    """The charger's clock has been compared with ours."""

    usable: bool
    offset_s: float


@event
class NoSessionShown(ChargerEvent[None]):
    """The charger has had time enough to show any session that runs without our knowledge."""


@event
class ForeignProfilesFound(ChargerEvent[None]):
    """The charger holds these profiles of someone else's."""

    profiles: tuple[ForeignProfile, ...]
    masked: frozenset[int] | None
    """The cables on which they hide our default, or None if the charger cannot list profiles."""


@event
class LevelsTaken(ChargerEvent[None]):
    """Someone else's profiles have appeared on the stack levels below this one."""

    lowest_free: int


@event
class StationCapped(ChargerEvent[None]):
    """The charger has accepted our maximum for all of its cables together."""

    cap_a: float


@event
class OfferRead(ChargerEvent[None]):
    """The charger has said what one of its cables offers."""

    cable: int
    foreign_a: float
    """The offer if it is above our default, and otherwise zero."""


@event
class Answered(Event[None]):
    """A write has come to an end."""

    write: Write
    answer: Answer


@event
class LeaseCleared(Event[None]):
    """The charger has removed a lease that it would not replace."""

    place: Cable
    session_id: str


@event
class FormerOwnerMayRenew(Event[None]):
    """Another instance may still be renewing the leases of these chargers."""

    charger_ids: frozenset[str]


@event
class CablesCapped(ChargerEvent[None]):
    """These are all the caps on a charger's cables, by number."""

    caps: Mapping[int, CableCap]
