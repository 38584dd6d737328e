"""Holds one charger's profiles from its back office, and turns them into caps on its cables."""

import asyncio
import math
from collections.abc import Callable
from dataclasses import replace

from ampyard.gateway.back_office.profiles import Limit, Profile, limit_of, read_profile
from ampyard.gateway.frames import Payload
from ampyard.gateway.lenient import fingerprint
from ampyard.model.cap import CableCap
from ampyard.model.chargers.charger import Charger
from ampyard.model.events.chargers import CablesCapped
from ampyard.model.records.record import Record
from ampyard.model.tag import fold
from ampyard.service.back_office.account.state import HeldProfile, LinkState
from ampyard.service.runtime import TIMER_SLACK_S, SiteRuntime

MAX_PROFILES, MAX_CHARS = 64, 100_000
"""How many profiles a charger may hold, and how long they may be in all."""
REMOTE_START_S = 600.0
"""A remote start's profile is for a session that begins within this long."""
SET_BY, SHARE_OF = "the back office", "its share of the back office's limit on the charger"

Held = list[tuple[HeldProfile, Profile]]


class Caps:
    """Keeps the back office's profiles for one charger, and the caps that they make.

    No profile of the back office's reaches the charger, so none can raise a limit.
    """

    def __init__(
        self, live: SiteRuntime, charger: Charger, state: LinkState, changed: Callable[[], None]
    ) -> None:
        self._live, self._charger, self._state, self._changed = live, charger, state, changed
        self._timer: asyncio.TimerHandle | None = None
        self.in_force: dict[int, CableCap] = {}
        read = (
            (h, read_profile(h["payload"], h["cable"], h["received_at"])) for h in state.profiles
        )
        self.held: Held = [(held, profile) for held, profile in read if profile]

    def install(
        self, payload: Payload, cable: int, session_id: int | None, tag: str | None = None
    ) -> bool:
        """Takes a profile in place of any with its id or its place, or returns False."""
        now = self._live.clock.now()
        new = read_profile(payload, cable, now)
        if new is None or not 0 <= cable <= self._charger.cables:
            return False
        place = new.cable, new.purpose, new.level
        held = HeldProfile(
            payload=payload, cable=cable, received_at=now, session_id=session_id, tag=_digest(tag)
        )
        kept = [
            (h, p)
            for h, p in self.held
            if p.id != new.id and (p.cable, p.purpose, p.level) != place
        ]
        kept.append((held, new))
        if len(kept) > MAX_PROFILES or sum(len(str(h["payload"])) for h, _ in kept) > MAX_CHARS:
            return False
        self._keep(kept)
        self.review()
        return True

    def clear(self, matches: Callable[[HeldProfile, Profile], bool]) -> bool:
        """Drops the profiles that match, and tells whether there were any."""
        kept = [each for each in self.held if not matches(*each)]
        if found := len(kept) < len(self.held):
            self._keep(kept)
            self.review()
        return found

    def review(self) -> None:
        """Tells the controller the present caps, and comes back when they may next change."""
        self.stop()
        if not (self.held or self.in_force):
            return
        live, view = self._live, self._live.view()
        sessions = {place.number: view.sessions.at(place) for place in self._charger.all_cables}
        due = self._follow_sessions([each for each in sessions.values() if each], view.now)
        total, station_at = limit_of(
            [p for _, p in self.held if p.purpose == "station"], view.now, 0
        )
        caps, due = {}, min(due, station_at)
        for cable, session in sessions.items():
            own = [p for h, p in self.held if p.cable in (0, cable) and _bears_on(h, p, session)]
            limit, changes_at = limit_of(own, view.now, session.started_at if session else view.now)
            due = min(due, changes_at) if session else min(due, max(changes_at, view.now + 60))
            limits = [self._cap(limit)] if limit else []
            limits += [self._share(self._cap(total), cable, sessions)] if total else []
            if limits:
                max_a, max_kw = min(c.max_a for c in limits), min(c.max_kw for c in limits)
                caps[cable] = min(limits, key=self._amps)._replace(max_a=max_a, max_kw=max_kw)
        if caps != self.in_force:
            self.in_force = caps
            live.handle(CablesCapped(self._charger.id, caps))
        if due < math.inf:
            wait_s = live.clock.real_s(max(due - view.now, 1.0)) + TIMER_SLACK_S
            self._timer = asyncio.get_running_loop().call_later(wait_s, self.review)

    def stop(self) -> None:
        if self._timer:
            self._timer.cancel()

    def _keep(self, kept: Held) -> None:
        self.held, self._state.profiles = kept, [held for held, _ in kept]
        self._changed()

    def _follow_sessions(self, running: list[Record], now: float) -> float:
        """Ties remote starts' profiles to their sessions, and drops those of ended sessions.

        Returns when one that still waits for its session lapses.
        """
        kept, due = [], math.inf
        for held, profile in self.held:
            until = held["received_at"] + REMOTE_START_S
            if profile.purpose != "transaction":
                kept.append((held, profile))
            elif session := next((each for each in running if _is_for(held, each)), None):
                tied: HeldProfile = {**held, "session_id": session.id, "cable": session.cable or 0}
                kept.append((tied, replace(profile, cable=tied["cable"])))
            elif held["session_id"] is None and now < until:
                kept.append((held, profile))
                due = min(due, until)
        if kept != self.held:
            self._keep(kept)
        return due

    def _cap(self, limit: Limit) -> CableCap:
        if limit.unit == "W":
            return CableCap(SET_BY, max_kw=limit.value / 1000)
        if not limit.phases or limit.phases >= len(self._charger.phases):
            return CableCap(SET_BY, limit.value)
        return CableCap(
            SET_BY, limit.value, limit.value * limit.phases * self._live.site.voltage_v / 1000
        )

    def _amps(self, cap: CableCap) -> float:
        return min(cap.max_a, cap.max_kw / self._live.site.kw_per_a(self._charger))

    def _share(self, total: CableCap, cable: int, sessions: dict[int, Record | None]) -> CableCap:
        """Splits a station's maximum equally among as many cars as it serves, earliest first."""
        charger = self._charger
        if charger.one_at_a_time:
            return total
        started = sorted((each.started_at, number) for number, each in sessions.items() if each)
        cables = list(dict.fromkeys([*(number for _, number in started), cable]))
        count = max(1, int(min(len(cables), self._amps(total) // charger.min_a)))
        if cables.index(cable) >= count:
            return CableCap(SHARE_OF, 0.0)
        return CableCap(
            SHARE_OF if cables[1:] else SET_BY, total.max_a / count, total.max_kw / count
        )


def _is_for(held: HeldProfile, session: Record) -> bool:
    if held["session_id"] is not None:
        return held["session_id"] == session.id
    return held["tag"] == _digest(session.tag) and held["cable"] in (0, session.cable)


def _bears_on(held: HeldProfile, profile: Profile, session: Record | None) -> bool:
    """Tells whether a profile caps a cable. A remote start's stops once another tag is shown."""
    is_waiting = profile.purpose == "transaction" and held["session_id"] is None
    return profile.purpose != "station" and not (is_waiting and session and session.tag)


def _digest(tag: str | None) -> str | None:
    return fingerprint(fold(tag)) if tag else None
