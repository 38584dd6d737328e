"""The site's energy by quarter hour, and the peaks that its demand charges bill."""

import heapq
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ampyard.model.month import Month
from ampyard.model.site import Site
from ampyard.model.slots import (
    HOUR_S,
    SLOT_H,
    SLOT_S,
    calendar,
    hours_in_slots,
    slot_of,
    slots_between,
)
from ampyard.model.tariff import DemandRule
from ampyard.model.tariff.demand_charges import Commitment, daily_peaks, intervals, month_peak

PeakKey = tuple[float, str]
"""The start of a billing month, and a demand rule's `peak_name`."""

ANY_HOUR = DemandRule(per_kw=0)


class StoredDemand(NamedTuple):
    """Quarter hours and peaks, as they go to the database and come back."""

    slot_kwh: dict[int, float]
    battery_kwh: dict[int, float]
    peak_kw: dict[PeakKey, float]


class Demand:
    """Adds energy up by quarter hour, and keeps each billing month's peaks."""

    def __init__(self, site: Site) -> None:
        self._site = site
        rules = {rule.peak_name: rule for rule in (ANY_HOUR, *site.tariff.peak_rules)}
        self._rules = {name: r for name, r in rules.items() if r.slots == r.mean_of == 1}
        self._by_day = {name: rule for name, rule in rules.items() if name not in self._rules}
        """The rules whose peak is no single quarter hour. Theirs is worked out when it is read."""
        self._unsettled: set[int] = set()
        self._keys: dict[int, list[PeakKey]] = {}
        self.slot_kwh: dict[int, float] = defaultdict(float)
        self.battery_kwh: dict[int, float] = {}
        """The part of each slot's energy that went into the battery."""
        self.peak_kw: dict[PeakKey, float] = {}
        self.settled_kw: dict[PeakKey, float] = {}
        """The peaks among slots that are no longer kept."""
        self.changed_slots: set[int] = set()
        self.changed_peaks: set[PeakKey] = set()

    def add(self, start: float, end: float, kwh: float) -> None:
        """Count energy that was drawn evenly between two times. Export is negative."""
        start = min(start, end - 1e-3)
        if end <= ((slot := slot_of(start)) + 1) * SLOT_S:
            self.add_to_slot(slot, kwh)
            return
        slots = slots_between(start, end)
        kw = kwh * HOUR_S / (end - start)
        for slot, hours in zip(slots, hours_in_slots(start, end, slots).tolist(), strict=True):
            self.add_to_slot(slot, kw * hours)

    def add_battery(self, start: float, end: float, kwh: float) -> None:
        start = min(start, end - 1e-3)
        slots, kw = slots_between(start, end), kwh * HOUR_S / (end - start)
        for slot, hours in zip(slots, hours_in_slots(start, end, slots).tolist(), strict=True):
            self.battery_kwh[slot] = self.battery_kwh.get(slot, 0.0) + kw * hours
            self.add_to_slot(slot, kw * hours)

    def peaks_kw(self, now: float) -> dict[str, float]:
        """Returns by window the level that a mean can reach now and add nothing to its charge."""
        month, _ = self._site.tariff.billing_month(now, self._site.timezone)
        levels = {name: self.peak_kw.get((month, name), 0.0) for name in self._rules}
        return levels | {name: each.paid_kw for name, each in self.commitments(now).items()}

    def highest_kw(self, now: float) -> float:
        """Returns the billing month's highest quarter hour so far."""
        month, _ = self._site.tariff.billing_month(now, self._site.timezone)
        return self.peak_kw.get((month, ANY_HOUR.peak_name), 0.0)

    def commitments(self, now: float) -> dict[str, Commitment]:
        """Returns by window what is committed under each rule that is not the plain one."""
        site, zone, found = self._site, self._site.timezone, {}
        rules = site.tariff.demand_at(now, zone)
        for rule in (r for r in rules if not r.is_plain or r.earlier_peaks):
            self._settle()
            start, slot = site.tariff.billing_month(now, zone)[0], slot_of(now)
            own = ((at, kw) for (at, name), kw in self.peak_kw.items() if name == rule.peak_name)
            peaks = {Month.at(at, zone): kw for at, kw in own}
            days = self._daily_kw(rule, start, now + 1) if rule.mean_of > 1 else {}
            today = intervals(ANY_HOUR, zone, range(slot, slot + 1)).day.item()
            today_kw = days.pop(today, 0.0)
            highest = tuple(heapq.nlargest(rule.mean_of, days.values()))
            over = calendar(zone, range(slot, slot + 1)).quarter.item() % rule.slots
            kwh = sum(self.slot_kwh.get(each, 0.0) for each in range(slot - over, slot))
            month = Month.at(start, zone)
            found[rule.window] = Commitment(rule, month, peaks, today_kw, highest, kwh)
        return found

    def forget(self, before_slot: int) -> None:
        self._settle()
        for slot in [s for s in self.slot_kwh if s < before_slot and s not in self.changed_slots]:
            mean_kw = self.slot_kwh.pop(slot) / SLOT_H
            for key in self._keys_of(slot):
                self.settled_kw[key] = max(self.settled_kw.get(key, 0.0), mean_kw)
            for key in self._daily_keys(slot):
                self.settled_kw[key] = self.peak_kw.get(key, 0.0)
            self._keys.pop(slot, None)
            self.battery_kwh.pop(slot, None)

    def restore(self, stored: StoredDemand) -> None:
        """Takes what is stored. Peaks are also worked out anew, in case the tariff has changed."""
        for slot, kwh in stored.slot_kwh.items():
            self.add_to_slot(slot, kwh)
        self.battery_kwh = {slot: kwh for slot, kwh in stored.battery_kwh.items() if kwh}
        self.changed_slots.clear()
        self._settle()
        for key, peak_kw in stored.peak_kw.items():
            if peak_kw > self.peak_kw.get(key, 0.0):
                self.peak_kw[key] = self.settled_kw[key] = peak_kw
            if peak_kw == self.peak_kw.get(key):
                self.changed_peaks.discard(key)

    def take_changes(self) -> StoredDemand:
        """Returns the quarter hours and peaks that have changed since they were last taken."""
        self._settle()
        slots, self.changed_slots = self.changed_slots, set()
        peaks, self.changed_peaks = self.changed_peaks, set()
        return StoredDemand(
            {slot: self.slot_kwh[slot] for slot in slots},
            {slot: self.battery_kwh.get(slot, 0.0) for slot in slots},
            {key: self.peak_kw[key] for key in peaks},
        )

    def recall(self, stored_kwh: Mapping[int, float], battery_kwh: Mapping[int, float]) -> None:
        """Takes back whole months' stored slots, so that their peaks can fall as well as rise."""
        for slot, kwh in stored_kwh.items():
            self.slot_kwh.setdefault(slot, kwh)
            if battery_kwh.get(slot):
                self.battery_kwh.setdefault(slot, battery_kwh[slot])
            for key in (*self._keys_of(slot), *self._daily_keys(slot)):
                self.settled_kw.pop(key, None)

    def add_to_slot(self, slot: int, kwh: float) -> None:
        before_kw = self.slot_kwh[slot] / SLOT_H
        self.slot_kwh[slot] += kwh
        self.changed_slots.add(slot)
        if self._by_day:
            self._unsettled.add(slot)
        mean_kw = self.slot_kwh[slot] / SLOT_H
        for key in self._keys_of(slot):
            peak_kw = self.peak_kw.get(key, 0.0)
            if mean_kw > peak_kw:
                self.peak_kw[key] = mean_kw
                self.changed_peaks.add(key)
            elif kwh < 0 < peak_kw <= before_kw:  # the slot that set the peak has fallen
                self.peak_kw[key] = self._highest_kw(key)
                self.changed_peaks.add(key)

    def _settle(self) -> None:
        """Works out anew those peaks of the changed months that are no single quarter hour."""
        slots, self._unsettled = self._unsettled, set()
        tariff, zone = self._site.tariff, self._site.timezone
        for start, end in {tariff.billing_month(slot * SLOT_S, zone) for slot in slots}:
            for name, rule in self._by_day.items():
                key, peak_kw = (
                    (start, name),
                    month_peak(rule, self._daily_kw(rule, start, end).values()),
                )
                peak_kw = max(peak_kw, self.settled_kw.get(key, 0.0))
                if peak_kw != self.peak_kw.get(key, 0.0):
                    self.peak_kw[key] = peak_kw
                    self.changed_peaks.add(key)

    def _daily_kw(self, rule: DemandRule, start: float, end: float) -> dict[int, float]:
        slots = slots_between(start, end)
        kwh = np.array([self.slot_kwh.get(slot, 0.0) for slot in slots])
        days = daily_peaks(rule, self._site.timezone, slots, kwh)
        return {day: kw for day, (kw, _) in days.items()}

    def _daily_keys(self, slot: int) -> list[PeakKey]:
        month_of, zone = self._site.tariff.billing_month, self._site.timezone
        return [(month_of(slot * SLOT_S, zone)[0], name) for name in self._by_day]

    def _highest_kw(self, key: PeakKey) -> float:
        kept = (kwh / SLOT_H for slot, kwh in self.slot_kwh.items() if key in self._keys_of(slot))
        return max([self.settled_kw.get(key, 0.0), *kept])

    def _keys_of(self, slot: int) -> list[PeakKey]:
        if slot not in self._keys:
            site = self._site
            month, _ = site.tariff.billing_month(slot * SLOT_S, site.timezone)
            when = calendar(site.timezone, range(slot, slot + 1))
            self._keys[slot] = [
                (month, window) for window, rule in self._rules.items() if rule.applies[when][0]
            ]
        return self._keys[slot]
