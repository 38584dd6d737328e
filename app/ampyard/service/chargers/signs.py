"""What samples and statuses tell about a cable's present. A backlog tells nothing."""

from ampyard.model.charger import Cable
from ampyard.model.events.messages import SessionMessage, Status, StatusMessage
from ampyard.service.chargers import cars, energy, joining
from ampyard.service.site.runtime import LiveSite


def watch(live: LiveSite, place: Cable, event: SessionMessage) -> None:
    if event.stamp.live:
        _heard_of(live, place)
    if event.status:
        status_changed(
            live, place, StatusMessage(cable=place.number, status=event.status, stamp=event.stamp)
        )
    charger, record = live.site.charger[place.charger_id], live.open_at.get(place)
    believed = (energy.believable(live, charger, record, each) for each in event.readings)
    drawn = [each for each in believed if each.currents_a or each.power_w is not None]
    if drawn and (last := drawn[-1]).stamp.live:
        if live.metering.sample(place, last.currents_a, last.power_w, last.stamp.received_at):
            live.news.set()
        _learn_full_power(live, place)
    if live.engine.plan_due_at <= event.stamp.received_at:
        live.news.set()


def status_changed(live: LiveSite, place: Cable, event: StatusMessage) -> None:
    live.statuses[place] = event
    stamp, record = event.stamp, live.open_at.get(place)
    car = live.guard.car_at(live.guard.cable(place))
    if not stamp.live:
        return
    if event.status == Status.AVAILABLE:
        joining.dismiss(live, place)
        if record is None:
            live.metering.forget(place)
            live.guard.cable(place).watch.session_ended()
        elif stamp.at >= record.started_at - 1:
            cars.close(live, record, stamp.at, cars.CABLE_FREE)
    elif record is None:
        if event.status == Status.CHARGING:
            if joining.is_after(stamp, joining.last_at(live, place)):
                joining.suspect(live, place, SessionMessage(stamp=stamp, cable=place.number))
        elif event.status == Status.OCCUPIED and event.connector is None:  # `Finishing`, in 1.6
            joining.dismiss(live, place)
    elif car and event.status in (Status.CHARGING, Status.CAR_IDLE, Status.PAUSED):
        _heard_of(live, place)
        if event.status != Status.CHARGING:
            live.metering.forget(place)
        drawing = {Status.CHARGING: True, Status.CAR_IDLE: False}.get(event.status)
        if drawing is not None and live.metering.status(car, drawing, stamp.received_at):
            live.news.set()


def _learn_full_power(live: LiveSite, place: Cable) -> None:
    """A car that left current unused at its highest draw has shown its own limit."""
    record, sample = live.open_at.get(place), live.metering.samples.get(place)
    if not (record and sample and sample.kw > 0.95 * record.peak_kw):
        return
    if (car := live.engine.parked.get(str(record.id))) is None:
        return
    kw_per_a = live.site.kw_per_a(car.charger, car.phases)
    if sample.kw < 0.9 * (car.offered_a or 0) * kw_per_a:
        record.full_kw = max(sample.kw, record.peak_kw)
    elif sample.kw > 1.05 * record.peak_kw:
        record.full_kw = car.charger.max_a * kw_per_a
    record.peak_kw = max(record.peak_kw, sample.kw)


def _heard_of(live: LiveSite, place: Cable) -> None:
    cable = live.guard.cable(place)
    if cable.session_id and not cable.current:
        cable.current, cable.lease_after = True, 0.0
        if record := live.open_at.get(place):
            cars.wait_for_id(live, record)
        live.news.set()
