"""Current that does not follow the profiles. Reading them back shows nothing amiss."""

import math
from collections.abc import Callable

from ampyard_sim.cable import Cable
from ampyard_sim.flaws.flaw import Flaw
from ampyard_sim.messages import Status
from ampyard_sim.profile import Purpose
from ampyard_sim.station import Station
from ampyard_sim.transaction import StopReason, Transaction

OVERSHOOT_S = 10.0
SLEEP_AFTER_S = 60.0


def _bent(bend: Callable[[float, float], float]) -> Callable[[Station], None]:
    """Returns a flaw that changes the limit. `bend` gets the limit and the least possible offer."""
    return lambda station: station.hooks.on_limit.append(
        lambda _, limit_a: bend(limit_a, station.power.least_a)
    )


def _end_on_zero_default(station: Station) -> None:
    def check(cable: Cable, transaction: Transaction) -> None:
        def end() -> None:
            if cable.transaction is transaction:
                station.stop(cable, StopReason.OTHER)

        at = station.own_time()
        if any(
            p.purpose is Purpose.DEFAULT and p.cable in (0, cable.number) and p.limit_a(at, at) == 0
            for p in station.power.stack.profiles
        ):
            station.timeline.schedule(station.timeline.now() + 1, end)

    station.hooks.on_start.append(check)


def _keep_first_default(station: Station) -> None:
    at_start_a: dict[Transaction, float] = {}

    def bend(cable: Cable, limit_a: float) -> float:
        if cable.transaction is None:
            return limit_a
        first_a = at_start_a.setdefault(cable.transaction, limit_a)
        stack = station.power.stack
        if any(
            p.purpose is Purpose.TRANSACTION and p.cable == cable.number for p in stack.profiles
        ):
            return limit_a
        return min(first_a, stack.station_limit_a(station.own_time()))

    station.hooks.on_limit.append(bend)


def _overshoot(station: Station) -> None:
    paused: set[Transaction] = set()
    until: dict[Transaction, float] = {}

    def bend(cable: Cable, limit_a: float) -> float:
        now, running = station.timeline.now(), cable.transaction
        if running is None:
            return limit_a
        if _is_pause(station, limit_a):
            paused.add(running)
            return limit_a
        if running in paused:
            paused.remove(running)
            until[running] = now + OVERSHOOT_S
            station.timeline.schedule(until[running], station.power.update)
        return math.inf if now < until.get(running, now) else limit_a

    station.hooks.on_limit.append(bend)


def _sleep_when_paused(station: Station) -> None:
    paused_since: dict[Transaction, float] = {}

    def watch(cable: Cable, limit_a: float) -> float:
        now, running = station.timeline.now(), cable.transaction
        if running and _is_pause(station, limit_a):
            paused_since.setdefault(running, now)
        elif running and now - paused_since.pop(running, now) >= SLEEP_AFTER_S:
            running.car.asleep = True
        return limit_a

    station.hooks.on_limit.append(watch)


def _is_pause(station: Station, limit_a: float) -> bool:
    return limit_a == 0 or limit_a < station.power.least_a


def _mirror_siblings(station: Station) -> None:
    def bend(cable: Cable, status: Status) -> Status:
        if cable.transaction:
            return status
        if station.busy:
            return Status.UNAVAILABLE
        arriving = any(each.status is Status.PREPARING for each in station.cables.values())
        return Status.PREPARING if arriving and status is Status.AVAILABLE else status

    station.hooks.on_status.append(bend)


FLAWS = {
    "cannot-pause": Flaw(29, "accepts 0 A and goes on offering 6 A", fit=_bent(max)),
    "rounds-up-to-minimum": Flaw(
        29,
        "offers 6 A for any limit between 0 and 6 A",
        fit=_bent(lambda limit_a, least_a: limit_a and max(limit_a, least_a)),
    ),
    "zero-default-ends-sessions": Flaw(
        29, "a session that starts under a 0 A default ends in a second", fit=_end_on_zero_default
    ),
    "default-next-session": Flaw(
        33, "applies a new default only to the next session", fit=_keep_first_default
    ),
    "ignores-limits": Flaw(
        34, "accepts profiles and offers its full rating", fit=_bent(lambda *_: math.inf)
    ),
    "overshoots": Flaw(35, "resumes from a pause at its full rating for 10 s", fit=_overshoot),
    "sleeps-when-paused": Flaw(
        37, "a car paused for a minute sleeps until unplugged", fit=_sleep_when_paused
    ),
    "siblings-unavailable": Flaw(
        40, "all cables show Preparing, then the unused ones Unavailable", fit=_mirror_siblings
    ),
}
