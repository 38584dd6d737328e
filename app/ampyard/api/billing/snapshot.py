"""A copy of a month's lines in a temporary file, which a client may read as slowly as it likes.

An open month's lines change, so they are copied while the site's accounts are held. The sums are
those of the lines that were copied. Memory holds the sums, and eight bytes for each line.
"""

import asyncio
import pickle
import tempfile
from array import array
from collections import defaultdict
from collections.abc import AsyncIterator, Iterable, Iterator
from decimal import Decimal
from typing import IO, Annotated

from fastapi import Depends

from ampyard.api.billing.bodies import TheDriver, TheMonth
from ampyard.api.context import TheService, TheSite
from ampyard.model.month import Month
from ampyard.model.site import Site
from ampyard.model.statement import Figures, Line, Statement, tax_in
from ampyard.service.billing.accounts import Accounts
from ampyard.store.statements import Chosen

AT_ONCE = 500
"""Each batch has a transaction of its own, so that chargers' messages are stored in between."""


class _Tally:
    """Where one statement's lines are in the file, and what they add up to."""

    def __init__(self) -> None:
        self.offsets, self.sessions, self.figures = array("Q"), 0, Figures()
        self.gross: dict[float, Decimal] = defaultdict(Decimal)


class Snapshot:
    def __init__(self, file: IO[bytes], accounts: Accounts, site: Site, month: Month) -> None:
        self._file, self._accounts, self.site, self.month = file, accounts, site, month
        self._tallies: dict[tuple[str | None, str], _Tally] = defaultdict(_Tally)
        self.closing = accounts.span(month).closing
        self.issuer, self.tax_name = accounts.heading(month)
        self.statements: list[Statement] = []
        """In order of driver, and last those of the lines with no driver."""

    async def take(self, chosen: Chosen) -> None:
        accounts, after = self._accounts, None
        names = {s.driver_id: s.name for s in await accounts.statements(self.month, chosen)}
        while lines := await accounts.lines(self.month, chosen, after, AT_ONCE):
            await asyncio.to_thread(self._add, lines)
            after = lines[-1].at, lines[-1].id or 0
        for driver_id, unit in sorted(self._tallies, key=lambda k: (not k[0], k[0] or "", k[1])):
            own, name = self._tallies[driver_id, unit], names.get(driver_id)
            taxes = [tax_in(gross, percent) for percent, gross in sorted(own.gross.items())]
            self.statements.append(
                Statement(driver_id, name, unit, own.sessions, own.figures, taxes)
            )

    def lines(self, statement: Statement) -> Iterator[Line]:
        """Reads a statement's lines from the file, in order of time."""
        for offset in self._tallies[statement.driver_id, statement.currency].offsets:
            self._file.seek(offset)
            yield pickle.load(self._file)

    def _add(self, lines: Iterable[Line]) -> None:
        for line in lines:
            own = self._tallies[line.driver_id, line.currency]
            own.offsets.append(self._file.tell())
            own.sessions += line.kind == "session"
            own.figures = own.figures.plus(line.figures)
            own.gross[line.tax_percent] += line.figures.amount
            pickle.dump(line, self._file)


async def _snapshot(
    live: TheSite, month: TheMonth, chosen: TheDriver, service: TheService
) -> AsyncIterator[Snapshot]:
    with tempfile.TemporaryFile() as file:
        async with service.accounts.held(live) as accounts:
            snapshot = Snapshot(file, accounts, live.site, month)
            if not snapshot.closing:
                await snapshot.take(chosen)
        if snapshot.closing:
            await snapshot.take(chosen)
        yield snapshot


TheSnapshot = Annotated[Snapshot, Depends(_snapshot)]
"""It lasts until the answer has been sent."""
