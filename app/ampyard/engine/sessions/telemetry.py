"""Takes what samples and statuses tell about a cable's present. A backlog tells nothing."""

from ampyard.engine.chargers.leases import Leases
from ampyard.engine.chargers.links import Links
from ampyard.engine.chargers.metering import Metering
from ampyard.engine.sessions.cars import Cars
from ampyard.engine.sessions.energy import Energy
from ampyard.engine.sessions.joining import Joining, is_after
from ampyard.engine.sessions.records import Records
from ampyard.model.chargers.charger import Cable
from ampyard.model.chargers.messages import SessionMessage, Status, StatusMessage
from ampyard.model.records.record import CABLE_FREE, Record


class Telemetry:
    """Passes currents on to the metering, and opens or closes a session when a status says so."""

    def __init__(
        self,
        leases: Leases,
        metering: Metering,
        links: Links,
        records: Records,
        cars: Cars,
        energy: Energy,
        joining: Joining,
    ) -> None:
        self._site, self._leases, self._metering = leases.planner.site, leases, metering
        self._links, self._records, self._cars = links, records, cars
        self._energy, self._joining = energy, joining

    def watch(self, place: Cable, message: SessionMessage, now: float) -> None:
        """Takes the status and the latest power or currents that a message about a cable has."""
        if message.stamp.live:
            self._cars.heard_of(place, now)
        if status := message.status:
            said = StatusMessage(cable=place.number, status=status, stamp=message.stamp)
            self.status_changed(place, said, now)
        charger, record = self._site.charger[place.charger_id], self._records.open_at.get(place)
        last = None
        for reading in message.readings:
            reading = self._energy.believable(charger, record, reading)
            if reading.currents_a or reading.power_w is not None:
                last = reading
        if last and last.stamp.live:
            self._metering.sample(place, last.currents_a, last.power_w, last.stamp.received_at)
            if record:
                self._learn_full_power(place, record)

    def status_changed(self, place: Cable, message: StatusMessage, now: float) -> None:
        before, self._links.statuses[place] = self._links.statuses.get(place), message
        stamp, status, joining = message.stamp, message.status, self._joining
        if before is None or before.status != status:
            self._leases.edit(place)
        if not stamp.live:
            return
        record = self._records.open_at.get(place)
        if status == Status.AVAILABLE:
            joining.dismiss(place)
            if record is None:
                self._metering.forget(place)
                self._leases.edit(place).watch.session_ended()
            elif stamp.at >= record.started_at - 1:
                self._cars.close(record, stamp.at, CABLE_FREE, now)
        elif record is None:
            if status == Status.CHARGING and is_after(stamp, joining.last_at(place)):
                joining.suspect(place, SessionMessage(stamp=stamp, cable=place.number), now)
            elif status == Status.OCCUPIED and message.connector is None:  # `Finishing`, in 1.6
                joining.dismiss(place)
        elif status in (Status.CHARGING, Status.CAR_IDLE, Status.PAUSED):
            self._cars.heard_of(place, now)
            if status != Status.CHARGING:
                self._metering.forget(place)
            if status != Status.PAUSED and (car := self._cars.of(record)):
                self._metering.status(car, status == Status.CHARGING, stamp.received_at)

    def _learn_full_power(self, place: Cable, record: Record) -> None:
        """Notes a car's own limit, which shows when it leaves current unused at its top draw."""
        sample = self._metering.samples.get(place)
        if not (sample and sample.kw > 0.95 * record.peak_kw and (car := self._cars.of(record))):
            return
        if car.one_phase or car.offered_one:
            return
        kw_per_a = self._site.kw_per_a(car.charger, car.phases)
        if sample.kw < 0.9 * car.offered_a * kw_per_a:
            record.full_kw = max(sample.kw, record.peak_kw)
        elif sample.kw > 1.05 * record.peak_kw:
            record.full_kw = car.charger.max_a * kw_per_a
        record.peak_kw = max(record.peak_kw, sample.kw)
