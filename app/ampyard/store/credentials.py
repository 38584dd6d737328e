"""Tokens for the API, and passwords for chargers."""

import uuid
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal, NamedTuple

import sqlalchemy as sa

from ampyard.store import secrets
from ampyard.store.database import Db, upsert
from ampyard.store.tables import passwords, tokens

MAX_NAMED = 1000

Role = Literal["operator", "viewer", "driver", "meter", "app", "grid"]


@dataclass(frozen=True, slots=True)
class Token:
    id: str
    digest: str
    role: Role
    name: str
    """Whose it is: an operator's label, or a driver's id."""
    created_at: float
    revoked_at: float | None = None
    expires_at: float | None = None
    site_ids: list[str] | None = None
    """The only sites that it works at, or None for all."""

    def has_expired(self, now: float) -> bool:
        return self.expires_at is not None and self.expires_at <= now


class TokenLimits(NamedTuple):
    expires_at: float | None = None
    site_ids: list[str] | None = None


UNLIMITED = TokenLimits()


async def add_token(
    db: Db, role: Role, name: str, now: float, limits: TokenLimits = UNLIMITED
) -> tuple[Token, str]:
    """Stores a new token's hash, and returns the token itself this once."""
    secret = secrets.new_token()
    token = Token(
        uuid.uuid4().hex[:12], secrets.token_digest(secret), role, name, now, None, *limits
    )
    await db.execute(tokens.insert(), {c.name: getattr(token, c.name) for c in tokens.c})
    return token, secret


async def live_tokens(db: Db) -> list[Token]:
    """Returns the tokens that have not been revoked, expired ones too."""
    query = tokens.select().where(tokens.c.revoked_at.is_(None)).order_by(tokens.c.created_at)
    return [Token(**row) for row in (await db.execute(query)).mappings()]


async def tokens_with(db: Db, digests: Collection[str]) -> list[Token]:
    """Returns the tokens that have these digests, revoked ones too."""
    query = tokens.select().where(tokens.c.digest.in_(digests))
    return [Token(**row) for row in (await db.execute(query)).mappings()] if digests else []


async def find_token(db: Db, token_id: str) -> Token | None:
    rows = await db.execute(tokens.select().filter_by(id=token_id))
    return next((Token(**row) for row in rows.mappings()), None)


async def revoke_token(db: Db, token_id: str, now: float) -> bool:
    live = sa.and_(tokens.c.id == token_id, tokens.c.revoked_at.is_(None))
    return (await db.execute(tokens.update().where(live).values(revoked_at=now))).rowcount > 0


async def set_password(db: Db, charger_id: str, digest: str, now: float) -> None:
    await upsert(db, passwords, [{"charger_id": charger_id, "digest": digest, "created_at": now}])


async def revoke_password(db: Db, charger_id: str) -> bool:
    result = await db.execute(passwords.delete().where(passwords.c.charger_id == charger_id))
    return result.rowcount > 0


async def password_digests(db: Db, *charger_ids: str) -> dict[str, str]:
    """Returns the password hashes of at least these chargers, or of all if none is named."""
    query = sa.select(passwords.c.charger_id, passwords.c.digest)
    if 0 < len(charger_ids) <= MAX_NAMED:
        query = query.where(passwords.c.charger_id.in_(charger_ids))
    return {row.charger_id: row.digest for row in await db.execute(query)}
