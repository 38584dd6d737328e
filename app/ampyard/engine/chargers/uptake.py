"""Learns from its meter how much of an offer a car takes, so that the rest can go elsewhere.

All that is learned here is tested again from time to time, since a car may be on a timer, or may
have warmed its battery.
"""

import math
from dataclasses import dataclass

RAMP_S = 20.0
IDLE_A = 1.0
IDLE_S = 120.0
SAID_IDLE_S = 20.0
"""Enough to count a car as full, if its charger says that it stopped at an offer it had taken."""
UNDER_S = 58.0
"""Just short of a minute, so that a sample which comes a moment early still counts."""
HEADROOM_A = 1.5
"""Left above what a car draws, so that its meter shows when it wants more."""
PROBE_S = 1800.0
OWED_PROBE_S = 600.0
LONGEST_PROBE_S = 7200.0
STARTING_STEPS_A = (8.0, 10.0, 13.0, 16.0)
"""Some cars take nothing of a low offer. These are tried before a car counts as full."""
STEP_S = 75.0
TAPER_SHARE = 0.7


@dataclass(slots=True)
class Uptake:
    full: bool = False
    usable_a: float = math.inf
    needs_a: float = 0.0
    """The least that it is to be offered, since it took nothing of a lower offer."""
    _takes_a: float = math.inf
    """The lowest offer of which it has taken anything."""
    _idle_since: float = math.inf
    _idle_at_a: float = 0.0
    """The highest offer that it has ignored since then."""
    _said_idle_at: float = math.inf
    _under_since: float = math.inf
    _learned_at: float = math.inf
    _full_for_s: float = PROBE_S
    """How long it counts as full before it is tested again."""
    _cut_for_s: float = PROBE_S
    """How long its offer stays cut before it is tested again."""
    _own_a: float = 0.0
    """What it drew when it last left current unused."""
    _top_a: float = 0.0
    _tapers: bool = False
    """By its own choice it draws well below its highest current, as a car does near full."""

    def wake(self) -> None:
        self.full, self._idle_since, self._said_idle_at = False, math.inf, math.inf

    def expect(self, own_a: float, now: float) -> None:
        """Starts from the current that this driver's car has taken before."""
        self.usable_a, self._own_a, self._learned_at = own_a + HEADROOM_A, own_a, now

    def stopped_by_itself(self, now: float) -> None:
        """Takes the charger's word that the car has stopped. After a taper, that means full."""
        if self._tapers:
            self.full, self._learned_at = True, now
        elif self._idle_since < math.inf and self._idle_at_a >= self._takes_a:
            self._said_idle_at = min(self._said_idle_at, now)

    def sample(self, drawn_a: float, offered_a: float, offered_for_s: float, now: float) -> None:
        if drawn_a >= IDLE_A:
            self.wake()
            self._top_a = max(self._top_a, drawn_a)
            self._tapers &= drawn_a < TAPER_SHARE * self._top_a
            self._full_for_s = LONGEST_PROBE_S if self._tapers else PROBE_S
            if drawn_a <= offered_a + 1:  # otherwise it has yet to follow a lower offer
                self._takes_a = min(self._takes_a, offered_a)
        elif offered_a > 0 and self._idle_since == math.inf:
            self._idle_since, self._idle_at_a = now, offered_a
        if drawn_a > self.usable_a - HEADROOM_A / 2:
            self.usable_a = math.inf
        # Many cars draw a tenth less than they are offered. Following them down would never end.
        unused = drawn_a >= IDLE_A and offered_a - drawn_a > max(2.5, 0.15 * offered_a)
        if not unused or offered_for_s < RAMP_S:
            self._under_since = math.inf
        elif now >= self._under_since + UNDER_S:
            self._cut_offer(drawn_a, now)
        else:
            self._under_since = min(self._under_since, now)

    def review(self, offered_a: float, most_a: float, owed: bool, now: float) -> None:
        """Draws conclusions from the time that has passed.

        `most_a` is the highest offer that the car could get, and `owed` says whether it still has
        energy promised.
        """
        if offered_a == 0:
            self._idle_since = self._said_idle_at = math.inf
        elif self._idle_since < math.inf and not self.full:
            self._review_idle(offered_a, most_a, now)
        wait_s = (OWED_PROBE_S if owed else self._full_for_s) if self.full else self._cut_for_s
        if now >= self._learned_at + wait_s:
            self.usable_a, self._learned_at = math.inf, now
            self._drop_guess()
            if self.full and offered_a < self._takes_a:  # it could not show a wish at that offer
                self.wake()
                if self._takes_a < math.inf and not owed:  # the least that it takes is test enough
                    self.usable_a = self._takes_a
                if offered_a and self._takes_a < math.inf:
                    self._full_for_s = min(2 * self._full_for_s, LONGEST_PROBE_S)

    def next_review(self) -> float:
        """When an idle car is next looked at, if no sample comes."""
        return (
            math.inf
            if self.full
            else min(self._idle_since + STEP_S, self._said_idle_at + SAID_IDLE_S)
        )

    def _cut_offer(self, drawn_a: float, now: float) -> None:
        """Cuts its offer to what it draws. Each test that finds the same puts the next one off."""
        confirmed = abs(drawn_a - self._own_a) < HEADROOM_A / 2
        self._cut_for_s = min(2 * self._cut_for_s, LONGEST_PROBE_S) if confirmed else PROBE_S
        self._own_a, self._tapers = drawn_a, drawn_a < TAPER_SHARE * self._top_a
        self.usable_a, self._learned_at = max(6.0, drawn_a + HEADROOM_A), now
        self._under_since = math.inf

    def _review_idle(self, offered_a: float, most_a: float, now: float) -> None:
        if offered_a > self._idle_at_a + 1:
            self._idle_since, self._idle_at_a = now, offered_a
        ignored_a = max(offered_a, self._idle_at_a)
        higher_a = next((amps for amps in STARTING_STEPS_A if ignored_a < amps <= most_a), None)
        if higher_a is None or ignored_a >= self._takes_a:
            if now >= min(self._idle_since + IDLE_S, self._said_idle_at + SAID_IDLE_S):
                self.full, self._learned_at = True, now
                self._drop_guess()
        elif now >= self._idle_since + STEP_S and higher_a > self.needs_a:
            self.needs_a, self._learned_at = higher_a, now

    def _drop_guess(self) -> None:
        """A higher offer that did not start the car says nothing about what it needs."""
        if self._takes_a == math.inf or self.full:
            self.needs_a = 0.0
