"""The changes of a site's links that its journal has yet to write."""

import contextlib
from dataclasses import dataclass, field

from ampyard.service.back_office.account.state import LinkState
from ampyard.service.feature import Writer
from ampyard.store import back_office
from ampyard.store.back_office import Queued, Said
from ampyard.store.database import Db


@dataclass(slots=True)
class Unstored:
    """The calls, link states and verdicts that have changed since the last batch.

    One batch holds all three, so a call never leaves the queue without what its answer said.
    """

    calls: dict[tuple[str, int], Queued | None] = field(default_factory=dict)
    """By charger and number. None is a call to delete."""
    states: dict[str, LinkState] = field(default_factory=dict)
    verdicts: dict[tuple[str, str], Said] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.calls or self.states or self.verdicts)

    def take(self, site_id: str, undo: contextlib.ExitStack) -> Writer:
        calls, states, verdicts = self.calls, self.states, self.verdicts
        self.calls, self.states, self.verdicts = {}, {}, {}
        texts = {name: state.text() for name, state in states.items()}

        @undo.callback
        def hand_back() -> None:
            self.calls, self.states = calls | self.calls, states | self.states
            self.verdicts = verdicts | self.verdicts

        async def write(db: Db) -> None:
            await back_office.save_calls(db, site_id, calls)
            await back_office.save_states(db, site_id, texts)
            await back_office.save_verdicts(db, site_id, list(verdicts.values()))

        return write
