"""Holds one charger's profiles from its back office, and turns them into caps on its cables."""

import asyncio
import math
from collections.abc import Callable, Iterator

from ampyard.gateway.back_office.profiles import Limit, Profile, limit_of, read_profile
from ampyard.gateway.frames import Payload
from ampyard.model.cap import CableCap
from ampyard.model.chargers.charger import Charger
from ampyard.model.events.chargers import CablesCapped
from ampyard.model.records.record import Record
from ampyard.service.back_office.state import HeldProfile, LinkState
from ampyard.service.runtime import TIMER_SLACK_S, SiteRuntime

MAX_PROFILES = 64
REMOTE_START_S = 600.0
"""A remote start's profile is for a session that begins within this long."""
SET_BY = "the back office"


class Caps:
    """No profile of the back office's reaches the charger, so none can raise a limit."""

    def __init__(
        self, live: SiteRuntime, charger: Charger, state: LinkState, changed: Callable[[], None]
    ) -> None:
        self._live, self._charger, self._state, self._changed = live, charger, state, changed
        self._timer: asyncio.TimerHandle | None = None
        self.in_force: dict[int, CableCap] = {}

    def held(self) -> Iterator[tuple[HeldProfile, Profile]]:
        for held in self._state.profiles:
            if profile := read_profile(held["payload"], held["cable"], held["received_at"]):
                yield held, profile

    def install(self, payload: Payload, cable: int, session_id: int | None) -> HeldProfile | None:
        """Takes a profile in place of any with its id or its place, or returns None."""
        now = self._live.clock.now()
        new = read_profile(payload, cable, now)
        if new is None or not 0 <= cable <= self._charger.cables:
            return None
        place = new.cable, new.purpose, new.level
        kept = [
            h for h, p in self.held() if p.id != new.id and (p.cable, p.purpose, p.level) != place
        ]
        if len(kept) >= MAX_PROFILES:
            return None
        held = HeldProfile(payload=payload, cable=cable, received_at=now, session_id=session_id)
        self._keep([*kept, held])
        return held

    def clear(self, matches: Callable[[HeldProfile, Profile], bool]) -> bool:
        """Drops the profiles that match, and tells whether there were any."""
        kept = [held for held, profile in self.held() if not matches(held, profile)]
        if found := len(kept) < len(self._state.profiles):
            self._keep(kept)
        return found

    def review(self) -> None:
        """Tells the controller the present caps, and comes back when they may next change."""
        self.stop()
        if not (self._state.profiles or self.in_force):
            return
        live, view = self._live, self._live.view()
        sessions = {place.number: view.sessions.at(place) for place in self._charger.all_cables}
        profiles, due = self._current(sessions, view.now)
        total, station_at = limit_of([p for p in profiles if p.purpose == "station"], view.now, 0)
        caps, due = {}, min(due, station_at)
        for cable, session in sessions.items():
            own = [p for p in profiles if p.purpose != "station" and p.cable in (0, cable)]
            limit, changes_at = limit_of(own, view.now, session.started_at if session else view.now)
            due = min(due, changes_at) if session else min(due, max(changes_at, view.now + 60))
            limits = [self._cap(limit)] if limit else []
            limits += [self._share(self._cap(total), cable, sessions)] if total else []
            if limits:
                max_a, max_kw = min(c.max_a for c in limits), min(c.max_kw for c in limits)
                caps[cable] = CableCap(SET_BY, max_a, max_kw)
        if caps != self.in_force:
            self.in_force = caps
            live.handle(CablesCapped(self._charger.id, caps))
        if due < math.inf:
            wait_s = live.clock.real_s(max(due - view.now, 1.0)) + TIMER_SLACK_S
            self._timer = asyncio.get_running_loop().call_later(wait_s, self.review)

    def stop(self) -> None:
        if self._timer:
            self._timer.cancel()

    def _keep(self, profiles: list[HeldProfile]) -> None:
        self._state.profiles = profiles
        self._changed()
        self.review()

    def _current(
        self, sessions: dict[int, Record | None], now: float
    ) -> tuple[list[Profile], float]:
        """Ties remote starts' profiles to their sessions, and drops those of ended sessions.

        It also returns when one that still waits for its session lapses.
        """
        kept, due, running = [], math.inf, [each for each in sessions.values() if each]
        for held, profile in list(self.held()):
            if profile.purpose == "transaction":
                until = held["received_at"] + REMOTE_START_S
                if session := next((s for s in running if _is_for(held, s)), None):
                    held["session_id"], held["cable"] = session.id, session.cable or 0
                elif held["session_id"] is None and now < until:
                    due = min(due, until)
                else:
                    continue
            kept.append(held)
        if any(profile.purpose == "transaction" for _, profile in self.held()):
            self._state.profiles = kept
            self._changed()
        return [profile for _, profile in self.held()], due

    def _cap(self, limit: Limit) -> CableCap:
        if limit.unit == "W":
            return CableCap(SET_BY, max_kw=limit.value / 1000)
        if not limit.phases or limit.phases >= len(self._charger.phases):
            return CableCap(SET_BY, limit.value)
        return CableCap(
            SET_BY, limit.value, limit.value * limit.phases * self._live.site.voltage_v / 1000
        )

    def _share(self, total: CableCap, cable: int, sessions: dict[int, Record | None]) -> CableCap:
        """Splits a station's maximum equally among as many cars as it serves, earliest first."""
        charger = self._charger
        started = sorted((each.started_at, number) for number, each in sessions.items() if each)
        cables = list(dict.fromkeys([*(number for _, number in started), cable]))
        total_a = min(total.max_a, total.max_kw / self._live.site.kw_per_a(charger))
        count = max(1, int(min(len(cables), total_a // charger.min_a)))
        if charger.one_at_a_time:
            return total
        if cables.index(cable) >= count:
            return CableCap(SET_BY, 0.0)
        return CableCap(SET_BY, total.max_a / count, total.max_kw / count)


def _is_for(held: HeldProfile, session: Record) -> bool:
    if held["session_id"] is not None:
        return held["session_id"] == session.id
    # In 2.0.1 a car that is plugged in has a transaction before it is started.
    is_new = session.start_received_at >= held["received_at"] or session.tag is None
    return is_new and held["cable"] in (0, session.cable)
