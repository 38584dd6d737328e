"""What a changed site file may not change, and what a site remembers across the change."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ampyard.model.battery import Battery
from ampyard.model.charger import Charger
from ampyard.model.errors import InputError
from ampyard.model.grant import Grant, Kind
from ampyard.model.site import Site
from ampyard.service.site.runtime import LiveSite
from ampyard.service.webhooks.signing import read_keys


@dataclass(frozen=True, slots=True)
class Held:
    """The profiles that a charger has confirmed on a socket that is to stay open.

    Only a confirmed profile can be lowered step by step. Without these, cars that no longer fit
    beside each other would all be paused first.
    """

    charger: Charger
    voltage_v: float
    confirmed: list[dict[Kind, Grant]]

    @classmethod
    def of(cls, live: LiveSite, name: str) -> "Held":
        state = live.guard.chargers[name]
        confirmed = [dict(cable.ledger.confirmed) for cable in state.cables]
        if state.clock_may_step:
            confirmed = [{k: g for k, g in c.items() if g.until == math.inf} for c in confirmed]
        return cls(state.charger, live.site.voltage_v, confirmed)

    def confirm_in(self, live: LiveSite) -> None:
        """Unless the file now describes the charger otherwise, so that they are written anew."""
        state = live.guard.chargers[self.charger.id]
        moved = replace(self.charger, circuit=state.charger.circuit)
        if (moved, self.voltage_v) == (state.charger, live.site.voltage_v):
            for cable, confirmed in zip(state.cables, self.confirmed, strict=True):
                cable.ledger.confirmed = confirmed


def check_servable(sites: Sequence[Site]) -> None:
    """On a standby too, which must not find out only when it is needed."""
    for site in sites:
        if site.control.policy == "uncontrolled":
            raise InputError(f"site {site.id}: control.policy: uncontrolled is only for replays")
        for webhook in site.webhooks:
            read_keys(site.id, webhook)


def check_change(live: LiveSite, site: Site) -> None:
    """A cable that left the file would leave the sums too, while its car went on drawing."""
    if live.battery and not site.battery and live.battery.ledger.fresh(live.clock.now()):
        raise InputError(f"site {site.id}: battery: it is reporting, so it cannot be removed")
    if live.holdings:
        live.holdings.check_change(site)
    if live.publisher and not site.daily_prices and (posted := live.publisher.standing()):
        cause = f"prices are posted up to {posted[-1].day}, so it cannot be removed before then"
        raise InputError(f"site {site.id}: daily_prices: {cause}")
    kept = {place for charger in site.chargers for place in charger.all_cables}
    booked = {reservation.charger_id for reservation in live.reservations.values()}
    for charger in live.site.chargers:
        gone = [place for place in charger.all_cables if place not in kept]
        if any(place in live.open_at for place in gone):
            cause = "has a session on a cable that the file no longer has"
        elif charger.id in site.charger:
            continue
        elif charger.id in live.connections:
            cause = "is connected, so it cannot be removed"
        elif charger.id in booked:
            cause = "has a reservation, so it cannot be removed"
        else:
            continue
        raise InputError(f"site {site.id}: chargers: {charger.id} {cause}")


def carry_over(old: LiveSite, new: LiveSite, clock_stepped: bool = False) -> None:
    """What the database does not hold, and the new site would otherwise have to learn again."""
    new.statuses.update(
        (place, status)
        for place, status in old.statuses.items()
        if new.place(place.charger_id, place.number or 1)
    )
    new.unknown_tags = old.unknown_tags
    if clock_stepped:  # all the rest is timed by the old clock
        new.guard.clocks_set_at = new.guard.all_back_at
        return
    for name in old.guard.chargers.keys() & new.guard.chargers.keys():
        cables = old.guard.chargers[name].cables, new.guard.chargers[name].cables
        for before, after in zip(*cables, strict=False):
            after.watch = before.watch  # a car that was just lowered may not have followed yet
    if old.publisher and new.publisher:
        new.publisher.load = old.publisher.load
    if old.battery and new.battery and _unshared(old.site) == _unshared(new.site):
        new.battery.ledger = old.battery.ledger
        if old.battery.own.members and new.battery.own.members:
            new.battery.own.members.delivered_kwh = old.battery.own.members.delivered_kwh
    if (old.engine.wiring.rows, old.site.voltage_v) == (new.engine.wiring.rows, new.site.voltage_v):
        for name, load in old.supply.others.items():
            if load.meter == new.site.circuit[name].meter:
                new.supply.others[name] = load


def _unshared(site: Site) -> Battery | None:
    """A change of members leaves it the same battery."""
    return site.battery and replace(site.battery, shared=None)
