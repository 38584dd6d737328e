"""Counts a session's meter readings toward its receipt and the site's quarter hours."""

from ampyard.engine.alarms import Alarms
from ampyard.engine.chargers.links import Links
from ampyard.engine.planning.planner import Planner
from ampyard.engine.sessions.receipts import Receipts
from ampyard.engine.sessions.records import Records
from ampyard.model.chargers.charger import Charger
from ampyard.model.chargers.messages import Reading, SessionMessage, Stamp
from ampyard.model.records.record import Implausible, Record, Unit
from ampyard.model.records.register import JITTER_WH, SLACK_WH
from ampyard.model.site import Site
from ampyard.model.slots import DAY_S, HOUR_S

OVER_RATING = 1.5
"""How far a charger's mean power may be above its rating in the site file."""
CLOCK_ERROR_S = 60.0
MAX_SPREAD_S = 7 * DAY_S
MOST_AC_KW, MOST_AC_A = 25.0, 100.0
"""Believed of any AC charger, since an overload must show even if the site file understates it."""
IDLE_W, IDLE_A = 200.0, 1.0
SCALE_CHECK_KWH = 0.5
MAX_IMPLAUSIBLE = 20
"""How many a session lists. Every sample is stored all the same."""


class Energy:
    """Decides which of a session's readings can be true, and when their energy was drawn."""

    def __init__(
        self, planner: Planner, records: Records, links: Links, receipts: Receipts, alarms: Alarms
    ) -> None:
        self._site, self._planner, self._records = planner.site, planner, records
        self._links, self._receipts, self._alarms = links, receipts, alarms
        self._rated_kw = {c.id: self._site.max_kw(c) for c in self._site.chargers}
        self._most_power_w = {
            c.id: 1000 * max(2 * self._rated_kw[c.id], 0.0 if c.dc else MOST_AC_KW)
            for c in self._site.chargers
        }
        self.total_kwh = 0.0
        """All that has gone into cars since this controller began."""

    def count(
        self,
        record: Record,
        readings: tuple[Reading, ...],
        late: bool = False,
        more: bool = False,
    ) -> None:
        """Stores every sample, and counts those that are new. With `more`, a stop value follows."""
        known_until, known_stamp = record.metered_at, record.register.stamp
        self._records.save_samples(record.charger_id, record.cable, record.id, readings)
        for reading in readings:
            stamp = reading.stamp
            if reading.energy_wh is None or record.stop_key is not None or late:
                continue
            if more or reading is not readings[-1]:  # a batch may repeat what was sent before
                own = unplaced(stamp)
                stale = own <= known_stamp if own and known_stamp else stamp.at <= known_until
            else:
                stale = not stamp.live and stamp.at < record.metered_at
            if stamp.live and not stale and _stands_still(record, reading):
                record.metered_at, record.register.stamp = stamp.at, unplaced(stamp)
            elif not stale or not record.register.bases_wh:
                self._check_scale(record, reading)
                self._take(record, reading, is_stop=False)
        self._records.save(record)

    def keep_stray(self, charger_id: str, message: SessionMessage) -> None:
        """Stores samples that belong to no session."""
        self._records.save_samples(charger_id, message.cable, None, message.readings)

    def count_stop(self, record: Record, stop: SessionMessage) -> None:
        """Counts a stop's samples and its stop value."""
        readings, meter_wh, register = stop.readings, stop.meter_wh, record.register
        if meter_wh is None:
            self.count(record, readings)
            return
        others = tuple(reading for reading in readings if reading.energy_wh != meter_wh)
        self.count(record, others, more=True)
        self.count(record, tuple(r for r in readings if r.energy_wh == meter_wh), late=True)
        total_wh = meter_wh - next(iter(register.bases_wh), meter_wh)
        if stop.stamp.at < record.metered_at - CLOCK_ERROR_S and 0 < total_wh < register.energy_wh:
            # Samples of the cable's next session came ahead of this backlog.
            self._deliver(record, -register.energy_wh, record.started_at, record.metered_at)
            self._deliver(record, total_wh, record.started_at, stop.stamp.at)
            register.energy_wh = total_wh
        else:
            self._take(record, Reading(stop.stamp, meter_wh), is_stop=True)

    def count_start(self, record: Record, start: SessionMessage) -> None:
        """Counts what a session drew between a late start and its first known reading."""
        if start.meter_wh is None:
            return
        register, at = record.register, start.stamp.at
        known_from, before_wh = record.started_at, register.energy_wh
        if not register.bases_wh:
            record.metered_at, register.stamp = at, unplaced(start.stamp)
        most_w = self.most_kw(record) * 1000
        most_wh = most_w * max(known_from - at, 0) / HOUR_S + _slack_wh(most_w)
        if (implausible_wh := register.begin(start.meter_wh, most_wh)) is not None:
            self.flag(record, at, implausible_wh, "Wh")
        self._deliver(record, register.energy_wh - before_wh, at, known_from)

    def believable(self, charger: Charger, record: Record | None, got: Reading) -> Reading:
        """Returns the reading without a power or currents that the charger cannot have drawn."""
        if got.power_w and got.power_w > self._most_power_w[charger.id]:
            self._alarms.report(
                "meter_scale", charger.id, "Its power is far too high; set power_scale."
            )
            if record:
                self.flag(record, got.stamp.at, got.power_w, "W")
            got = got._replace(power_w=None)
        amps = max(filter(None, got.currents_a)) if any(got.currents_a) else 0.0
        if amps > MOST_AC_A and amps > 2 * charger.max_a and not charger.dc:
            if record:
                self.flag(record, got.stamp.at, amps, "A")
            got = got._replace(currents_a=())
        return got

    def most_kw(self, record: Record, power_w: float | None = None) -> float:
        """Returns the highest mean power to believe: by the rating, or by its own power samples."""
        most_w = self._most_power_w[record.charger_id]
        shown_w = power_w if power_w and power_w <= most_w else 0.0
        seen_kw = min(record.peak_kw, most_w / 1000)
        return OVER_RATING * max(self._rated_kw[record.charger_id], seen_kw, shown_w / 1000)

    def flag(self, record: Record, at: float, value: float, unit: Unit) -> None:
        """Notes an implausible reading on its session, and raises the alarm."""
        if len(record.implausible) < MAX_IMPLAUSIBLE:
            record.implausible += (Implausible(at, value, unit),)
        self._records.save(record)
        message = f"Session {record.id} had a reading of {value:.10g} {unit}, which was left out."
        self._alarms.report("implausible_reading", record.charger_id, message)

    def _take(self, record: Record, reading: Reading, is_stop: bool) -> None:
        register, stamp, reading_wh = record.register, reading.stamp, reading.energy_wh or 0.0
        record.metered_at = min(record.metered_at, stamp.received_at)  # our own clock may step back
        most_w, before_wh = self.most_kw(record, reading.power_w) * 1000, register.energy_wh
        if register.distance_wh(reading_wh) >= 1 or draws(reading) is not False:
            register.allow(most_w * self._elapsed_s(record, stamp) / HOUR_S)
        register.stamp = unplaced(stamp)
        slack_wh = _slack_wh(most_w)
        if record.joined and register.bases_wh == [0] and not before_wh:
            slack_wh = JITTER_WH  # its first reading may have been a dropout
        if is_stop:
            implausible_wh = register.stop(reading_wh, slack_wh, record.joined)
        else:
            timed = stamp.charger_at is not None and register.stamp is None
            implausible_wh = register.sample(reading_wh, slack_wh, timed, record.joined)
        if implausible_wh is not None:
            self.flag(record, stamp.at, implausible_wh, "Wh")

        step_wh, since = register.energy_wh - before_wh, record.metered_at
        if step_wh < 0:
            self._deliver(record, step_wh, *(register.unsure_span or (since, since)))
        elif step_wh > 0:
            start, end = min(since, stamp.at), max(since, stamp.at)
            if (
                step_wh > most_w * (end - start) / HOUR_S
            ):  # a register that catches up makes no peak
                needs_s = step_wh / (most_w / OVER_RATING) * HOUR_S
                start = min(start, max(end - needs_s, record.started_at))
            self._deliver(record, step_wh, start, end)
            goes_on = register.sure_wh < before_wh and register.unsure_span
            register.unsure_span = (goes_on[0] if goes_on else start, end)
        record.metered_at = max(since, stamp.at)

    def _elapsed_s(self, record: Record, stamp: Stamp) -> float:
        """Returns the longest time that can have passed since the session's latest reading."""
        since, earlier, own = record.metered_at, record.register.stamp, unplaced(stamp)
        no_backlog = self._links.changed_at.get(record.charger_id, since) < since
        elapsed_s = (stamp.received_at if no_backlog or stamp.at < since else stamp.at) - since
        if earlier is not None and own is not None and own - earlier <= MAX_SPREAD_S:
            return max(elapsed_s, own - earlier)  # a wrong clock still measures a backlog's gaps
        return elapsed_s

    def _deliver(self, record: Record, wh: float, start: float, end: float) -> None:
        if not wh or record.corrected:
            return
        kwh, start = wh / 1000, min(max(start, end - MAX_SPREAD_S), end)
        self.total_kwh += max(kwh, 0.0)
        car = self._planner.parked.get(str(record.id))
        self._receipts.count(record, car, start, end, kwh)
        if car:
            self._planner.deliver(car, start, end, kwh)
            if kwh < 0:
                self._planner.outdate(car)
        else:
            self._planner.demand.add(start, end, kwh * grid_per_kwh(self._site, record))

    def _check_scale(self, record: Record, reading: Reading) -> None:
        """Reports a register that barely moves while power flows: it counts kWh as Wh."""
        car = self._planner.parked.get(str(record.id))
        counted_kwh = ((reading.energy_wh or 0) - next(iter(record.register.bases_wh), 0)) / 1000
        expected_kwh = car.sampled_kwh if car else 0.0
        if expected_kwh > SCALE_CHECK_KWH and 0 < counted_kwh < expected_kwh / 500:
            message = "Its energy is far too low for its power; set energy_scale to 1000."
            self._alarms.report("meter_scale", record.charger_id, message)


