"""The alarms that follow from the state of a site's chargers."""

from collections.abc import Iterable, Iterator

from ampyard.control.leases.state import ChargerState
from ampyard.engine.chargers.leases import Leases
from ampyard.engine.chargers.links import Links
from ampyard.model.alarm import Alarm, AlarmKind
from ampyard.model.chargers.charger import Cable
from ampyard.model.chargers.messages import Status

GIVE_UP_AFTER = 3


class ChargerTroubles:
    """Keeps each charger's alarms, and works them out anew only when that charger has changed."""

    def __init__(self, leases: Leases, links: Links) -> None:
        self._leases, self._links = leases, links
        self._by_charger: dict[str, list[Alarm]] = {}

    def alarms(self, changed: Iterable[str], now: float) -> Iterator[Alarm]:
        """Yields the alarms of all chargers, of which the given ones have changed."""
        leases = self._leases
        waits = {"offline": leases.all_back_at, "clock": leases.clocks_set_at}
        for name in changed:
            state = leases.chargers[name]
            found = (*_of_profiles(state, now), *self._of_cables(state))
            if own := [
                Alarm(kind, name, why) for kind, why in found if now >= waits.get(kind, now)
            ]:
                self._by_charger[name] = own
            else:
                self._by_charger.pop(name, None)
        for own in self._by_charger.values():
            yield from own
        for state in leases.removed.counted(now):
            place = state.cables[0].place
            in_session = place in leases.removed.in_session
            until = "its session is closed" if in_session else "its lease lapses"
            message = f"The site file lacks its cable {place.number}, which counts until {until}."
            yield Alarm("removed_charger", place.charger_id, message)

    def _of_cables(self, state: ChargerState) -> Iterator[tuple[AlarmKind, str]]:
        for cable in state.cables:
            car = self._leases.car_at(cable)
            if car and car.full and car.offered_a and car.delivered_kwh < 0.1:
                message = f"The car at cable {car.cable} takes none of what it is offered."
                yield "offer_not_taken", message
        for place in (Cable(state.charger.id, 0), *(cable.place for cable in state.cables)):
            said = self._links.statuses.get(place)
            if said and said.status == Status.FAULTED:
                part = f"Cable {place.number}" if place.number else "It"
                cause = f": {said.error}" if said.error else ""
                yield "faulted", f"{part} reports a fault{cause}."


def _of_profiles(state: ChargerState, now: float) -> Iterator[tuple[AlarmKind, str]]:
    if not state.seen:
        yield "never_connected", "It has never connected, so it is counted at its full rating."
    elif state.is_suspect(now):
        yield "offline", "It is offline and has passed no cable-pull test, so it counts in full."
    elif not state.ready and state.is_stuck(now):
        yield "offline", "It is offline, and is counted at the most that its profiles allow."
    if state.capabilities.purpose == "none" or not state.capabilities.takes_default:
        yield "uncontrolled", "It takes no default profile, so it is counted at its full rating."
    elif state.ready and state.failures >= GIVE_UP_AFTER:
        yield "profile_failed", f"The last {state.failures} profiles were refused or unanswered."
    for cable in state.cables:
        number = cable.place.number
        if state.is_masked(cable):
            why = "keeps a limit that it will neither replace nor clear, until its session ends"
            yield "profile_failed", f"Cable {number} {why}."
        if cable.switch.failed:
            why = "refused one phase or gave no current on it, so this session stays on three"
            yield "phases_ignored", f"Cable {number} {why}."
        if cable.foreign_a:
            why = "by a profile that is not ours; that is set aside"
            yield "other_profile", f"Cable {number} offers {cable.foreign_a:g} A {why}."
    if state.ignores_phases and state.charger.switches_phases:
        yield (
            "phases_ignored",
            "It kept to three phases when asked for one, and is not asked again.",
        )
    if ignored_a := max(cable.watch.ignores_a for cable in state.cables):
        yield (
            "limit_ignored",
            f"It drew {ignored_a:.1f} A against a lower limit; that is set aside.",
        )
    if state.ready and state.clock_offset_s:
        yield (
            "clock",
            f"Its clock is {abs(state.clock_offset_s):.0f} s "
            f"{'ahead of' if state.clock_offset_s > 0 else 'behind'} this host's, so one of the "
            "two is wrong. Profiles are written in its own time.",
        )
