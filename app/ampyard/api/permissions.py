"""The routes that are open to a narrow role, and to a token that is limited to sites.

Both are lists of what is allowed, so a new route is closed to them until it is added here.
"""

from enum import Enum, auto

from fastapi import Request

from ampyard.api.problems import Problem
from ampyard.service.access import Caller
from ampyard.store.credentials import Role

PREFIX = "/api/v1"
DRIVER_PARAMETER = "driver_id"


class Acting(Enum):
    AS_ITSELF = auto()
    FOR_A_DRIVER = auto()
    """The query names a driver, and the route then sees that driver as its caller."""


BROAD_ROLES: tuple[Role, ...] = ("operator", "viewer", "driver", "meter")
"""Each route says which of these it takes. Any other role has only what `GRANTS` lists."""

GRANTS: dict[Role, dict[str, Acting]] = {
    "app": {
        "GET /me": Acting.AS_ITSELF,
        "GET /sites": Acting.AS_ITSELF,
        "GET /sites/{site}/prices": Acting.AS_ITSELF,
        "POST /drivers": Acting.AS_ITSELF,
        "GET /drivers/{driver_id}": Acting.AS_ITSELF,
        "GET /sites/{site}/availability": Acting.FOR_A_DRIVER,
        "GET /sites/{site}/rate": Acting.FOR_A_DRIVER,
        "POST /quotes": Acting.FOR_A_DRIVER,
        "POST /quotes/by-site": Acting.FOR_A_DRIVER,
        "POST /reservations": Acting.FOR_A_DRIVER,
        "GET /reservations": Acting.FOR_A_DRIVER,
        "GET /reservations/{reservation_id}": Acting.FOR_A_DRIVER,
        "PATCH /reservations/{reservation_id}": Acting.FOR_A_DRIVER,
        "DELETE /reservations/{reservation_id}": Acting.FOR_A_DRIVER,
        "POST /reservations/{reservation_id}/quote": Acting.FOR_A_DRIVER,
        "GET /sites/{site}/sessions": Acting.FOR_A_DRIVER,
        "GET /notices": Acting.FOR_A_DRIVER,
        "GET /sessions/{session_id}": Acting.FOR_A_DRIVER,
        "PATCH /sessions/{session_id}": Acting.FOR_A_DRIVER,
    },
    "grid": {
        "POST /sites/{site}/caps": Acting.AS_ITSELF,
        "GET /sites/{site}/caps": Acting.AS_ITSELF,
        "DELETE /sites/{site}/caps/{cap_id}": Acting.AS_ITSELF,
    },
}

_OPERATOR_MAY_NAME_A_DRIVER = {
    "GET /sites/{site}/availability",
    "POST /quotes",
    "POST /quotes/by-site",
    "POST /reservations",
    "PATCH /reservations/{reservation_id}",
    "DELETE /reservations/{reservation_id}",
    "POST /reservations/{reservation_id}/quote",
}

_OF_ONE_SITE = ("/sites/{site}", "/chargers/{charger_id}", "/sessions/{", "/reservations/{")
"""The paths of things at one site, which is checked when the thing is looked up."""
_HEED_SITES = {
    "GET /me",
    "GET /sites",
    "GET /refused-chargers",
    "POST /quotes",
    "POST /quotes/by-site",
    "POST /reservations",
    "GET /reservations",
    "GET /reservations/totals",
    "POST /sessions",
    "GET /notices",
    "POST /notices/{notice_id}/read",
    "GET /push",
    "GET /drivers",
    "POST /drivers",
    "GET /drivers/{driver_id}",
    "GET /driver-groups",
    "GET /tokens",
    "POST /tokens",
    "DELETE /tokens/{token_id}",
    "POST /invitations",
}
"""The other routes that keep to their caller's sites."""


def route_of(request: Request) -> str:
    return f"{request.method} {request.scope['route'].path.removeprefix(PREFIX)}"


def check_route(route: str, caller: Caller, names_a_driver: bool = False) -> Acting:
    """Returns how the caller acts on this route, or refuses them."""
    of_one_site = route.partition(" ")[2].startswith(_OF_ONE_SITE)
    if caller.site_ids is not None and not (of_one_site or route in _HEED_SITES):
        raise Problem(403, "This concerns every site, and this token is limited to some.")
    if caller.role == "operator" and names_a_driver and route in _OPERATOR_MAY_NAME_A_DRIVER:
        return Acting.FOR_A_DRIVER
    if caller.role in BROAD_ROLES:
        return Acting.AS_ITSELF
    if (acting := GRANTS.get(caller.role, {}).get(route)) is None:
        raise Problem(403, f"This is not open to a token with the role {caller.role}.")
    return acting


def check_site(caller: Caller, site_id: str) -> None:
    if not caller.reaches(site_id):
        sites = ", ".join(caller.site_ids or ())
        raise Problem(403, f"This token works only at these sites: {sites}.")
