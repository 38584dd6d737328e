"""What routes depend on: the service, the caller, and the site or charger in the path."""

from collections.abc import AsyncIterator, Awaitable, Callable
from dataclasses import replace
from typing import Annotated

from fastapi import Depends, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from starlette.requests import HTTPConnection

from ampyard.api import cookies, permissions
from ampyard.api.permissions import BROAD_ROLES, DRIVER_PARAMETER, Acting, check_site
from ampyard.api.problems import Problem
from ampyard.service.access import Caller, Credential
from ampyard.service.chargers.handler import ChargerHandler
from ampyard.service.cluster.peers import Peers
from ampyard.service.runtime import SiteRuntime
from ampyard.service.service import Service
from ampyard.store import drivers
from ampyard.store.credentials import Role

SIGNED_OUT = "You are not signed in."
UNKNOWN_TOKEN = "This token is unknown, has expired or has been revoked."
CALLER = "ampyard.caller"
HANDED = "ampyard.handed"
"""Keys of a request's scope. The second is there if another instance has handed it over."""
FOR_A_DRIVER = "ampyard.for_a_driver"
"""This key is there if the query has named the driver for whom an app acts."""

_bearer = HTTPBearer(auto_error=False)


class Elsewhere(Exception):
    """Has the whole request handed to this site's owner, so it is raised before any change."""

    def __init__(self, site_id: str) -> None:
        self.site_id = site_id


def address_of(connection: HTTPConnection) -> str:
    return connection.client.host if connection.client else ""


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


TheService = Annotated[Service, Depends(_service)]


def peers_of(connection: HTTPConnection) -> Peers:
    peers: Peers = connection.app.state.peers
    return peers


async def _peers(request: Request) -> Peers:
    return peers_of(request)


ThePeers = Annotated[Peers, Depends(_peers)]


def live_site(request: Request, site_id: str) -> SiteRuntime | None:
    """None if no instance knows the site. If another may own it, the request goes there."""
    service: Service = request.app.state.service
    check_site(request.scope[CALLER], site_id)
    live = service.sites.get(site_id)
    if live.ownership.silenced if live else peers_of(request).card(site_id):
        raise Elsewhere(site_id)
    return live


async def _caller(
    request: Request,
    service: TheService,
    given: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)],
) -> Caller:
    access, address = service.access, address_of(request)
    caller: Caller | None
    if HANDED in request.scope:
        caller = request.scope[CALLER]
        assert caller
    elif given:
        if (caller := await access.caller(Credential(given.credentials), address)) is None:
            raise Problem(401, UNKNOWN_TOKEN)
    elif page := cookies.page_of(request):
        secret = cookies.read(request, page)
        caller = await access.caller(Credential(secret, True), address) if secret else None
        if caller is None:
            raise Problem(401, SIGNED_OUT)
    else:
        raise Problem(401, "Send a token in the header `Authorization: Bearer TOKEN`.")
    if caller.role == "viewer" and not cookies.only_reads(request):
        raise Problem(403, "A viewer can change nothing.")
    route, is_named = permissions.route_of(request), DRIVER_PARAMETER in request.query_params
    if permissions.check_route(route, caller, is_named) == Acting.FOR_A_DRIVER:
        request.scope[FOR_A_DRIVER] = True
        caller = await named_driver(request, caller)
    request.scope[CALLER] = caller
    return caller


async def named_driver(connection: HTTPConnection, app: Caller) -> Caller:
    """Returns the driver for whom an app or an operator acts, with their token's limits."""
    names = connection.query_params.getlist(DRIVER_PARAMETER)
    if len(names) != 1 or not names[0] or "\0" in names[0]:
        raise Problem(422, f"{DRIVER_PARAMETER}: name one driver in the query")
    async with connection.app.state.service.database.transaction() as db:
        if not await drivers.has_driver(db, names[0]):
            raise Problem(404, f"There is no driver {names[0]!r}.")
    return replace(app, role="driver", name=names[0])


def _only(*roles: Role) -> Callable[[Caller], Awaitable[Caller]]:
    async def check(caller: Annotated[Caller, Depends(_caller)]) -> Caller:
        # Any other role has come this far only if the route is granted to it.
        if caller.role in BROAD_ROLES and caller.role not in roles:
            raise Problem(403, f"This needs a token with the role {' or '.join(roles)}.")
        return caller

    return check


Identified = Annotated[Caller, Depends(_caller)]
Anyone = Annotated[Caller, Depends(_only("operator", "viewer", "driver"))]
Staff = Annotated[Caller, Depends(_only("operator", "viewer"))]
Operator = Annotated[Caller, Depends(_only("operator"))]
Driver = Annotated[Caller, Depends(_only("driver"))]
operators_only = [Depends(_only("operator"))]
staff_only = [Depends(_only("operator", "viewer"))]
meters_and_operators = [Depends(_only("meter", "operator"))]


async def _spread_access(request: Request) -> AsyncIterator[None]:
    try:
        yield
    finally:  # a commit that failed may have gone through
        caller = request.scope.get(CALLER)
        if caller and caller.role in ("operator", "app") and not cookies.only_reads(request):
            peers_of(request).spread_access()


changes_access = [Depends(_spread_access, scope="function")]
"""For routes that may change drivers, tags or credentials, which other instances remember."""


async def _site(site: str, request: Request, _: Identified) -> SiteRuntime:
    if (live := live_site(request, site)) is None:
        raise Problem(404, f"There is no site {site!r}.")
    return live


def site_of_charger(request: Request, charger_id: str) -> str:
    if (site_id := peers_of(request).site_of(charger_id)) is None:
        raise Problem(404, f"No site file has a charger {charger_id!r}.")
    check_site(request.scope[CALLER], site_id)
    return site_id


async def _charger(
    charger_id: str, request: Request, service: TheService, _: Staff
) -> ChargerHandler:
    handler = service.handlers.get(charger_id)
    if handler is None or handler.live.ownership.silenced:
        raise Elsewhere(site_of_charger(request, charger_id))
    check_site(request.scope[CALLER], handler.live.site.id)
    return handler


TheSite = Annotated[SiteRuntime, Depends(_site)]
TheCharger = Annotated[ChargerHandler, Depends(_charger)]
