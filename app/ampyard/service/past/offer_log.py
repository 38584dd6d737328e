"""Notes what each car is offered and why, in stretches.

A reason is costly to work out. So a look, some seconds after a control step, only compares what is
cheap to read. It asks for a car's reason when that has changed, and otherwise on a slow beat.
"""

import asyncio
import contextlib
import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from ampyard.engine.view.sessions import Offer
from ampyard.model.reason import Code, Reason
from ampyard.model.records.record import Record
from ampyard.model.records.stretch import Stretch
from ampyard.service.clock import wait_for
from ampyard.service.feature import Feature, Writer
from ampyard.service.loop_fairness import long_step
from ampyard.service.runtime import SiteRuntime
from ampyard.store import stretches

NAME = "offer_log"
LOOK_AFTER_S = 5.0
BEAT_S = 120.0
"""A reason that changes alone is noted within this time, and a crash loses as much."""
REASONS_AT_ONCE = 250
EXACT_STRETCHES = 100
COARSE_S = 300.0
"""After its exact stretches, a session's offers with one kind of reason are averaged over this."""
MAX_STRETCHES = 1000

log = logging.getLogger(__name__)


@dataclass(slots=True)
class _Trail:
    """How far one session's stretches have come."""

    next_number: int = 0
    latest: Stretch | None = None
    offer: Offer | None = None
    reasoned_at: float = 0.0

    def is_due(self, offer: Offer, now: float) -> bool:
        if offer != self.offer or now // BEAT_S != self.reasoned_at // BEAT_S:
            return True
        return self.latest is not None and self.latest.reason_code == Code.ADJUSTING


class OfferLog(Feature):
    def __init__(self, live: SiteRuntime, counts: dict[int, int]) -> None:
        self._live = live
        self._trails = {key: _Trail(count) for key, count in counts.items()}
        self._unstored: dict[tuple[int, int], Stretch] = {}
        self._stepped = asyncio.Event()

    def go_on_from(self, earlier: Self) -> None:
        self._trails, self._unstored = earlier._trails, earlier._unstored

    def stepped(self) -> None:
        if self._live.view().sessions.parked_count:
            self._stepped.set()

    async def run(self) -> None:
        live = self._live
        try:
            while True:
                if live.view().sessions.parked_count:
                    to_beat_s = BEAT_S - live.clock.now() % BEAT_S
                    await wait_for(self._stepped, live.clock.real_s(to_beat_s))
                else:
                    await self._stepped.wait()
                await live.clock.sleep(LOOK_AFTER_S)
                self._stepped.clear()
                async with long_step():
                    try:
                        self._look()
                    except Exception:
                        log.exception("offers could not be noted", extra={"site": live.site.id})
                live.journal.review()
        finally:
            for trail in self._trails.values():
                self._extend(trail, live.clock.now())

    def bring_up_to_date(self, session_id: int) -> None:
        """Notes one car's offer and reason as they are now, for someone who asks."""
        view = self._live.view()
        if (offer := view.sessions.offer(session_id)) and (why := view.sessions.reason(session_id)):
            self._note(session_id, offer, why, view.now)

    def has_unstored(self) -> bool:
        return bool(self._unstored)

    def take_unstored(self, records: Sequence[Record], undo: contextlib.ExitStack) -> Writer:
        for record in records:
            if record.ended_at is not None and (trail := self._trails.get(record.id)):
                self._close(trail, record.ended_at)
        taken, self._unstored = self._unstored, {}
        undo.callback(lambda: self._unstored.update(taken | self._unstored))
        return lambda db: stretches.save(db, taken.values())

    def _look(self) -> None:
        view = self._live.view()
        sessions, now, trails = view.sessions, view.now, self._trails
        offers = sessions.offers()
        for key in trails.keys() - offers.keys():
            if not sessions.is_in_memory(key):  # until then, it may turn out not to have ended
                del trails[key]
        due = [key for key in offers if key not in trails or trails[key].is_due(offers[key], now)]
        if len(due) > REASONS_AT_ONCE:
            due.sort(key=lambda key: key in trails and trails[key].offer == offers[key])
            self._stepped.set()
        for key in due[:REASONS_AT_ONCE]:
            if reason := sessions.reason(key):
                self._note(key, offers[key], reason, now)

    def _note(self, session_id: int, offer: Offer, reason: Reason, now: float) -> None:
        trail = self._trails.setdefault(session_id, _Trail())
        last, before = trail.latest, trail.offer
        self._extend(trail, now)
        trail.offer, trail.reasoned_at = offer, now
        if last and before and last.reason_code == reason.code:
            # A promise's sentence counts its energy down, which is no change of reason.
            is_same = last.reason == reason.sentence or reason.code == Code.PROMISE
            if is_same and before.kw == offer.kw == last.offered_kw:
                return
            is_young = last.number >= EXACT_STRETCHES and now < last.start + COARSE_S
            if is_young and (before.kw is None) == (offer.kw is None):
                return
        trail.latest = None
        if trail.next_number < MAX_STRETCHES:
            new = Stretch(
                session_id, trail.next_number, now, now, offer.kw, reason.code, reason.sentence
            )
            trail.latest = self._unstored[session_id, new.number] = new
            trail.next_number += 1

    def _extend(self, trail: _Trail, until: float) -> None:
        if (last := trail.latest) and trail.offer and until > last.end:
            mean_kw, kw = last.offered_kw, trail.offer.kw
            if mean_kw is not None and kw is not None and kw != mean_kw:
                mean_kw += (kw - mean_kw) * (until - last.end) / (until - last.start)
            trail.latest = last._replace(end=until, offered_kw=mean_kw)
            self._unstored[last.session_id, last.number] = trail.latest

    def _close(self, trail: _Trail, at: float) -> None:
        self._extend(trail, at)
        trail.latest = trail.offer = None


async def set_up(live: SiteRuntime) -> OfferLog:
    async with live.database.transaction() as db:
        return OfferLog(live, await stretches.counts_of_open(db, live.site.id))
