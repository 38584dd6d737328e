"""Turns a cable's fresh meter samples into knowledge of its charger and of its car."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ampyard.control.leases.watch import SETTLE_S
from ampyard.control.policy import Situation
from ampyard.engine.chargers.leases import Leases
from ampyard.engine.chargers.switch_check import check_switch, in_earnest, phases_in_use
from ampyard.engine.chargers.uptake import HEADROOM_A, IDLE_A, RAMP_S, Uptake
from ampyard.engine.planning.parked import Parked
from ampyard.forecast.cars import usual_amps
from ampyard.model.chargers.charger import Cable, Charger
from ampyard.model.chargers.grant import UNKNOWN_SESSION
from ampyard.model.slots import HOUR_S, SLOT_S, Floats

VOLTAGE_ERROR = 0.1
"""How far the real voltage may be from the nominal one, when amps are worked out from watts."""
FIRST_GAP_S = 330.0
OFFLINE_S = 60.0
"""How long a charger's last word stands once it is offline."""
REVIEW_S = 120.0
PEAK_MARGIN = 0.005
"""Real draws stray from a plan. Aiming at the peak itself would raise it with each miss."""


class Sample(NamedTuple):
    at: float
    kw: float
    terminals_a: tuple[float, ...]
    """Empty if its currents are not all known."""
    steady: bool
    """It is drawing, and about as much as at the sample before."""


class _Pace(NamedTuple):
    at: float
    gap_s: float
    epoch: int


