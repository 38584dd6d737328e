"""A session's energy, from a meter register that may spike, restart, drop out or change its base.

A reading counts if it lies on a known base, no further on than the time that has passed allows.
Any other is held back. If the next reading goes on from it, the base has changed, and the steps
from there on count.
"""

from dataclasses import dataclass, field

JITTER_WH = 100.0
RESTART_WH = 5000.0
"""A register that comes back below this is taken to have restarted from zero."""
SLACK_WH = 2500.0
"""A step this small needs no time, since clocks are coarse and some registers move in steps."""
MOST_AHEAD_WH = 10_000.0
"""How far such steps may add up beyond what the time allows."""
LAPSE = 100
"""Each Wh of a step uses up this much spare allowance. A register that hardly moves keeps its
allowance, because it may be stuck or in the wrong unit, and may yet catch up."""


@dataclass(slots=True)
class Register:
    bases_wh: list[float] = field(default_factory=list)
    """Readings that stand for no energy: the start value, and any base that showed up later."""
    energy_wh: float = 0.0
    dropped_to_wh: float | None = None
    """The latest reading, if it was held back."""
    ends_spike: bool = False
    """Whether that reading went on from before the latest move."""
    spare_wh: float = 0.0
    """What the charger could have delivered since the register last moved."""
    start_spare_wh: float = 0.0
    """The same, since it last moved on the start value's base."""
    sure_wh: float = 0.0
    """The energy before that move. Later readings may show that the rest was a spike."""
    unsure_span: tuple[float, float] | None = None
    """The times between which that rest was counted."""
    stamp: float | None = None
    """The charger's own time of the latest reading, if that could not be placed on our clock."""

    def allow(self, most_wh: float) -> None:
        """Notes that time has passed in which the charger could have delivered so much."""
        self.spare_wh += most_wh
        self.start_spare_wh += most_wh

    def begin(self, reading_wh: float, most_wh: float) -> float | None:
        """Takes a start value that comes late. Returns it if it is implausible."""
        added_wh = self.bases_wh[0] - reading_wh if self.bases_wh else 0.0
        if 0 <= added_wh <= most_wh:
            self.bases_wh = [reading_wh, *(base - added_wh for base in self.bases_wh[1:])]
            self.energy_wh += added_wh
            self.sure_wh += added_wh
            return None
        self.bases_wh = [reading_wh, *self.bases_wh]  # later readings may yet bear it out
        self.start_spare_wh += most_wh
        return reading_wh if added_wh > 0 else None

    def sample(
        self,
        reading_wh: float,
        slack_wh: float = SLACK_WH,
        timed: bool = True,
        joined: bool = False,
    ) -> float | None:
        """Takes a reading, and returns the reading that has proved implausible, if one has.

        One that is not `timed` may be older than it seems, so it leaves allowance for the next.
        In a `joined` session the first base is only a sample, which may have been a spike. A low
        reading is then no sign that the register counts from zero.
        """
        if not self.bases_wh:
            self.bases_wh, self.spare_wh, self.start_spare_wh = [reading_wh], 0.0, 0.0
        held_wh, self.dropped_to_wh = self.dropped_to_wh, None
        if (base_wh := self._base_of(reading_wh, slack_wh)) is not None:
            self._move(base_wh, reading_wh, timed)
            return None
        room_wh = _room(self.spare_wh, slack_wh)
        from_zero = reading_wh <= room_wh and not joined
        leaps = reading_wh > self.bases_wh[-1] + self.energy_wh
        if self.energy_wh == 0 and from_zero and 0 < reading_wh < self.bases_wh[0] / 2:
            self._rebase(0.0, reading_wh, timed)  # its samples count from the start of the session
        elif held_wh and (0 < reading_wh - held_wh <= room_wh or (leaps and reading_wh == held_wh)):
            if self.ends_spike or self._undoes_spike(held_wh):
                return self._take_back(reading_wh)
            restart_wh = 0.0 if from_zero and held_wh < RESTART_WH else held_wh
            self._rebase(restart_wh - self.energy_wh, reading_wh, timed)
        else:
            same = self.ends_spike and reading_wh == held_wh
            self.dropped_to_wh, self.ends_spike = reading_wh, same or self._undoes_spike(reading_wh)
            return None if from_zero or self.ends_spike else reading_wh
        return None

    def stop(
        self, reading_wh: float, slack_wh: float = SLACK_WH, joined: bool = False
    ) -> float | None:
        """Takes the stop value, which outranks the latest sample. Returns as `sample` does."""
        if self.bases_wh and 0 < (total_wh := reading_wh - self.bases_wh[0]) < self.energy_wh:
            steady = len(self.bases_wh) == 1 and self.dropped_to_wh is None
            if steady and total_wh >= self.sure_wh - JITTER_WH:
                return self._take_back(reading_wh)
            undoes = self._undoes_spike(reading_wh) or (self.dropped_to_wh and self.ends_spike)
            if undoes and self._base_of(reading_wh, slack_wh) is None:
                return self._take_back(reading_wh)
        implausible_wh = self.sample(reading_wh, slack_wh, joined=joined)
        return implausible_wh if self.dropped_to_wh is None else reading_wh

    def distance_wh(self, reading_wh: float) -> float:
        """Returns how far a reading is from where the register stands, or 0 if that is unknown."""
        return min((abs(reading_wh - b - self.energy_wh) for b in self.bases_wh), default=0.0)

    def _base_of(self, reading_wh: float, slack_wh: float) -> float | None:
        """Returns the base by which the reading is the smallest possible step."""
        found, spare_wh = None, self.start_spare_wh
        for base_wh in self.bases_wh:
            step_wh = reading_wh - base_wh - self.energy_wh
            if -JITTER_WH <= step_wh <= _room(spare_wh, slack_wh):
                found = base_wh if found is None else max(found, base_wh)
            spare_wh = self.spare_wh
        return found

    def _move(self, base_wh: float, reading_wh: float, timed: bool) -> None:
        if (step_wh := reading_wh - base_wh - self.energy_wh) <= 0:
            return
        used_wh = step_wh * LAPSE if timed else step_wh
        if base_wh == self.bases_wh[0]:
            self.sure_wh, self.spare_wh = self.energy_wh, self.start_spare_wh
        self.spare_wh = max(self.spare_wh - used_wh, min(self.spare_wh - step_wh, 0.0))
        on_start = base_wh == self.bases_wh[0]
        self.start_spare_wh = self.spare_wh if on_start else self.start_spare_wh - step_wh
        self.energy_wh = reading_wh - base_wh

    def _rebase(self, base_wh: float, reading_wh: float, timed: bool) -> None:
        self.bases_wh = [self.bases_wh[0], *self.bases_wh[1:][-3:], base_wh]
        self._move(base_wh, reading_wh, timed)

    def _undoes_spike(self, reading_wh: float) -> bool:
        """Tells whether a reading goes on from before the latest move, and is no restart.

        A restart would mean that all of the reading was drawn since the register last moved.
        """
        has_leapt = self.bases_wh[-1] > self.bases_wh[0]
        fits = self.sure_wh - JITTER_WH <= reading_wh - self.bases_wh[0] < self.energy_wh
        return fits and (has_leapt or reading_wh >= RESTART_WH or reading_wh > self.spare_wh)

    def _take_back(self, reading_wh: float) -> float | None:
        spike_wh, total_wh = self.bases_wh[-1] + self.energy_wh, reading_wh - self.bases_wh[0]
        was_spike = self.energy_wh - total_wh > JITTER_WH
        self.allow(self.energy_wh - total_wh)
        self.bases_wh, self.dropped_to_wh = self.bases_wh[:1], None
        self.energy_wh = self.sure_wh = max(total_wh, 0.0)
        return spike_wh if was_spike else None


def _room(spare_wh: float, slack_wh: float) -> float:
    return max(0.0, min(max(spare_wh, 0.0) + slack_wh, spare_wh + max(MOST_AHEAD_WH, slack_wh)))
