"""Signed meter values, which are stored with their samples.

`signed` holds a sample's values, with a line break between them. A value may have line breaks of
its own, so `signed_parts` gives each one's length, and the key and format that came with it.
"""

import json
import re
from collections.abc import Sequence

import sqlalchemy as sa

from ampyard.model.chargers.messages import SignedValue
from ampyard.store.database import Db
from ampyard.store.tables import samples, sessions

_NEXT_VALUE = re.compile(r'\n(?=OCMF\||AP;|\{"signedMeter|[\w+/=]{100})')
"""Where a value begins, in a sample from before `signed_parts`."""


def columns(values: Sequence[SignedValue]) -> tuple[str | None, str | None]:
    """Returns a sample's `signed` and `signed_parts`."""
    if not values:
        return None, None
    parts = [(len(each.data), each.key, each.format) for each in values]
    return "\n".join(each.data for each in values), json.dumps(parts)


async def of_session(db: Db, session_id: int) -> list[SignedValue]:
    """Returns a session's signed values as they were sent, in the order of their arrival."""
    c, values = samples.c, list[SignedValue]()
    query = sa.select(c.signed, c.signed_parts).filter_by(session_id=session_id)
    for text, parts in await db.execute(query.where(c.signed.is_not(None)).order_by(c.id)):
        if parts is None:
            values += map(SignedValue, _NEXT_VALUE.split(text))
            continue
        start = 0
        for length, key, format_ in json.loads(parts):
            values.append(SignedValue(text[start : start + length], key, format_))
            start += length + 1
    return values


async def due(db: Db, site_id: str) -> list[int]:
    """Returns the ids of a site's ended sessions whose signed readings await a check."""
    c = sessions.c
    # The site is picked out here, so that the small index is read and not all of its sessions.
    rows = await db.execute(sa.select(c.id, c.site_id, c.ended_at).where(c.signed_due.is_not(None)))
    return [row.id for row in rows if row.site_id == site_id and row.ended_at is not None]
