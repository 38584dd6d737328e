"""The profiles that a charger holds, and the limits that follow from them."""

import math
from collections.abc import Callable
from itertools import pairwise

from ampyard_sim.profile import Period, Profile, Purpose

MAX_STACK_LEVEL = 8
MAX_PERIODS = 96
MAX_PROFILES_PER_CABLE = 16
_NO_LIMIT = Period(0, math.inf)
_OWN = (Purpose.TRANSACTION, Purpose.DEFAULT)


def _same_id_or_slot(new: Profile, old: Profile) -> bool:
    return new.id == old.id or new.slot == old.slot


class ProfileStack:
    """The charging profiles that a charger holds.

    `origin` is when the cable's transaction began, from which relative profiles count.
    """

    def __init__(self, cables: int) -> None:
        self.cables = cables
        self.capacity = MAX_PROFILES_PER_CABLE * cables
        self.max_level = MAX_STACK_LEVEL
        self.max_periods = MAX_PERIODS
        self.profiles: list[Profile] = []
        self.writes = 0
        self.replaces: Callable[[Profile, Profile], bool] = _same_id_or_slot
        """Whether a new profile takes the place of an old one."""
        self.rejects_duplicates = True
        """In 2.0.1, a profile for a slot that another id holds is refused."""
        self.vetoes: list[Callable[[Profile], bool]] = []
        self.is_stuck: Callable[[Profile], bool] = lambda _: False
        """Whether a profile withstands ClearChargingProfile."""

    def install(self, new: Profile) -> bool:
        """Stores a profile, and tells whether it did. A refusal leaves the others as they were."""
        kept = [old for old in self.profiles if not self.replaces(new, old)]
        if not self._is_sound(new) or len(kept) >= self.capacity:
            return False
        if any(veto(new) for veto in self.vetoes):
            return False
        self.profiles = [*kept, new]
        self.writes += 1
        return True

    def clear(self, matches: Callable[[Profile], bool]) -> bool:
        """Removes the profiles that match, and tells whether there were any."""
        before = len(self.profiles)
        self.profiles = [profile for profile in self.profiles if not matches(profile)]
        return len(self.profiles) < before

    def end_transaction(self, cable: int) -> None:
        self.clear(lambda p: p.purpose is Purpose.TRANSACTION and p.cable == cable)

    def station_limit_a(self, at: float) -> float:
        """Returns the limit for all cables together."""
        return self._prevailing((Purpose.STATION_MAX,), 0, at, at).limit_a

    def limit_a(self, cable: int, at: float, origin: float) -> float:
        """Returns a cable's limit. A transaction's profile replaces the default, even if higher."""
        return min(self._prevailing(_OWN, cable, at, origin).limit_a, self.station_limit_a(at))

    def phases(self, cable: int, at: float, origin: float) -> int:
        """Returns how many phases a cable may use: the fewer of its own and the station's."""
        station = self._prevailing((Purpose.STATION_MAX,), 0, at, at)
        return min(self._prevailing(_OWN, cable, at, origin).phases, station.phases)

    def next_change(self, cable: int, after: float, origin: float) -> float:
        changes = (p.next_change(after, origin) for p in self.profiles if p.cable in (0, cable))
        return min(changes, default=math.inf)

    def _prevailing(
        self, purposes: tuple[Purpose, ...], cable: int, at: float, origin: float
    ) -> Period:
        for purpose in purposes:
            # On the same level, a cable's own default beats the one for every cable.
            valid = [
                (profile.stack_level, profile.cable, period)
                for profile in self.profiles
                if profile.purpose is purpose
                and profile.cable in (0, cable)
                and (period := profile.period(at, origin)) is not None
            ]
            if valid:
                return max(valid)[2]
        return _NO_LIMIT

    def _is_sound(self, profile: Profile) -> bool:
        lowest_cable = 1 if profile.purpose is Purpose.TRANSACTION else 0
        highest_cable = 0 if profile.purpose is Purpose.STATION_MAX else self.cables
        periods = profile.periods
        return (
            lowest_cable <= profile.cable <= highest_cable
            and 0 <= profile.stack_level <= self.max_level
            and 0 < len(periods) <= self.max_periods
            and periods[0].start_s == 0
            and all(first.start_s < second.start_s for first, second in pairwise(periods))
            and all(0 <= period.limit_a < math.inf for period in periods)
            and profile.duration_s >= 0
        )
