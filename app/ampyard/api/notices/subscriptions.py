"""A browser's subscription to Web Push, which lasts as long as the sign-in that made it."""

from typing import Annotated

from fastapi import APIRouter, Request
from pydantic import BaseModel, Field

from ampyard.api import cookies
from ampyard.api.context import Anyone, Driver, TheService
from ampyard.api.fields import Body, Name
from ampyard.api.problems import Problem
from ampyard.service.notices import encryption
from ampyard.service.service import Service
from ampyard.store import push, secrets

MAX_ORIGIN_CHARS = 255

Key = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{1,100}={0,2}$", description="In base64url.")]

router = APIRouter(prefix="/push", tags=["notices"])


class PushKeys(Body):
    p256dh: Key
    auth: Key


class NewPushSubscription(Body):
    """What a browser's `PushSubscription.toJSON()` returns."""

    endpoint: str = Field(min_length=1, max_length=2048)
    keys: PushKeys
    expiration_time: float | None = Field(None, alias="expirationTime", description="Not used.")


class PushSubscriptionView(BaseModel):
    id: str
    endpoint: str


class PushState(BaseModel):
    public_key: str | None = Field(description="The `applicationServerKey` to subscribe with.")
    unavailable: str | None = Field(description="Why there is no key.")
    subscriptions: list[PushSubscriptionView] = Field(description="Of this sign-in or token.")


@router.get("")
async def read_push(caller: Anyone, request: Request, service: TheService) -> PushState:
    """Returns what a browser needs to subscribe, and whether it has."""
    why = _why_not(service)
    if caller.site_ids is not None:  # a push may tell of any site
        why = "This sign-in works only at some sites, so it gets its notices on the page alone."
    async with service.database.transaction() as db:
        key = None if why else await push.signing_key(db, encryption.new_key)
        own = await push.subscriptions(db, service.clock.now(), digest=_digest(request))
    return PushState(
        public_key=key and encryption.public_key(key),
        unavailable=why,
        subscriptions=[PushSubscriptionView(id=each.id, endpoint=each.endpoint) for each in own],
    )


@router.post("/subscriptions", status_code=201)
async def subscribe_to_push(
    body: NewPushSubscription, caller: Driver, request: Request, service: TheService
) -> PushSubscriptionView:
    """Has the driver's notices sent to this browser. A sixth one replaces their oldest."""
    if why := _why_not(service):
        raise Problem(409, why)
    if not any(site.push.allows(body.endpoint) for site in service.configured.values()):
        raise Problem(
            422,
            "endpoint: this is not the https address of a known push service. "
            "The operator can allow another under push.services in the site file.",
        )
    if not encryption.are_keys(body.keys.p256dh, body.keys.auth):
        raise Problem(422, "keys: p256dh must be a point on P-256, and auth must have 16 bytes.")
    subscription = push.Subscription(
        id=push.id_of(body.endpoint),
        driver_id=caller.name,
        digest=_digest(request),
        endpoint=body.endpoint,
        p256dh=body.keys.p256dh,
        auth=body.keys.auth,
        page_origin=f"https://{request.url.hostname}"[:MAX_ORIGIN_CHARS],
        created_at=service.clock.now(),
    )
    async with service.database.transaction() as db:
        await push.subscribe(db, subscription)
    return PushSubscriptionView(id=subscription.id, endpoint=subscription.endpoint)


@router.delete("/subscriptions/{subscription_id}", status_code=204)
async def unsubscribe_from_push(subscription_id: Name, caller: Driver, service: TheService) -> None:
    """Ends one of the driver's subscriptions. Doing it twice does no harm."""
    async with service.database.transaction() as db:
        await push.unsubscribe(db, id=subscription_id, driver_id=caller.name)


def _why_not(service: Service) -> str | None:
    if not any(site.push.enabled for site in service.configured.values()):
        return "The operator has turned Web Push off."
    return None if encryption.is_installed() else encryption.HOW_TO_INSTALL


def _digest(request: Request) -> str:
    """Returns the digest of the token or the cookie by which the caller was recognised."""
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer" and token:
        return secrets.token_digest(token.strip())
    page = cookies.page_of(request)
    return secrets.token_digest((page and cookies.read(request, page)) or "")
