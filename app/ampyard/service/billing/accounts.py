"""Keeps the lines of a site's open months up to date, and closes months.

A session gets its line when the statements are next read, and a new one after each change. Once
its month is closed, a change becomes a line for the difference in the first open month.
"""

import asyncio
import contextlib
import logging
from collections import defaultdict
from collections.abc import AsyncIterator, Sequence
from decimal import Decimal

from ampyard.model.errors import WrongState
from ampyard.model.month import Month
from ampyard.model.options.billing import Billing
from ampyard.model.site import Site
from ampyard.model.statement import Figures, Line, Statement, open_lines
from ampyard.service.runtime import SiteRuntime
from ampyard.store import sessions, statements
from ampyard.store.database import Db
from ampyard.store.statements import Chosen, Closing, Span

AT_ONCE = 200
"""Each batch has a transaction of its own, so that chargers' messages are stored in between."""

log = logging.getLogger(__name__)


class Unreviewed(Exception):
    """So many lines have a doubt that nobody has accepted."""

    def __init__(self, count: int) -> None:
        self.count = count


class Accounts:
    """One site's statements, with every ended session in them. Only one holder has them at once."""

    def __init__(self, live: SiteRuntime, closings: Sequence[Closing]) -> None:
        self._live, self._site, self._closings = live, live.site, closings
        self._first_open = Month.named(closings[-1].month).next if closings else None

    def span(self, month: Month) -> Span:
        zone = self._site.timezone
        closing = next((each for each in self._closings if each.month >= str(month)), None)
        start = None if month == self._first_open else month.start(zone)
        return Span(self._site.id, month, closing, start, month.end(zone))

    def heading(self, month: Month) -> tuple[str, str]:
        """Returns the issuer and the name of the tax, as they were when the month was closed."""
        source = self.span(month).closing or self._site.billing or Billing()
        return source.issuer, source.tax_name

    async def months(self) -> list[Month]:
        """Returns the running month, and each other that has a line, the latest first."""
        months, name = {Month.at(self._live.clock.now(), self._site.timezone)}, ""
        async with self._live.database.transaction() as db:
            while name := await statements.next_closed_month(db, self._site.id, name) or "":
                months.add(Month.named(name))
            return sorted(months.union(await self._open_months(db)), reverse=True)

    async def statements(self, month: Month, chosen: Chosen) -> list[Statement]:
        async with self._live.database.transaction() as db:
            return await statements.statements(db, self.span(month), chosen)

    async def lines(
        self, month: Month, chosen: Chosen, after: tuple[float, int] | None, limit: int
    ) -> list[Line]:
        async with self._live.database.transaction() as db:
            return await statements.page(db, self.span(month), chosen, after, limit)

    async def doubts(self, month: Month) -> int:
        """Returns how many of a month's lines someone should look at."""
        async with self._live.database.transaction() as db:
            return await statements.count(db, self.span(month), Chosen(doubtful=True))

    async def adjust(
        self, db: Db, month: Month, driver_id: str, amount: Decimal, note: str, by: str
    ) -> int:
        """Adds a charge or a credit to an open month, and returns the id of its line."""
        site, now = self._site, self._live.clock.now()
        self._must_be_open(month)
        if now < month.start(site.timezone):
            raise WrongState(f"{month} has not begun.")
        running = Month.at(now, site.timezone)
        if month < running.plus(-1) and month not in await self._open_months(db):
            raise WrongState(f"{month} has no statements. The running month is {running}.")
        line = Line(
            site_id=site.id,
            at=min(now, month.end(site.timezone) - 1),
            kind="adjustment",
            driver_id=driver_id,
            figures=Figures(amount=amount),
            currency=site.currency,
            tax_percent=site.billing.tax_percent if site.billing else 0.0,
            note=note,
            added_by=by,
        )
        return await statements.add(db, line)

    async def withdraw(self, month: Month, line_id: int) -> bool:
        """Takes an adjustment out of an open month, or returns False if it has no such line."""
        self._must_be_open(month)
        async with self._live.database.transaction() as db:
            return await statements.remove_adjustment(db, self.span(month), line_id)

    async def close(self, month: Month, by: str, accept_doubts: bool) -> None:
        """Closes a month that is over, and each earlier one. A closed month stays as it is."""
        site, now = self._site, self._live.clock.now()
        if self.span(month).closing:
            return
        if now < month.end(site.timezone):
            raise WrongState(f"{month} is not over yet.")
        closing = Closing(str(month), now, by, *self.heading(month))
        async with self._live.database.transaction() as db:
            spans = [self.span(each) for each in await self._open_months(db) if each <= month]
            doubts = sum([await statements.count(db, s, Chosen(doubtful=True)) for s in spans])
            if doubts and not accept_doubts:
                raise Unreviewed(doubts)
            await statements.close(db, spans, site.id, closing)
        self._closings, self._first_open = [*self._closings, closing], month.next
        log.info("month closed", extra={"site": site.id, "month": str(month), "by": by})

    async def _open_months(self, db: Db) -> list[Month]:
        months: list[Month] = []
        since, zone = None, self._site.timezone
        while (at := await statements.next_open_at(db, self._site.id, since)) is not None:
            own = Month.at(at, zone)
            months.append(max(own, self._first_open or own))
            since = months[-1].end(zone)
        return months

    def _must_be_open(self, month: Month) -> None:
        if self.span(month).closing:
            raise WrongState(f"{month} is closed. Use {self._first_open}, the first open month.")


class AllAccounts:
    """Hands out each site's accounts, to one holder at a time."""

    def __init__(self) -> None:
        self._locks: dict[str, asyncio.Lock] = defaultdict(asyncio.Lock)

    @contextlib.asynccontextmanager
    async def held(self, live: SiteRuntime) -> AsyncIterator[Accounts]:
        async with self._locks[live.site.id]:
            await live.journal.flush()
            while True:
                async with live.database.transaction() as db:
                    if await _list_sessions(db, live.site) < AT_ONCE:
                        await statements.add_no_shows(db, site_id=live.site.id)
                        closings = await statements.all_closings(db, live.site.id)
                        break
            yield Accounts(live, closings)


async def _list_sessions(db: Db, site: Site) -> int:
    """Renews the lines of some sessions that have changed, and returns how many there were."""
    if records := await sessions.take_unlisted(db, site.id, AT_ONCE):
        closed = await statements.closed_lines(db, ids := [record.id for record in records])
        lines = (open_lines(record, closed[record.id], site.currency) for record in records)
        await statements.replace_open(db, ids, [line for own in lines for line in own])
    return len(records)
