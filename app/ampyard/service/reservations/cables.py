"""Which cables cannot be used, though no reservation holds them."""

from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

from ampyard.model.charger import Cable
from ampyard.model.events.messages import Status
from ampyard.model.slots import HOUR_S
from ampyard.service.site.runtime import LiveSite

WALK_IN_STAYS_S = 12 * HOUR_S
OVERSTAYS_S = 2 * HOUR_S
REPAIR_S = 24 * HOUR_S
RETURNS_S = 2 * HOUR_S
HEARD_S = 60.0
"""How long a charger takes, once connected, to tell its statuses and its backlog."""


class Outage(NamedTuple):
    until: float
    """A guess, which is renewed for as long as the outage lasts."""
    cause: str


def outages(live: LiveSite, now: float) -> dict[Cable, Outage]:
    found: dict[Cable, Outage] = {}
    for charger in live.site.chargers:
        since = live.link_changed_at.get(charger.id, live.started_at)
        if (
            charger.id not in live.connections
            and now >= since + live.site.admission.offline_after_s
        ):
            found |= dict.fromkeys(charger.all_cables, Outage(now + RETURNS_S, "is offline"))
    for place, event in live.statuses.items():
        if event.status not in (Status.FAULTED, Status.UNAVAILABLE):
            continue
        whole = live.site.charger[place.charger_id].all_cables
        if event.status == Status.FAULTED:
            outage = Outage(now + REPAIR_S, "has a fault")
        elif place.number and any(_in_use(live, other) for other in whole if other != place):
            continue  # some chargers say this of a cable while its sibling is in use
        else:
            outage = Outage(now + RETURNS_S, "is out of service")
        found |= dict.fromkeys([place] if place.number else whole, outage)
    return found


def taken(
    live: LiveSite, driver_id: str, now: float, instead_of: str | None, counted: Collection[Cable]
) -> dict[str, list[float]]:
    """By charger, until when each such cable is likely to be closed to this driver.

    `counted` are cables whose cars the market is about to know of.
    """
    until = {}
    for place, record in live.open_at.items():
        car = live.engine.parked[str(record.id)]
        own = record.driver_id == driver_id and record.reservation_id in (None, instead_of)
        if own or place in counted:
            continue
        if car.promise and now < car.promise.departure:
            until[place] = car.promise.arrival  # the market counts it from then on
        elif record.reservation_id:
            until[place] = now + OVERSTAYS_S
        else:
            until[place] = max(car.arrival + WALK_IN_STAYS_S, now + OVERSTAYS_S)
    for place, outage in outages(live, now).items():
        until[place] = max(outage.until, until.get(place, 0.0))
    by_charger = defaultdict(list)
    for place, end in until.items():
        by_charger[place.charger_id].append(end)
    return by_charger


def is_heard(live: LiveSite, charger_id: str, now: float) -> bool:
    """Whether what is known of the charger's cables can be relied on."""
    return charger_id in live.connections and now >= live.link_changed_at[charger_id] + HEARD_S


def _in_use(live: LiveSite, place: Cable) -> bool:
    event = live.statuses.get(place)
    return place in live.open_at or bool(
        event and event.status in (Status.OCCUPIED, Status.RESERVED)
    )
