"""Browsers that are signed in, and invitations. Each stands on a token, and falls with it."""

from collections.abc import Collection
from dataclasses import dataclass

import sqlalchemy as sa

from ampyard.model.slots import DAY_S
from ampyard.store import credentials, push, secrets
from ampyard.store.credentials import UNLIMITED, Role, Token, TokenLimits
from ampyard.store.database import Db
from ampyard.store.tables import invitations, sign_ins, tokens

INVITATION_S = 7 * DAY_S
MAX_PER_TOKEN = 100


@dataclass(frozen=True, slots=True)
class SignIn:
    digest: str
    seal: str | None
    """Ties it to the operator's token from the environment, which is in no table."""
    expires_at: float
    role: Role | None
    name: str | None
    token_expires_at: float | None
    site_ids: list[str] | None


async def add(
    db: Db, secret: str, expires_at: float, token_id: str | None, seal: str | None
) -> None:
    """Stores a sign-in, and drops its token's oldest once that has too many."""
    digest = secrets.token_digest(secret)
    row = {"digest": digest, "token_id": token_id, "seal": seal, "expires_at": expires_at}
    await db.execute(sign_ins.insert(), row)
    own = sa.select(sign_ins.c.digest).filter_by(token_id=token_id)
    oldest = own.order_by(sign_ins.c.expires_at.desc()).offset(MAX_PER_TOKEN)
    await db.execute(sign_ins.delete().where(sign_ins.c.digest.in_(oldest)))


async def find(db: Db, now: float, digests: Collection[str] | None = None) -> list[SignIn]:
    """Returns the sign-ins that still stand: all, or those with these digests."""
    mine = sign_ins.c
    query = (
        sa.select(mine.digest, mine.seal, mine.expires_at, tokens.c.role, tokens.c.name)
        .add_columns(tokens.c.expires_at.label("token_expires_at"), tokens.c.site_ids)
        .select_from(sign_ins.outerjoin(tokens))
        .where(mine.expires_at > now, tokens.c.revoked_at.is_(None))
    )
    if digests is not None:
        query = query.where(mine.digest.in_(digests))
    return [SignIn(*row) for row in await db.execute(query)]


async def remove(db: Db, digest: str) -> None:
    await db.execute(sign_ins.delete().filter_by(digest=digest))
    await push.unsubscribe(db, digest=digest)


async def invite(
    db: Db, role: Role, name: str, now: float, expires_at: float, limits: TokenLimits = UNLIMITED
) -> tuple[Token, str]:
    """Makes a token that nobody is shown, so that there is one way to list and revoke access."""
    token, _ = await credentials.add_token(db, role, name, now, limits)
    expires_at = min(expires_at, limits.expires_at or expires_at)
    secret = secrets.new_token()
    row = {"digest": secrets.token_digest(secret), "token_id": token.id, "expires_at": expires_at}
    await db.execute(invitations.insert(), row)
    return token, secret


def invitation_url(base_url: str, role: Role, secret: str) -> str:
    """Returns an invitation's link, with the secret in the fragment, which reaches no log."""
    return f"{base_url.rstrip('/')}/{'drive' if role == 'driver' else ''}#invitation={secret}"


async def use_invitation(db: Db, secret: str, now: float) -> Token | None:
    """Uses up an invitation and returns its token. Of two who race for it, only one succeeds."""
    used = invitations.delete().filter_by(digest=secrets.token_digest(secret))
    used = used.where(invitations.c.expires_at > now)
    token_id = await db.scalar(used.returning(invitations.c.token_id))
    rows = await db.execute(tokens.select().filter_by(id=token_id, revoked_at=None))
    return next((Token(**row) for row in rows.mappings()), None)


async def forget_expired(db: Db, now: float) -> None:
    lapsed = invitations.c.expires_at <= now
    unused = tokens.c.id.in_(sa.select(invitations.c.token_id).where(lapsed))
    await db.execute(
        tokens.update().where(unused).filter_by(revoked_at=None).values(revoked_at=now)
    )
    await db.execute(invitations.delete().where(lapsed))
    await db.execute(sign_ins.delete().where(sign_ins.c.expires_at <= now))
