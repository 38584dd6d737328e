"""Says which part of the controller takes each kind of event."""

from collections.abc import Callable
from typing import Any

from ampyard.engine import changes, restart
from ampyard.engine.parts import Parts
from ampyard.engine.saved import DEMAND_KEPT_S, SERIES_KEPT_S
from ampyard.engine.sessions import signed
from ampyard.engine.step import Stepper
from ampyard.model.events import chargers, sessions, site
from ampyard.model.slots import slot_of

Handler = Callable[[Any, float], Any]


def handlers(parts: Parts, stepper: Stepper, unstored: changes.Unstored) -> dict[type, Handler]:
    """Returns, by kind of event, a function of the event and the time."""
    setup, leases, planner, alarms = parts.setup, parts.leases, parts.planner, parts.alarms

    def cap_set(event: site.CapSet, now: float) -> None:
        planner.caps[event.cap.id] = event.cap
        planner.outdate()

    def cap_lifted(event: site.CapLifted, now: float) -> None:
        planner.caps.pop(event.cap_id, None)
        planner.outdate()

    def prices_posted(event: site.PricesPosted, now: float) -> None:
        parts.receipts.daily = event.per_kwh

    def feature_alarms(event: site.FeatureAlarms, now: float) -> None:
        stepper.feature_alarms = event.alarms

    def forget_the_old(event: site.QuarterHour, now: float) -> None:
        """Keeps memory flat. All that goes is in the database."""
        for cap in [cap for cap in planner.caps.values() if cap.end <= now]:
            del planner.caps[cap.id]
        planner.forget_series(slot_of(now - SERIES_KEPT_S))
        planner.demand.forget(slot_of(now - DEMAND_KEPT_S))
        parts.records.forget_the_old(now)
        parts.promises.forget_the_ended()

    return {
        chargers.Connected: setup.connected,
        chargers.Disconnected: setup.disconnected,
        chargers.Booted: setup.booted,
        chargers.Heard: lambda event, now: None,
        chargers.Ready: setup.ready,
        chargers.ProbeAgain: setup.probe_again,
        chargers.ClockChecked: setup.clock_checked,
        chargers.NoSessionShown: setup.no_session_shown,
        chargers.ForeignProfilesFound: setup.foreign_profiles_found,
        chargers.LevelsTaken: setup.levels_taken,
        chargers.StationCapped: setup.station_capped,
        chargers.OfferRead: setup.offer_read,
        chargers.Answered: lambda e, now: parts.dispatch.answered(e.write, e.answer, now),
        chargers.LeaseCleared: lambda e, now: leases.lease_cleared(e.place, e.session_id, now),
        chargers.CablesCapped: lambda e, now: leases.cap_cables(e.charger_id, e.caps),
        chargers.FormerOwnerMayRenew: lambda e, now: leases.resume(e.charger_ids, now),
        sessions.Started: parts.transactions.started,
        sessions.StartAnswered: parts.transactions.start_answered,
        sessions.TagRefused: parts.transactions.tag_refused,
        sessions.Updated: parts.transactions.updated,
        sessions.Stopped: parts.transactions.stopped,
        sessions.OrphanStored: parts.transactions.orphan_stored,
        sessions.Sampled: parts.meter_values.sampled,
        sessions.StartMissed: parts.joining.start_missed,
        sessions.StatusChanged: setup.status_changed,
        sessions.CarStated: parts.needs.car_stated,
        sessions.DriverStated: parts.needs.driver_stated,
        sessions.PrioritySet: parts.needs.priority_set,
        sessions.DriverErased: parts.needs.driver_erased,
        sessions.SessionCorrected: parts.corrections.corrected,
        sessions.SessionAssigned: parts.corrections.assigned,
        sessions.SignedChecked: lambda e, now: signed.checked(parts.records, alarms, e),
        site.MeterRead: parts.meters.read,
        site.BatteryRead: parts.meters.read_battery,
        site.BatterySetpointDue: lambda e, now: parts.battery.send(now) if parts.battery else 0.0,
        site.BatteryBooked: lambda e, now: planner.book_battery(e.schedule),
        site.CapSet: cap_set,
        site.CapLifted: cap_lifted,
        site.SeriesPushed: lambda e, now: planner.set_series(e.name, e.values),
        site.PricesPosted: prices_posted,
        site.ReservationsStored: parts.promises.stored,
        site.ConflictsSought: lambda e, now: parts.conflicts.mend(now),
        site.Reported: lambda e, now: alarms.report(*e.alarm),
        site.Withdrawn: lambda e, now: alarms.withdraw(e.kind, e.subject),
        site.FeatureAlarms: feature_alarms,
        site.AlarmsRecalled: lambda e, now: alarms.recall(e.alarms),
        site.QuarterHour: forget_the_old,
        site.ClockStepExpected: lambda e, now: leases.expect_clock_step(e.expected),
        site.ClockStepped: lambda e, now: restart.restate(parts, e.by_s),
        changes.ChangesStored: unstored.stored,
        changes.ChangesNotStored: unstored.not_stored,
        changes.DatabaseLost: unstored.database_lost,
        changes.StoreOverdue: unstored.overdue,
    }
