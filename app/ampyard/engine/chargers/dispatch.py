"""Holds back each write that raises a limit until the database has it: store before send."""

import math
from collections.abc import Iterable

from ampyard.engine.chargers.leases import RETRY_CAP_S, Leases
from ampyard.engine.chargers.proofs import Proofs
from ampyard.model.chargers.charger import Cable
from ampyard.model.chargers.profiles import Answer, Write


class Dispatch:
    """A restart must allow for whatever a charger may hold, so no grant goes out unrecorded."""

    def __init__(self, leases: Leases) -> None:
        self._leases, self.proofs = leases, Proofs(leases)
        self.held: dict[str, Write] = {}
        """By charger, the write that waits for the database."""
        self.released: list[Write] = []
        """These are stored, and go out with the next step."""
        self._clear_again_at: dict[Cable, float] = {}

    def pass_on(self, writes: Iterable[Write], now: float) -> tuple[list[Write], list[Write]]:
        """Returns the writes that may be sent now, and those that begin to wait."""
        released, self.released = self.released, []
        sent, waiting = list[Write](), list[Write]()
        for write in released:
            if self.is_current(write):
                sent.append(write)
            else:
                self._leases.answered(write, Answer.UNSENT, now)
        for write in writes:
            (sent if write.stored else waiting).append(write)
        self.held.update((write.place.charger_id, write) for write in waiting)
        return sent, waiting

    def release(self, stored: Iterable[Write]) -> None:
        self.released += filter(self._stop_holding, stored)

    def give_up(self, writes: Iterable[Write], now: float) -> None:
        """Withdraws those that still wait, since each keeps a reduction from its charger."""
        for write in filter(self._stop_holding, writes):
            self._leases.answered(write, Answer.UNSENT, now)

    def answered(self, write: Write, answer: Answer, now: float) -> None:
        """Takes a charger's answer. If it has booted since, or the like, that proves nothing."""
        if answer == Answer.ACCEPTED and not self.is_current(write):
            answer = Answer.LOST
        self._leases.answered(write, answer, now)
        if answer != Answer.UNSENT:
            self.proofs.expect(write.place, now)

    def is_current(self, write: Write) -> bool:
        return self._leases.chargers[write.place.charger_id].epoch == write.epoch

    def may_clear(self, place: Cable, now: float) -> bool:
        """Tells whether it is time for another try at removing a lease that cannot be replaced."""
        if now < self._clear_again_at.get(place, -math.inf):
            return False
        self._clear_again_at[place] = now + RETRY_CAP_S
        return True

    def _stop_holding(self, write: Write) -> bool:
        if self.held.get(write.place.charger_id) is not write:
            return False
        del self.held[write.place.charger_id]
        return True