class Metering:
    """Holds each cable's latest sample, and what has been learned of each car from them."""

    def __init__(self, leases: Leases) -> None:
        self._leases, self._planner = leases, leases.planner
        self._bounds_imbalance = bool(self._planner.wiring.is_imbalance.any())
        self._uptakes: dict[str, Uptake] = {}
        self._terminals: dict[object, Floats] = {}
        self._alone_a: dict[str, float] = {}
        self.heard_at: dict[str, float] = {}
        """When each charger last sent any message."""
        self._paces: dict[Cable, _Pace] = {}
        self.samples: dict[Cable, Sample] = {}
        """The latest of each cable, for as long as it tells of the present."""
        self.review_at = math.inf
        """When all cables are next looked at, for a sample that lapses or a car that idles."""

    def sample(
        self, place: Cable, currents_a: Sequence[float | None], power_w: float | None, now: float
    ) -> None:
        """Takes a cable's fresh sample, in which currents are by the charger's own terminal."""
        site, cable = self._planner.site, self._leases.cable(place)
        charger, car = site.charger[place.charger_id], self._leases.car_at(cable)
        before = self.samples.get(place)
        was_idle = before and before.kw == power_w == 0 and not any(before.terminals_a)
        is_resting = car and ((car.full and not car.one_phase) or not car.offered_a)
        if before and was_idle and is_resting and not any(currents_a):
            self.samples[place] = Sample(now, 0.0, before.terminals_a, False)  # nothing to learn
            self._note_pace(place, now)
            self._leases.drew(place, 0.0, now)
            return
        terminals = [] if charger.dc else [*currents_a, None, None, None][: len(charger.phases)]
        known_a = [amps for amps in terminals if amps is not None]
        if car and car.phases and self._bounds_imbalance:
            self._doubt_phases(car, terminals)
        if car and car.phases != len(terminals) and not car.drops_phases:
            self._learn_phases(car, terminals)
        if car and cable.switch.session_id and check_switch(self._leases, car, terminals, now):
            self._uptakes[car.session_id] = Uptake()  # it was not the current that it refused
        if known_a:
            least_a = most_a = max(known_a)
        elif power_w is None:
            return
        elif charger.dc:
            least_a = most_a = power_w / 1000 / site.kw_per_a(charger)
        else:
            phases = cable.drawn_phases
            least_a = power_w / 1000 / site.kw_per_a(charger, phases) / (1 + VOLTAGE_ERROR)
            most_a = power_w / site.voltage_v / (phases or 1) / (1 - VOLTAGE_ERROR)
        kw = (sum(known_a) * site.voltage_v if power_w is None else power_w) / 1000
        steady = before is not None and abs(kw - before.kw) < 0.05 * kw
        self.samples[place] = Sample(now, kw, () if None in terminals else tuple(known_a), steady)
        self._note_pace(place, now)
        if car and before:
            car.sampled_kwh += min(kw, before.kw) * (now - before.at) / HOUR_S
        if car:
            self._uptake(car).sample(most_a, car.offered_a, now - car.raised_at, now)
            self._review(car, now)
        is_own_pace = (
            car and not (car.one_phase or car.offered_one) and now >= car.raised_at + RAMP_S
        )
        if car and before and least_a >= IDLE_A and is_own_pace:
            amps = most_a if known_a else kw / site.kw_per_a(charger, car.phases)
            self._note_intake(car, amps, most_a, before)
        if before is None:
            self.review_at = min(self.review_at, self._lapses_at(place))
        self._leases.drew(place, least_a, now)

    def as_metered(self, situation: Situation) -> Situation:
        """Counts toward the peak what is not yet reported, and what no plan can hold back."""
        now, planned = situation.now, {(car.charger.id, car.cable) for car in situation.cars}
        began, kwh, unheld_kw = now - now % SLOT_S, situation.slot_kwh, 0.0
        for place, sample in self.samples.items():
            obeys = place in planned and not self._leases.cable(place).watch.ignores_a
            hours = ((now if obeys else began + SLOT_S) - max(sample.at, began)) / HOUR_S
            kw = sample.kw * self._planner.site.charger[place.charger_id].grid_per_kwh
            kwh, unheld_kw = kwh + kw * hours, unheld_kw + (0.0 if obeys else kw)
        peaks_kw = {window: kw * (1 - PEAK_MARGIN) for window, kw in situation.peaks_kw.items()}
        return replace(situation, slot_kwh=kwh, unheld_kw=unheld_kw, peaks_kw=peaks_kw)

    def status(self, car: Parked, drawing: bool, now: float) -> None:
        """Takes the charger's word that a car has begun to draw, or has stopped by itself."""
        uptake = self._uptake(car)
        if drawing:
            uptake.wake()
        else:
            uptake.sample(0.0, car.offered_a, 0.0, now)
            uptake.stopped_by_itself(now)
            self.review_at = min(self.review_at, uptake.next_review())
        self._apply(car)

    def forget(self, place: Cable) -> None:
        self.samples.pop(place, None)
        self._paces.pop(place, None)

    def review(self, now: float) -> None:
        """Draws conclusions from the time that has passed, at the chargers that have changed."""
        leases, names = self._leases, list(self._leases.changed)
        if now >= self.review_at:
            self._uptakes = {
                k: each for k, each in self._uptakes.items() if k in self._planner.parked
            }
            sampled = (place.charger_id for place in self.samples)
            watched = (self._planner.parked[key].charger.id for key in self._uptakes)
            names, self.review_at = list({*sampled, *watched}), math.inf
        for cable in (cable for name in names for cable in leases.chargers[name].cables):
            due = [math.inf]
            if (car := leases.car_at(cable)) and (uptake := self._uptakes.get(car.session_id)):
                self._review(car, now)
                due += now + REVIEW_S, uptake.next_review()
            if cable.place in self.samples:
                due.append(lapses_at := self._lapses_at(cable.place))
                if now >= lapses_at and self.samples.pop(cable.place).kw:
                    self._planner.outdate()
            self.review_at = min(self.review_at, *(at for at in due if at > now))

    def bounds(self, now: float) -> tuple[Floats, Floats]:
        """Returns the least and the most that all chargers are drawing, on each row."""
        wiring = self._planner.wiring
        least, most = np.zeros((2, len(wiring.rows)))
        for car in self._planner.parked.values():
            cable, charger = self._leases.cable(car.place), car.charger
            limit_a = max(cable.limit_a(now, now), cable.watch.excess_a)
            phases = 1 if cable.switch.shown and car.one_phase else car.phases
            per_amp = wiring.per_amp(charger, phases)
            ceiling = min(max(limit_a, cable.watch.held_a(now)), charger.max_a) * per_amp
            sample = self.samples.get(car.place)
            if sample and now < sample.at + charger.quirks.sample_stale_s:
                drawn = self._load(charger, phases, sample)
                if cable.switch.session_id and True in cable.phase_forms:
                    per_amp = wiring.per_amp(charger, 1)  # it may have switched since the sample
                state = self._leases.chargers[charger.id]
                if state.ready and not state.is_stuck(now):  # or else its lease may have lapsed
                    least += np.minimum(drawn, min(limit_a, charger.max_a) * per_amp)
                elif state.uncontrolled:
                    least += drawn
                changed_at = max(cable.watch.changed_at, car.raised_at)
                if sample.steady and sample.at > changed_at + SETTLE_S:
                    ceiling = drawn
            most += 0 if car.full else ceiling
        return least, np.maximum(least, most)

    def load_at(self, place: Cable) -> Floats | None:
        """Returns what one cable's fresh sample adds to each row, or None if it has none."""
        if (sample := self.samples.get(place)) is None:
            return None
        charger = self._planner.site.charger[place.charger_id]
        return self._load(charger, self._leases.cable(place).drawn_phases, sample)

    def reported(self) -> Floats:
        """Returns what the latest samples add up to on each row, even over a limit."""
        chargers, load = self._planner.site.charger, 0 * self._planner.wiring.limits
        alike: dict[object, tuple[Charger, list[tuple[float, ...]]]] = {}
        for place, sample in self.samples.items():
            charger = chargers[place.charger_id]
            if sample.terminals_a:
                wired = charger.circuit, charger.phases
                alike.setdefault(wired, (charger, []))[1].append(sample.terminals_a)
            else:
                load += self._load(charger, self._leases.cable(place).drawn_phases, sample)
        for charger, currents in alike.values():
            load += np.array(currents).sum(axis=0) @ self._per_terminal(charger)
        return load

    def _note_intake(self, car: Parked, amps: float, most_a: float, before: Sample) -> None:
        sample, unused_a = self.samples[car.place], car.offered_a - most_a
        for_s = sample.at - before.at
        is_cut = car.usable_a < math.inf and unused_a >= HEADROOM_A / 2
        is_free = is_cut or car.offered_a >= car.charger.max_a - 0.5
        if car.intake.sample(amps, is_free, sample.steady, for_s) and car.promise:
            self._planner.pace_changed = True
            self._planner.learned(car)
        if (is_free or unused_a > 0.2 * car.offered_a) and (not car.promise or car.unkept_kwh()):
            car.intake.count_taper(amps, sample.kw, for_s)

    def _load(self, charger: Charger, phases: int | None, sample: Sample) -> Floats:
        if not sample.terminals_a:
            return sample.kw * self._planner.wiring.per_kw(charger, phases)
        load: Floats = np.array(sample.terminals_a) @ self._per_terminal(charger)
        return load

    def _per_terminal(self, charger: Charger) -> Floats:
        """What one amp on each of its terminals adds to each row."""
        wiring, wired = self._planner.wiring, (charger.circuit, charger.phases)
        if wired not in self._terminals:
            self._terminals[wired] = wiring.per_terminal(charger)
        return self._terminals[wired]

    def _uptake(self, car: Parked) -> Uptake:
        if car.session_id not in self._uptakes:
            self._uptakes[car.session_id] = uptake = Uptake(full=car.full)
            usual_a = usual_amps(self._planner.history, car.driver_id)
            if usual_a and not car.charger.dc and usual_a < car.charger.max_a - 2 * HEADROOM_A:
                uptake.expect(usual_a, car.arrival)
        return self._uptakes[car.session_id]

    def _lapses_at(self, place: Cable) -> float:
        """From then on the cable's power is unknown, and is left out of every total."""
        state, at = self._leases.chargers[place.charger_id], self.samples[place].at
        usual_s = state.charger.quirks.sample_stale_s
        lapses_at = at + max(usual_s, 1.5 * (gap_s := self._paces[place].gap_s))
        if not gap_s:  # its pace is not known yet, so wait for as long as it is heard from
            heard_at = self.heard_at.get(place.charger_id, at)
            lapses_at = max(lapses_at, min(at + FIRST_GAP_S, heard_at + usual_s))
        return lapses_at if state.ready else min(lapses_at, max(at, state.unsure_since) + OFFLINE_S)

    def _note_pace(self, place: Cable, now: float) -> None:
        """A charger may report less often than it was asked to, which is no silence."""
        epoch, gap_s = self._leases.chargers[place.charger_id].epoch, 0.0
        if before := self._paces.get(place):
            regular = before.epoch == epoch and now - before.at <= SLOT_S
            gap_s = max(0.8 * before.gap_s, now - before.at if regular else 0.0)
        self._paces[place] = _Pace(now, gap_s, epoch)

    def _review(self, car: Parked, now: float) -> None:
        owed = car.full and car.is_owed(now)
        most_a = min(self._most_a(car), car.allowed_a)
        self._uptake(car).review(car.offered_a, most_a, owed, now)
        self._apply(car)

    def _most_a(self, car: Parked) -> float:
        """Returns what the car could get with the site to itself, or 0 on DC: any offer will do."""
        charger = car.charger
        if charger.id not in self._alone_a:
            wiring = self._planner.wiring
            per_amp = wiring.per_amp(charger, len(charger.phases))
            room_a = float((wiring.limits[per_amp > 0] / per_amp[per_amp > 0]).min())
            self._alone_a[charger.id] = 0.0 if charger.dc else min(charger.max_a, room_a)
        return self._alone_a[charger.id]

    def _apply(self, car: Parked) -> None:
        uptake = self._uptakes[car.session_id]
        learned = uptake.full, uptake.usable_a, uptake.needs_a
        if learned == (car.full, car.usable_a, car.needs_a):
            return
        car.usable_a, car.needs_a, car.headroom_a = uptake.usable_a, uptake.needs_a, HEADROOM_A
        if car.full != uptake.full:
            car.full, car.wanted_a = uptake.full, None
            if car.full:
                car.intake.own_a = 0.0
        self._planner.learned(car)

    def _doubt_phases(self, car: Parked, terminals: Sequence[float | None]) -> None:
        """Takes a car's phases for unknown from now on, once it has left one of them unused."""
        cable = self._leases.cable(car.place)
        is_switched = car.one_phase or True in cable.phase_forms
        if None in terminals or is_switched or not in_earnest(terminals):
            return
        if any((amps or 0.0) < IDLE_A for amps in terminals[: car.phases]):
            car.phases = self._leases.edit(car.place).car_phases = None
            car.drops_phases = True
            self._planner.learned(car)

    def _learn_phases(self, car: Parked, terminals: Sequence[float | None]) -> None:
        """Counts a terminal as unused only if it reports no current while another has plenty."""
        if car.phases and not any(terminals[car.phases :]):
            return
        if len(terminals) < 2 or None in terminals or not (used := phases_in_use(terminals)):
            return
        if not (car.phases or in_earnest(terminals)):
            return
        grants = self._leases.cable(car.place).ledger.grants if car.charger.switches_phases else ()
        if used == 1 and any(g.one_phase or g.session_id == UNKNOWN_SESSION for g in grants):
            return  # that lease may be what holds it to one phase
        phases = max(used, car.phases or 0)
        if phases != car.phases:
            car.phases = self._leases.edit(car.place).car_phases = phases
            self._planner.pace_changed |= bool(car.promise)
            self._planner.learned(car)
