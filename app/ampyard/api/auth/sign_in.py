"""Signing a browser in and out, and the links that invite one."""

from datetime import datetime
from typing import Annotated, Literal, Self

from fastapi import APIRouter, Header, Request, Response
from pydantic import BaseModel, Field, model_validator

from ampyard.api import cookies
from ampyard.api.auth.drivers import must_exist
from ampyard.api.auth.token_limits import LimitedToken
from ampyard.api.context import UNKNOWN_TOKEN, Identified, Operator, TheService, address_of
from ampyard.api.cookies import Page
from ampyard.api.fields import Body, Name, maybe_moment, moment
from ampyard.api.links import base_url, qr_svg
from ampyard.api.problems import Problem
from ampyard.model.slots import DAY_S
from ampyard.service.access import Caller, Credential
from ampyard.service.service import Service
from ampyard.store import secrets, sign_ins
from ampyard.store.credentials import Role

LIFE_S: dict[Page, int] = {"dashboard": 30 * DAY_S, "drive": 365 * DAY_S}
MAX_LIFE_S = 50 * 365 * DAY_S

Secret = Annotated[str, Field(min_length=1, max_length=4096)]
ThePage = Annotated[Page, Header(alias=cookies.PAGE_HEADER)]

router = APIRouter(tags=["sign-in"])


class Proof(Body):
    token: Secret | None = None
    invitation: Secret | None = Field(None, description="From the fragment of a one-time link.")
    replace: bool = Field(
        True, description="If false, a browser that is signed in as someone else gets 409."
    )

    @model_validator(mode="after")
    def check(self) -> Self:
        if (self.token is None) == (self.invitation is None):
            raise ValueError("give either a token or an invitation")
        return self


class Me(BaseModel):
    role: Role
    name: str
    expires_at: datetime | None = Field(description="When the sign-in ends. Null for a token.")
    token_expires_at: datetime | None = Field(description="When the token ends, if it does.")
    site_ids: list[str] | None = Field(description="Null if it works at every site.")
    now: datetime
    speed: float = Field(description="Of the service's clock. It is 1 except in a demo.")


class NewInvitation(LimitedToken):
    """The limits are those of the sign-in that the link gives."""

    role: Literal["operator", "viewer", "driver"]
    name: Name = Field(description="A label, or a driver's id.")


class Invitation(BaseModel):
    token_id: str = Field(description="Revoking this token ends the link and its sign-in.")
    role: Role
    name: str
    url: str = Field(description="Shown this once. It signs one browser in.")
    qr_svg: str
    expires_at: datetime


@router.post("/sign-in")
async def sign_in(
    body: Proof, page: ThePage, request: Request, response: Response, service: TheService
) -> Me:
    """Sets the page's cookie, in place of any that it had."""
    cookies.check_origin(request)
    access, address = service.access, address_of(request)
    secret, expires_at = secrets.new_token(), _in_real_time(service, LIFE_S[page])
    caller = await access.caller(Credential(body.token), address) if body.token else None
    if body.token and caller is None:
        raise Problem(401, UNKNOWN_TOKEN)
    earlier, present = cookies.read(request, page), None
    if earlier and not body.replace:
        present = await access.caller(Credential(earlier, is_cookie=True), address)
    async with service.database.transaction() as db:
        caller = caller or await access.invited(db, body.invitation or "", address)
        if caller is None:
            raise Problem(401, "This link has been used or has expired. Ask for a new one.")
        if caller.role not in cookies.ROLES[page]:  # which also gives an invitation back
            roles = " or ".join(cookies.ROLES[page])
            raise Problem(403, f"This page is for the role {roles}, not {caller.role}.")
        if present and _who(present) != _who(caller):
            detail = f"This browser is signed in as {present.name}."
            raise Problem(409, detail, signed_in=_who(present), invited=_who(caller))
        expires_at = min(expires_at, caller.token_expires_at or expires_at)
        seal = None if caller.token_id else access.seal(secret)
        await sign_ins.add(db, secret, expires_at, caller.token_id, seal)
        if earlier:
            await access.sign_out(db, earlier)
    await access.remember_sign_in(secret)
    cookies.write(request, response, page, secret, LIFE_S[page])
    return _me(service, caller, expires_at)


@router.post("/sign-out", status_code=204)
async def sign_out(
    page: ThePage, request: Request, response: Response, service: TheService
) -> None:
    cookies.check_origin(request)
    if secret := cookies.read(request, page):
        async with service.database.transaction() as db:
            await service.access.sign_out(db, secret)
    cookies.write(request, response, page, "", 0)


@router.get("/me")
async def read_me(caller: Identified, service: TheService) -> Me:
    return _me(service, caller, caller.expires_at)


@router.post("/invitations", status_code=201)
async def invite(
    body: NewInvitation, caller: Operator, request: Request, service: TheService
) -> Invitation:
    """The link has the address by which this request came."""
    base = base_url(request)
    now, expires_at = service.clock.now(), _in_real_time(service, sign_ins.INVITATION_S)
    limits = body.limits(caller, request, now)
    async with service.database.transaction() as db:
        if body.role == "driver":
            await must_exist(db, body.name)
        token, secret = await sign_ins.invite(db, body.role, body.name, now, expires_at, limits)
    url = sign_ins.invitation_url(base, body.role, secret)
    return Invitation(
        role=body.role,
        name=body.name,
        token_id=token.id,
        url=url,
        qr_svg=qr_svg(url),
        expires_at=moment(min(expires_at, limits.expires_at or expires_at)),
    )


def _who(caller: Caller) -> dict[str, str]:
    return {"role": caller.role, "name": caller.name}


def _in_real_time(service: Service, life_s: float) -> float:
    """People are no faster when the demo's clock is."""
    return service.clock.now() + min(life_s * service.clock.speed, MAX_LIFE_S)


def _me(service: Service, caller: Caller, expires_at: float | None) -> Me:
    return Me(
        role=caller.role,
        name=caller.name,
        expires_at=maybe_moment(expires_at),
        token_expires_at=maybe_moment(caller.token_expires_at),
        site_ids=caller.site_ids,
        now=moment(service.clock.now()),
        speed=service.clock.speed,
    )
