"""What a site's prices learn from, and what they have learned."""

from collections.abc import Sequence

import sqlalchemy as sa

from ampyard.market.market import KEPT_REQUESTS
from ampyard.market.pricing import State
from ampyard.model.sessions import Session
from ampyard.store.database import Db, upsert
from ampyard.store.tables import pricing_states, requests

_KEPT = ("asked_at", "arrival", "departure", "energy_kwh", "value", "chargers")


async def add_requests(db: Db, site_id: str, asked: Sequence[tuple[Session, str]]) -> None:
    """Stores requests with their outcomes, and without their drivers."""
    rows = [
        {"site_id": site_id, "outcome": outcome, **{name: getattr(each, name) for name in _KEPT}}
        for each, outcome in asked
    ]
    if rows:
        await db.execute(requests.insert(), rows)


async def latest_requests(db: Db, site_id: str) -> list[Session]:
    """Returns a site's latest requests, oldest first."""
    query = requests.select().filter_by(site_id=site_id).order_by(requests.c.id.desc())
    rows = (await db.execute(query.limit(KEPT_REQUESTS))).mappings().all()
    return [
        Session(
            session_id=str(row["id"]),
            chargers=tuple(row["chargers"]),
            **{name: row[name] for name in _KEPT if name != "chargers"},
        )
        for row in reversed(rows)
    ]


async def save_state(db: Db, site_id: str, pricing: str, state: State) -> None:
    await upsert(db, pricing_states, [{"site_id": site_id, "pricing": pricing, "state": state}])


async def load_state(db: Db, site_id: str, pricing: str) -> State | None:
    query = sa.select(pricing_states.c.state).filter_by(site_id=site_id, pricing=pricing)
    state: State | None = await db.scalar(query)
    return state
