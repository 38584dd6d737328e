"""What one more car could be given, beside what is booked. Prices play no part in it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ampyard.market.ledger import Draws, Job, Stays
from ampyard.model.cap import Cap
from ampyard.model.car import IDEAL_CAR, TAPERS_WITHIN_KWH, CarProfile
from ampyard.model.chargers.charger import MIN_A
from ampyard.model.net_schedule import NetSchedule
from ampyard.model.site import Site
from ampyard.model.slots import HOUR_S, SLOT_H, SLOT_S, Bools, Floats, Ints
from ampyard.model.wiring import Wiring

STEPS_PER_A = 10
_SLACK_STEPS = 1e-7
_SLACK_SHARE = 1e-3


class Holds(NamedTuple):
    """By charger, what one car's energy holds there.

    A car is counted on all of its charger's phases, and at its full current through its taper.
    """

    kwh: Floats
    kw: Floats
    own_kw: Floats
    """The power that really reaches the car."""
    taper_share: Floats

    def job(self, charger: int, start: float, end: float) -> Job:
        return Job(charger, start, end, float(self.kwh[charger]), float(self.kw[charger]))


class Capacity:
    """A site's limits as arrays over its chargers, in the order of the site file."""

    def __init__(self, site: Site) -> None:
        wiring = Wiring(site)
        self.index = {charger.id: index for index, charger in enumerate(site.chargers)}
        self._cables = np.array([charger.cables for charger in site.chargers])
        self._kw_per_a = np.array([site.kw_per_a(charger) for charger in site.chargers])
        loads = [wiring.per_amp(charger) for charger in site.chargers]
        # Each charger lists only the rows that it loads, padded with a last row that has no limit.
        self._limits = np.append(wiring.firm_limits, np.inf)
        self._grid_row = wiring.grid_row
        shape = len(loads), max(np.count_nonzero(load) for load in loads)
        self.rows: Ints = np.full(shape, len(wiring.rows))
        self._per_amp = np.ones(shape)
        for index, load in enumerate(loads):
            rows = np.flatnonzero(load)
            self.rows[index, : len(rows)] = rows
            self._per_amp[index, : len(rows)] = load[rows]
        rated_a = np.array([charger.max_a for charger in site.chargers], dtype=float)
        alone_a = np.minimum(rated_a, (self._limits[self.rows] / self._per_amp).min(axis=1))
        self.cable_kw: Floats = _setpoint_within(alone_a) * self._kw_per_a
        """The most that a car alone on the site gets from each charger."""
        self.charger_kw = self.cable_kw * [charger.live_cables for charger in site.chargers]
        self.most_kw = float(self.cable_kw.max())
        self.min_kw: Floats = MIN_A * self._kw_per_a
        self.per_kw: Floats = self._per_amp / self._kw_per_a[:, None]
        """By charger, what a kW adds to each of its `rows`."""
        self.shared = np.array([charger.shares_a_stage for charger in site.chargers])
        self._is_dc = np.array([charger.dc for charger in site.chargers])
        self._phases = np.array([len(charger.phases) for charger in site.chargers])
        self.roomy = bool(
            (self.charger_kw / self._kw_per_a @ np.array(loads) <= wiring.firm_limits + 1e-9).all()
        )
        """No circuit can bind, even with every charger at its most."""
        self.members: NetSchedule | None = None
        """What is booked of a shared battery. Its charging takes room on its circuits."""
        self._battery_per_kw = np.append(wiring.battery_per_kw, 0.0)

    def holds(self, car: CarProfile, kwh: float = 0.0, stay_s: float = 0.0) -> Holds:
        """Returns what so much energy for this car holds at each charger."""
        if car is IDEAL_CAR:
            return Holds(
                np.full(len(self.index), kwh), self.cable_kw, self.cable_kw, 0 * self.cable_kw
            )
        on_ac = max(car.max_a or np.inf, MIN_A) * self._kw_per_a
        kw = np.minimum(self.cable_kw, np.where(self._is_dc, car.max_kw or np.inf, on_ac))
        used = np.minimum(self._phases, car.phases or np.inf) / self._phases
        used = np.where(self._is_dc, 1.0, used)
        taper_kwh = np.full(len(kw), car.taper_kwh(kwh))
        if car.taper_is_guess:
            spare_kwh = np.clip(kw * used * stay_s / HOUR_S - kwh, 0, taper_kwh)
            taper_kwh = np.where(self.shared, taper_kwh, spare_kwh)
        shares = taper_kwh / max(min(kwh, TAPERS_WITHIN_KWH), 1e-9)
        return Holds((kwh + taper_kwh) / used, kw, kw * used, shares)

    def most_kwh(self, car: CarProfile, stay_s: float) -> float:
        """Returns the most that this car could get in a stay, with the site to itself."""
        whole_kwh = self.holds(car).own_kw * stay_s / HOUR_S
        share = car.taper_share * (self.shared | (not car.taper_is_guess))
        return float(
            np.maximum(whole_kwh / (1 + share), whole_kwh - share * TAPERS_WITHIN_KWH).max()
        )

    def slowness(self, charger: Ints | int, kw: Floats | float) -> Floats:
        """Returns how many times as long as the fastest car one with this power holds a charger."""
        ratio = np.maximum(self.cable_kw[charger] / np.maximum(kw, 1e-9), 1)
        return np.where(self.shared[charger], ratio, 1.0)

    def books_like(self, other: "Capacity") -> bool:
        """Tells whether a booking is entered in the same way under both."""
        return self.index == other.index and np.array_equal(
            self.cable_kw * self.shared, other.cable_kw * other.shared
        )

    def kind(self, charger: int) -> object:
        """Returns a key that is equal for chargers which could swap places in any schedule."""
        return charger if self.shared[charger] else (self.cable_kw[charger], *self.rows[charger])

    def free_cables(
        self, stays: Stays, start: float, buffer_s: float, taken: Mapping[str, Sequence[float]]
    ) -> Floats:
        """By charger, the cables to spare at every instant, with a buffer after each stay."""
        charger, first, last = stays.charger, np.maximum(stays.start, start), stays.end + buffer_s
        blocked = [
            (self.index[charger_id], until)
            for charger_id, untils in taken.items()
            for until in untils
            if until > start and charger_id in self.index
        ]
        if blocked:
            charger = np.append(charger, [index for index, _ in blocked])
            first = np.append(first, np.full(len(blocked), start))
            last = np.append(last, [until for _, until in blocked])
        held = _peaks(charger, first, last, np.ones(len(charger)), len(self.index))
        free: Floats = self._cables - held
        return free

    def can_bind(self, caps: Iterable[Cap], now: float) -> bool:
        """Returns whether any circuit could limit the chargers from now on."""
        charges = self.members is not None and self.members.charges_after(now)
        return not self.roomy or charges or any(cap.end > now for cap in caps)

    def changes(self, caps: Iterable[Cap]) -> list[float]:
        """Returns the times at which a limit changes."""
        times = [at for cap in caps for at in (cap.start, cap.end)]
        return times + self.members.changes().tolist() if self.members else times

    def limits_between(self, edges: Floats, caps: Iterable[Cap]) -> Floats:
        """Returns what each limit leaves for the cars, by row and span."""
        limits = self.capped_between(edges, caps)
        if self.members:
            limits -= np.outer(self._battery_per_kw, self.members.most_charge_kw(edges))
        return limits

    def capped_between(self, edges: Floats, caps: Iterable[Cap]) -> Floats:
        """Returns what cars and members have between them, by row and span."""
        limits = self._limits[:, None].repeat(len(edges) - 1, axis=1)
        for cap in caps:
            capped = (cap.start < edges[1:]) & (edges[:-1] < cap.end)
            limits[self._grid_row, capped] = np.minimum(limits[self._grid_row, capped], cap.max_kw)
        return limits

    def setpoint_kw(self, charger: Ints, kw: Floats) -> Floats:
        """Returns the least real setpoint that gives so much."""
        return np.asarray(_setpoint_above(kw / self._kw_per_a[charger]) * self._kw_per_a[charger])

    def spare_kw(
        self, draws: Draws, slots: range, caps: Iterable[Cap] = (), most_kw: Floats | None = None
    ) -> Floats:
        """By charger and slot, the steady power that fits throughout the span of `draws`.

        `most_kw` is, by charger, the most that the car in question takes.
        """
        charger, start, end, kw, slowness = draws
        most_kw = self.cable_kw if most_kw is None else most_kw
        count = len(slots)
        slot = (start // SLOT_S).astype(np.int64) - slots.start
        drawn_kw = _peaks(
            charger * count + slot, start, end, kw * slowness, len(self.index) * count
        )
        on_charger = self.charger_kw[:, None] - drawn_kw.reshape(-1, count)
        on_charger /= self.slowness(np.arange(len(most_kw)), most_kw)[:, None]

        limits = self.limits_between(np.arange(slots.start, slots.stop + 1.0) * SLOT_S, caps)
        room = limits - self.loads(draws, slots)
        room_a = (room[self.rows] / self._per_amp[:, :, None]).min(axis=1)
        on_circuits = _setpoint_within(room_a) * self._kw_per_a[:, None]
        spare: Floats = np.clip(np.minimum(on_charger, on_circuits), 0, most_kw[:, None])
        return spare

    def overbooked(self, draws: Draws, slots: range, caps: Iterable[Cap]) -> Bools:
        """Marks, by charger and slot, where the schedules exceed the charger or a circuit above."""
        charger, start, end, kw, _ = draws
        at = charger, (start // SLOT_S).astype(np.int64) - slots.start
        held_kwh = np.zeros((len(self.index), len(slots)))
        np.add.at(held_kwh, at, kw * draws.slowness * (end - start) / HOUR_S)
        over: Bools = held_kwh > self.charger_kw[:, None] * SLOT_H * (1 + _SLACK_SHARE)
        np.logical_or.at(over, at, kw > self.cable_kw[charger] * (1 + _SLACK_SHARE))
        if self.can_bind(caps, slots.start * SLOT_S):
            limits = self.limits_between(np.arange(slots.start, slots.stop + 1.0) * SLOT_S, caps)
            full = self.loads(draws, slots) > np.maximum(limits, 0) * (1 + _SLACK_SHARE)
            over |= full[self.rows].any(axis=1)
        return over

    def loads(self, draws: Draws, slots: range) -> Floats:
        """Returns, by row and slot, the most that the draws add up to at any instant."""
        charger, start, end, kw, _ = draws
        slot = (start // SLOT_S).astype(np.int64) - slots.start
        # A trickle is delivered as a spell at the least setpoint, so circuits hold room for that.
        held_a = _setpoint_above(kw / self._kw_per_a[charger])
        depth = self.rows.shape[1]
        loads = _peaks(
            (self.rows[charger] * len(slots) + slot[:, None]).ravel(),
            start.repeat(depth),
            end.repeat(depth),
            (self._per_amp[charger] * held_a[:, None]).ravel(),
            len(self._limits) * len(slots),
        )
        return loads.reshape(-1, len(slots))


def _setpoint_within(amps: Floats) -> Floats:
    stepped = np.floor(amps * STEPS_PER_A + _SLACK_STEPS) / STEPS_PER_A
    return np.where(stepped >= MIN_A, stepped, 0.0)


def _setpoint_above(amps: Floats) -> Floats:
    return np.maximum(np.ceil(amps * STEPS_PER_A - _SLACK_STEPS) / STEPS_PER_A, MIN_A)


def _peaks(group: Ints, start: Floats, end: Floats, amount: Floats, groups: int) -> Floats:
    """Returns, for each group, the highest sum of its spans' amounts at any one instant."""
    group = np.concatenate([group, group])
    # The sort is stable and ends come first, so spans that only touch do not add up.
    order = np.lexsort((np.concatenate([end, start]), group))
    levels = np.cumsum(np.concatenate([-amount, amount])[order])
    peaks = np.zeros(groups)
    np.maximum.at(peaks, group[order], levels)
    return peaks
