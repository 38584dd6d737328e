"""The rates that a site has had lately, for sessions that are reported after a change."""

import itertools

import sqlalchemy as sa
from pydantic import TypeAdapter

from ampyard.model.rate import EarlierRates, Rate
from ampyard.model.site import Site
from ampyard.model.slots import DAY_S
from ampyard.store.database import Db, upsert
from ampyard.store.tables import rates

KEPT_S, MOST_KEPT = 100 * DAY_S, 50
_BY_GROUP = TypeAdapter(dict[str, Rate])


async def take_up(db: Db, site: Site, now: float) -> list[EarlierRates]:
    """Records the site file's rates if they are new, and returns those before, the latest last."""
    groups = [group.id for group in site.billing.groups] if site.billing else []
    present = {name: Rate.of(site, name, now) for name in ("", *groups)}
    text = _BY_GROUP.dump_json(present, exclude_defaults=True).decode()
    query = sa.select(rates.c.since, rates.c.by_group).filter_by(site_id=site.id)
    found = [(row.since, row.by_group) for row in await db.execute(query.order_by(rates.c.since))]
    if not found or found[-1][1] != text:
        found.append((max([now, *(since + 1e-3 for since, _ in found)]), text))
        await upsert(db, rates, [{"site_id": site.id, "since": found[-1][0], "by_group": text}])
    ended = [(until, old) for (_, old), (until, _) in itertools.pairwise(found)]
    kept = [(until, old) for until, old in ended[-MOST_KEPT:] if until > now - KEPT_S]
    if gone := len(ended) - len(kept):
        old = rates.delete().filter_by(site_id=site.id).where(rates.c.since < found[gone][0])
        await db.execute(old)
    return [EarlierRates(until, _BY_GROUP.validate_json(old)) for until, old in kept]
