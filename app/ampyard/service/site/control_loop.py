"""The fast loop of one site: review its state, and send the profiles that follow from it."""

import logging
from collections.abc import Iterator

from ampyard.engine.alarms import charger_alarms, supply_alarms
from ampyard.engine.chargers.last_resort import LastResort
from ampyard.engine.supply.supply import Headroom
from ampyard.model.alarm import Alarm
from ampyard.model.events.messages import Status
from ampyard.model.profiles import Write
from ampyard.model.slots import SLOT_S
from ampyard.service.chargers.profile_sender import ProfileSender
from ampyard.service.clock import wait_for
from ampyard.service.loop_fairness import long_step
from ampyard.service.site.planner import PlanSolver
from ampyard.service.site.runtime import LiveSite

BUSY_TICK_S = 1.0
COALESCE_S = 0.02

log = logging.getLogger(__name__)


class ControlLoop:
    def __init__(self, live: LiveSite, planner: PlanSolver, sender: ProfileSender) -> None:
        self._live, self._planner, self._sender = live, planner, sender
        self._last_resort = LastResort(live.guard, live.metering)

    async def run(self) -> None:
        live = self._live
        while True:
            try:
                async with long_step():
                    live.news.clear()
                    self._step(live.clock.now())
            except Exception:
                log.exception("a control step failed", extra={"site": live.site.id})
            await wait_for(live.news, live.clock.real_s(self._rest_s(live.clock.now())))
            await live.clock.sleep(COALESCE_S)

    def _rest_s(self, now: float) -> float:
        live = self._live
        if live.guard.waiting:
            return BUSY_TICK_S
        due = [now + SLOT_S, live.guard.all_back_at, live.supply.next_change(now)]
        due += live.metering.next_change(now), self._last_resort.next_change(now)
        if live.guard.removed.counted(now):
            due.append(now + live.guard.terms.margin_s)
        if live.battery:
            due.append(live.battery.next_change(now))
        if live.open_at:
            due += [now + live.guard.terms.renew_s / 2, live.engine.plan_due_at]
            due += (live.guard.cable(place).lease_after for place in live.open_at)
        return min(at for at in due if at > now) - now

    def _step(self, now: float) -> None:
        live, guard = self._live, self._live.guard
        room = live.supply.room(now)
        live.metering.review(now)
        guard.removed.in_session = live.sessions_out_of_place()
        for write in self._writes(now, room):
            self._sender.write(write)
        for stage in guard.stages:
            for cable in filter(stage.owner.is_masked, stage.cables if stage.stuck else ()):
                self._sender.clear_lease(cable, now)
        self._planner.review(now, room.near)
        for car in self._last_resort.review(now, room.near):
            self._sender.stop(car)
        alarms = [*charger_alarms(guard, now), *supply_alarms(guard, live.supply, now)]
        alarms += [*self._last_resort.alarms, *_faults(live)]
        alarms += live.battery.alarms(now) if live.battery else ()
        alarms += live.holdings.alarms(now) if live.holdings else ()
        alarms += live.publisher.alarms() if live.publisher else ()
        short = [live.reservations.get(a.subject) for a in alarms if a.kind == "promise_at_risk"]
        if any(reservation and not reservation.at_risk for reservation in short):
            live.comings_and_goings.set()
        alarms += (
            Alarm("promise_at_risk", key, reservation.at_risk)
            for key, reservation in live.reservations.items()
            if reservation.at_risk
        )
        if not guard.can_store:
            alarms.append(Alarm("database", live.site.id, "The database is out of reach."))
        live.notices.review(alarms, now)
        live.journal.review()

    def _writes(self, now: float, room: Headroom) -> list[Write]:
        live = self._live
        if live.battery is None:
            live.guard.survey(now, room)
            return live.guard.writes(now, room)
        row, cars = live.engine.wiring.grid_row, live.metering.reported()
        if not live.supply.measured(cars, now)[1][row]:  # with no grid meter, it sees only cars
            live.battery.follow(float(cars[row]), (0.0, 0.0))
        return live.battery.step(now, room)


def _faults(live: LiveSite) -> Iterator[Alarm]:
    for place, event in live.statuses.items():
        if event.status == Status.FAULTED:
            part = f"Cable {place.number}" if place.number else "It"
            cause = f": {event.error}" if event.error else ""
            yield Alarm("faulted", place.charger_id, f"{part} reports a fault{cause}.")
