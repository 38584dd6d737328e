"""Each alarm that a site has had."""

from collections.abc import Iterable
from typing import NamedTuple

import sqlalchemy as sa

from ampyard.model.alarm import LoggedAlarm
from ampyard.store.database import Db, upsert
from ampyard.store.tables import alarms

_c = alarms.c


class Filter(NamedTuple):
    """A choice among a site's alarms. The span takes each one that stood at some time in it."""

    site_id: str
    start: float | None = None
    end: float | None = None
    kind: str | None = None
    subject: str | None = None

    @property
    def conditions(self) -> list[sa.ColumnElement[bool]]:
        named = {"site_id": self.site_id, "kind": self.kind, "subject": self.subject}
        found = [_c[name] == value for name, value in named.items() if value is not None]
        if self.start is not None:
            found.append(_c.ended_at.is_(None) | (_c.ended_at >= self.start))
        if self.end is not None:
            found.append(_c.since < self.end)
        return found


async def save(db: Db, changed: Iterable[LoggedAlarm]) -> None:
    await upsert(db, alarms, [each._asdict() for each in changed])


async def unended(db: Db, site_id: str) -> list[LoggedAlarm]:
    rows = await db.execute(alarms.select().filter_by(site_id=site_id, ended_at=None))
    return [LoggedAlarm(*row) for row in rows]


async def page(db: Db, chosen: Filter, before: str | None, limit: int) -> list[LoggedAlarm]:
    """Returns some alarms, the latest to begin first, after the one with this id."""
    query = alarms.select().where(*chosen.conditions)
    if before is not None:
        if (since := await db.scalar(sa.select(_c.since).filter_by(id=before))) is None:
            return []
        query = query.where(sa.tuple_(_c.since, _c.id) < (since, before))
    rows = await db.execute(query.order_by(_c.since.desc(), _c.id.desc()).limit(limit))
    return [LoggedAlarm(*row) for row in rows]


async def counts(db: Db, chosen: Filter) -> dict[str, int]:
    """Returns how many of the chosen alarms there are of each kind."""
    query = sa.select(_c.kind, sa.func.count()).where(*chosen.conditions)
    return dict((await db.execute(query.group_by(_c.kind))).all())
