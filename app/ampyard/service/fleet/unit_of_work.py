"""Changes to dispatches and to their reservation, which are stored together or not at all."""

from collections.abc import Sequence
from dataclasses import replace

from ampyard.service.reservations.unit_of_work import UnitOfWork
from ampyard.service.runtime import SiteRuntime
from ampyard.store import dispatches
from ampyard.store.database import Db
from ampyard.store.dispatches import Status, StoredDispatch
from ampyard.store.owners import fence


class DispatchWork(UnitOfWork):
    """A unit of work that also adds or ends dispatches."""

    def __init__(self, live: SiteRuntime, sites: Sequence[SiteRuntime]) -> None:
        """`live` is the reservation's site, or any of the fleet's `sites` if there is none."""
        super().__init__(live)
        self._sites = sites
        self.added: StoredDispatch | None = None
        self._before: list[StoredDispatch] = []
        self._after: list[StoredDispatch] = []

    @property
    def is_empty(self) -> bool:
        return super().is_empty and not (self.added or self._after)

    def end(self, dispatch: StoredDispatch, status: Status) -> None:
        self._before.append(dispatch)
        self._after.append(replace(dispatch, status=status))

    async def write(self, db: Db) -> None:
        # Whoever holds every site is alone in counting the fleet's cars.
        await fence(db, [live.database for live in self._sites])
        await super().write(db)
        await dispatches.save(db, [*self._after, *filter(None, [self.added])])

    async def unwrite(self, db: Db) -> None:
        if self.added:
            await dispatches.remove(db, self.added.id)
        await dispatches.save(db, self._before)
        await super().unwrite(db)
