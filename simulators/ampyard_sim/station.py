"""A charger's firmware without its network: transactions, samples and profiles."""

import asyncio
import uuid
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Literal

from ampyard_sim.cable import Cable
from ampyard_sim.car import Car
from ampyard_sim.hooks import Hooks
from ampyard_sim.local_list import LocalList
from ampyard_sim.messages import (
    OUT_OF_SERVICE,
    BootReason,
    Mark,
    ReservationEnded,
    Sample,
    Started,
    StateChanged,
    Status,
    StatusReport,
    Stopped,
)
from ampyard_sim.meter import GridMeter
from ampyard_sim.outbox import Outbox
from ampyard_sim.power import PowerSide
from ampyard_sim.profile import Profile, Purpose
from ampyard_sim.settings import Settings
from ampyard_sim.site import Installation
from ampyard_sim.timeline import Event, Timeline
from ampyard_sim.transaction import StopReason, Transaction

if TYPE_CHECKING:
    from ampyard_sim.signing import SigningMeter

_UNOCCUPIED = {Status.AVAILABLE, Status.RESERVED, *OUT_OF_SERVICE}
_EXPIRY_ROUNDING_S = 1e-3


class Station:
    """The state of one charger, whichever version of OCPP it speaks.

    `tells_events` is the way of 2.0.1: charging states go with the transaction's messages, and a
    status says only whether a cable is occupied.
    """

    def __init__(
        self,
        installation: Installation,
        voltage_v: float,
        timeline: Timeline,
        meter: GridMeter,
        settings: Settings,
        tells_events: bool = False,
    ) -> None:
        self.installation = installation
        self.timeline = timeline
        self.settings = settings
        self.tells_events = tells_events
        self.hooks = Hooks()
        self.local_list = LocalList()
        self.firmware = "1.0"
        self.progress = {"firmware": "Idle", "upload": "Idle"}
        self.claims_phase_switching = installation.switches_phases
        self.takes_reservations = True
        self.takes_profiles = True
        self.signing_meters: dict[int, SigningMeter] = {}
        self.has_start_button = False
        self.operative = True
        self.boot_reason = BootReason.POWER_UP
        self._when_idle: list[Callable[[], None]] = []
        self.power = PowerSide(
            installation, voltage_v, timeline, meter, self.hooks, self._report_changes
        )
        self.cables = self.power.cables
        self.outbox = Outbox()
        self.transactions: list[Transaction] = []
        self.awake = asyncio.Event()
        self.awake.set()
        self.on_reboot: Callable[[float], None] = lambda seconds: None
        self._waking: Event | None = None
        self._clock_is_stuck = False

    @property
    def busy(self) -> bool:
        return any(cable.transaction for cable in self.cables.values())

    def status(self, cable: Cable) -> Status:
        if not self.operative and not cable.transaction:
            return Status.UNAVAILABLE
        return self.hooks.bend_status(cable, cable.status)

    def when_idle(self, action: Callable[[], None]) -> None:
        self._when_idle.append(action)
        self.timeline.schedule(self.timeline.now(), self._use_idleness)

    def own_time(self) -> float:
        return self.timeline.now() + self.power.clock_offset_s

    def set_clock(self, server_time: float, asked_at: float) -> None:
        """Corrects only the error that the round trip proves.

        The server read its clock at some point after `asked_at`, and may have cut off the
        fraction. Taking its word as it stands would turn a sped-up network delay into skew.
        """
        with self.timeline.instant() as now:
            least_s, most_s = server_time - now, server_time + 1 - asked_at
            offset_s = min(max(self.power.clock_offset_s, least_s), most_s)
            if offset_s != self.power.clock_offset_s and not self._clock_is_stuck:
                self.power.clock_offset_s = offset_s
                self.power.update()

    def skew_clock(self, seconds: float) -> None:
        with self.timeline.instant():
            self.power.clock_offset_s, self._clock_is_stuck = seconds, True
            self.power.update()

    def reboot(self, seconds: float, reason: BootReason = BootReason.POWER_UP) -> None:
        with self.timeline.instant() as now:
            self.boot_reason = reason
            self.on_reboot(seconds)
            self.awake.clear()
            self.power.running = False
            self.power.update()
            if self._waking:
                self._waking.cancel()
            self._waking = self.timeline.schedule(now + seconds, self._wake)

    def _wake(self) -> None:
        self.awake.set()
        self.hooks.booting()
        self.power.running = True
        self.power.update()

    def configure(self, settings: Settings) -> None:
        with self.timeline.instant():
            before, self.settings = self.settings, settings
            if settings.meter_interval_s != before.meter_interval_s:
                for cable in self.cables.values():
                    self._schedule_sample(cable)
            self.outbox.changed.set()

    def install(self, profile: Profile) -> bool:
        with self.timeline.instant():
            cable = self.cables.get(profile.cable)
            if profile.purpose is Purpose.TRANSACTION and not (cable and cable.transaction):
                return False
            if profile.purpose is Purpose.STATION_MAX and profile.starts_at is None:
                # It belongs to no transaction, so it counts from its arrival.
                profile = replace(profile, starts_at=self.own_time())
            installed = self.power.stack.install(profile)
            self.power.update()
            return installed

    def clear(self, matches: Callable[[Profile], bool]) -> bool:
        with self.timeline.instant():
            stack = self.power.stack
            found = stack.clear(lambda profile: matches(profile) and not stack.is_stuck(profile))
            self.power.update()
            return found

    def plug(self, cable: Cable, car: Car) -> None:
        with self.timeline.instant():
            cable.car, car.now = car, self.timeline.now
            self.power.update()

    def start(
        self, cable: Cable, car: Car, tag: str, remote_start_id: int | None = None
    ) -> Transaction:
        with self.timeline.instant() as now:
            if reservation := cable.reservation:
                cable.reservation = None
                self.power.update()  # no status may follow Reserved but Preparing
            seed = f"{self.installation.id}/{now}/{len(self.transactions)}"
            cable.transaction = transaction = Transaction(
                own_id=str(uuid.uuid5(uuid.NAMESPACE_OID, seed)),
                remote_start_id=remote_start_id,
                reservation_id=reservation.id if reservation else None,
                cable=cable.number,
                tag=tag,
                car=car,
                start=now,
                start_wh=cable.register_wh,
                car_start_kwh=car.delivered_kwh,
            )
            self.transactions.append(transaction)
            self.hooks.started(cable, transaction)
            self._sign(transaction, "B")
            mark = self._mark(transaction, Status.PREPARING)
            self.outbox.keep(Started(self.own_time(), transaction, mark))
            self._schedule_sample(cable)
            self.power.update()
            return transaction

    def stop(self, cable: Cable, reason: StopReason) -> None:
        with self.timeline.instant():
            self._stop(cable, reason)
            self.power.update()

    def refuse(self, transaction: Transaction) -> None:
        """Handles the server turning a tag down after charging has begun."""
        with self.timeline.instant():
            transaction.refused = True
            if transaction.end is None and self.settings.stop_on_refused_tag:
                self._stop(self.cables[transaction.cable], StopReason.DEAUTHORIZED)
            self.power.update()

    def unplug(self, cable: Cable) -> None:
        with self.timeline.instant() as now:
            self._stop(cable, StopReason.UNPLUGGED)
            if cable.car:
                cable.car.feed(now, 0.0)
                cable.car.now, cable.car.asleep = None, False
            cable.car, cable.finished = None, False
            self.power.update()

    def report_status(self, number: int) -> None:
        """Reports the status of a cable, or of the whole charger for 0."""
        with self.timeline.instant():
            overall = Status.AVAILABLE if self.operative else Status.UNAVAILABLE
            status = self.status(self.cables[number]) if number else overall
            if number or not self.tells_events:
                self.outbox.notify(StatusReport(self.own_time(), number, status))

    def sample(self, number: int, *, triggered: bool) -> Sample:
        """Returns a meter sample of a cable, or of the whole charger for 0."""
        with self.timeline.instant():
            cable = self.cables.get(number)
            cables = [cable] if cable else list(self.cables.values())
            return Sample(
                at=self.own_time(),
                cable=number,
                transaction=cable.transaction if cable else None,
                register_wh=sum(each.register_wh for each in cables),
                power_kw=self.power.output_kw(cable),
                terminals_a=tuple(self.power.terminals_a(cable)),
                offered_a=max(each.limit_a for each in cables),
                triggered=triggered,
            )

    def record_sample(self, cable: Cable, *, triggered: bool) -> None:
        """Adds a sample to the messages of the cable's transaction."""
        with self.timeline.instant():
            if cable.transaction:
                sample = self.sample(cable.number, triggered=triggered)
                cable.last_sample = replace(
                    sample, mark=self._mark(cable.transaction, cable.status)
                )
                self.outbox.keep(cable.last_sample)

    def _mark(self, transaction: Transaction, status: Status) -> Mark:
        transaction.events += 1
        return Mark(transaction.events - 1, not self.outbox.online, status)

    def _use_idleness(self) -> None:
        while self._when_idle and not self.busy:
            self._when_idle.pop(0)()

    def _stop(self, cable: Cable, reason: StopReason) -> None:
        if transaction := cable.transaction:
            last_sample = self.sample(cable.number, triggered=False)
            transaction.end, transaction.final_kwh = self.timeline.now(), transaction.energy_kwh
            cable.idle_register_wh = transaction.register_wh
            self._sign(transaction, "E")
            cable.transaction, cable.finished = None, True
            self.power.stack.end_transaction(cable.number)
            self._schedule_sample(cable)
            left = Status.AVAILABLE if reason is StopReason.UNPLUGGED else Status.FINISHING
            mark = self._mark(transaction, left)
            self.outbox.keep(Stopped(self.own_time(), transaction, reason, mark, last_sample))
            if self._when_idle:
                self.timeline.schedule(self.timeline.now(), self._use_idleness)

    def _sign(self, transaction: Transaction, mark: Literal["B", "E"]) -> None:
        if meter := self.signing_meters.get(transaction.cable):
            at, register_wh = self.own_time(), transaction.register_wh
            transaction.signed.append((at, meter.sign(mark, at, register_wh, transaction.tag)))

    def _report_changes(self) -> None:
        for cable in self.cables.values():
            self._review_reservation(cable)
            before, status = cable.reported, self.status(cable)
            if status is before or not self.power.running:
                continue
            cable.reported = status
            if self.outbox.online and (not self.tells_events or {before, status} & _UNOCCUPIED):
                self.report_status(cable.number)
            if self.tells_events and cable.transaction:
                mark = self._mark(cable.transaction, status)
                self.outbox.keep(StateChanged(self.own_time(), cable.transaction, mark))

    def _review_reservation(self, cable: Cable) -> None:
        if reservation := cable.reservation:
            expired = self.own_time() + _EXPIRY_ROUNDING_S >= reservation.until
            if expired or self.status(cable) in OUT_OF_SERVICE:
                cable.reservation = None
                if self.tells_events:
                    self.outbox.announce(ReservationEnded(reservation.id, expired))

    def _schedule_sample(self, cable: Cable) -> None:
        if cable.next_sample:
            cable.next_sample.cancel()
        if cable.transaction and self.settings.meter_interval_s > 0:
            when = self.timeline.now() + self.settings.meter_interval_s
            cable.next_sample = self.timeline.schedule(when, lambda: self._take_sample(cable))

    def _take_sample(self, cable: Cable) -> None:
        # A sped-up clock can ask for samples faster than the server confirms them. The queue
        # would then grow without end, and every start and stop would wait behind it.
        waiting = self.outbox.online and cable.last_sample and self.outbox.holds(cable.last_sample)
        if self.power.running and not waiting:
            self.record_sample(cable, triggered=False)
        self._schedule_sample(cable)