def draws(reading: Reading) -> bool | None:
    """Tells whether current flows, or returns None if the reading does not say."""
    known_a = [amps for amps in reading.currents_a if amps is not None]
    if reading.power_w is None and not known_a:
        return None
    return (reading.power_w or 0) >= IDLE_W or max(known_a, default=0) >= IDLE_A


def _stands_still(record: Record, reading: Reading) -> bool:
    """Tells whether a reading only repeats an idle car's register, as most readings do."""
    register = record.register
    if reading.power_w != 0 or len(register.bases_wh) != 1 or register.dropped_to_wh is not None:
        return False
    repeats = reading.energy_wh == register.bases_wh[0] + register.energy_wh
    return repeats and reading.stamp.at >= record.metered_at and not any(reading.currents_a)


def unplaced(stamp: Stamp) -> float | None:
    """Returns the charger's own time if the time of arrival had to stand in for it."""
    own = stamp.charger_at
    wrong = own is not None and abs(own - stamp.at) > CLOCK_ERROR_S
    return own if wrong and stamp.at == stamp.received_at else None


def grid_per_kwh(site: Site, record: Record) -> float:
    charger = site.charger.get(record.charger_id)
    return charger.grid_per_kwh if charger else 1.0


def _slack_wh(most_w: float) -> float:
    return max(SLACK_WH, most_w * CLOCK_ERROR_S / HOUR_S)
