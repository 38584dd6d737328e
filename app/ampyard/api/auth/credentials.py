"""Making and revoking API tokens and charger passwords."""

import asyncio
from datetime import datetime

from fastapi import APIRouter, Request
from pydantic import BaseModel, Field

from ampyard.api.auth.drivers import must_exist
from ampyard.api.auth.token_limits import LimitedToken, covers
from ampyard.api.context import Operator, Staff, TheService, operators_only, site_of_charger
from ampyard.api.fields import Body, Name, maybe_moment, moment
from ampyard.api.problems import Problem
from ampyard.store import credentials, secrets
from ampyard.store.credentials import Role, Token

router = APIRouter(tags=["credentials"])


class NewToken(LimitedToken):
    role: Role
    name: Name = Field(description="A label, or a driver's id.")


class TokenView(BaseModel):
    id: str
    role: Role
    name: str
    created_at: datetime
    expires_at: datetime | None
    site_ids: list[str] | None = Field(description="Null if it works at every site.")


class TokenWithSecret(TokenView):
    token: str = Field(description="Shown this once. Only its hash is kept.")


class Tokens(BaseModel):
    items: list[TokenView]


class NewPassword(Body):
    password: str | None = Field(
        None,
        min_length=secrets.MIN_PASSWORD_CHARS,
        max_length=secrets.MAX_PASSWORD_CHARS,
        description="Leave it out to have a random one made.",
    )


class Password(BaseModel):
    charger_id: str
    password: str = Field(description="Shown this once. Only its hash is kept.")


@router.post("/tokens", status_code=201)
async def add_token(
    body: NewToken, caller: Operator, request: Request, service: TheService
) -> TokenWithSecret:
    now = service.clock.now()
    limits = body.limits(caller, request, now)
    async with service.database.transaction() as db:
        if body.role == "driver":
            await must_exist(db, body.name)
        token, secret = await credentials.add_token(db, body.role, body.name, now, limits)
    service.access.remember_token(token)
    return TokenWithSecret(**_view(token).model_dump(), token=secret)


@router.get("/tokens")
async def list_tokens(caller: Staff, service: TheService) -> Tokens:
    """Those in force. A caller who is limited to sites sees those that work nowhere else."""
    async with service.database.transaction() as db:
        found, now = await credentials.live_tokens(db), service.clock.now()
    seen = (each for each in found if covers(caller, each.site_ids) and not each.has_expired(now))
    return Tokens(items=[_view(token) for token in seen])


@router.delete("/tokens/{token_id}", status_code=204)
async def revoke_token(token_id: Name, caller: Operator, service: TheService) -> None:
    async with service.database.transaction() as db:
        token = await credentials.find_token(db, token_id)
        may = token and covers(caller, token.site_ids)
        if not (may and await credentials.revoke_token(db, token_id, service.clock.now())):
            raise Problem(404, f"There is no token {token_id!r}.")
    await service.access.remember_all()


@router.post("/chargers/{charger_id}/password", status_code=201, dependencies=operators_only)
async def set_password(
    charger_id: str, request: Request, service: TheService, body: NewPassword | None = None
) -> Password:
    """It replaces the old one from the charger's next connection on."""
    site_of_charger(request, charger_id)  # not handed to its owner, so no password travels
    chosen = body.password if body else None
    password = chosen or secrets.new_password()
    digest = await asyncio.to_thread(secrets.password_digest, password, chosen=bool(chosen))
    async with service.database.transaction() as db:
        await credentials.set_password(db, charger_id, digest, service.clock.now())
    return Password(charger_id=charger_id, password=password)


@router.delete("/chargers/{charger_id}/password", status_code=204, dependencies=operators_only)
async def revoke_password(charger_id: str, request: Request, service: TheService) -> None:
    """The charger is disconnected, and falls back as its leases lapse."""
    site_of_charger(request, charger_id)
    async with service.database.transaction() as db:
        if not await credentials.revoke_password(db, charger_id):
            raise Problem(404, "That charger has no password.")
    await service.review_access()


def _view(token: Token) -> TokenView:
    return TokenView(
        id=token.id,
        role=token.role,
        name=token.name,
        created_at=moment(token.created_at),
        expires_at=maybe_moment(token.expires_at),
        site_ids=token.site_ids,
    )
