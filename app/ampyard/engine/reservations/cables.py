"""Which cables cannot be used, though no reservation holds them."""

from dataclasses import dataclass
from typing import NamedTuple

from ampyard.engine.chargers.links import Links
from ampyard.engine.planning.planner import Planner
from ampyard.engine.sessions.records import Records
from ampyard.model.chargers.charger import Cable
from ampyard.model.chargers.messages import Status
from ampyard.model.site import Site
from ampyard.model.slots import HOUR_S
from ampyard.model.standing import Closed

WALK_IN_STAYS_S = 12 * HOUR_S
OVERSTAYS_S = 2 * HOUR_S
REPAIR_S = 24 * HOUR_S
RETURNS_S = 2 * HOUR_S
HEARD_S = 60.0
"""How long a charger takes, once connected, to tell its statuses and its backlog."""


class Outage(NamedTuple):
    """Why a cable cannot be used, as the second half of a sentence about its charger."""

    until: float
    """A guess, which is renewed for as long as the outage lasts."""
    cause: str


@dataclass(frozen=True, slots=True)
class Cables:
    """Guesses for how long faults, lost links and other cars will keep cables from use."""

    _site: Site
    _planner: Planner
    _records: Records
    _links: Links

    def outages(self, now: float) -> dict[Cable, Outage]:
        found: dict[Cable, Outage] = {}
        for charger in self._site.chargers:
            if self._links.is_offline_for(charger.id, self._site.admission.offline_after_s, now):
                found |= dict.fromkeys(charger.all_cables, Outage(now + RETURNS_S, "is offline"))
        for place, said in self._links.statuses.items():
            if said.status not in (Status.FAULTED, Status.UNAVAILABLE):
                continue
            whole = self._site.charger[place.charger_id].all_cables
            if said.status == Status.FAULTED:
                outage = Outage(now + REPAIR_S, "has a fault")
            elif place.number and any(self._in_use(other) for other in whole if other != place):
                continue  # some chargers say this of a cable while its sibling is in use
            else:
                outage = Outage(now + RETURNS_S, "is out of service")
            found |= dict.fromkeys([place] if place.number else whole, outage)
        return found

    def closed(self, now: float) -> list[Closed]:
        """Returns each cable that is out of use or has a car, with until when that is likely."""
        found = [Closed(place, outage.until) for place, outage in self.outages(now).items()]
        for place, record in self._records.open_at.items():
            car = self._planner.parked[str(record.id)]
            if car.promise and now < car.promise.departure:
                until = car.promise.arrival  # the market counts it from then on
            elif record.reservation_id:
                until = now + OVERSTAYS_S
            else:
                until = max(car.arrival + WALK_IN_STAYS_S, now + OVERSTAYS_S)
            found.append(Closed(place, until, True, record.driver_id, record.reservation_id))
        return found

    def is_heard(self, charger_id: str, now: float) -> bool:
        """Tells whether what is known of the charger's cables can be relied on."""
        return (
            charger_id in self._links.ocpp and now >= self._links.changed_at[charger_id] + HEARD_S
        )

    def _in_use(self, place: Cable) -> bool:
        said = self._links.statuses.get(place)
        return place in self._records.open_at or bool(
            said and said.status in (Status.OCCUPIED, Status.RESERVED)
        )
