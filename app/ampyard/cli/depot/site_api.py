"""The calls to a running site that submitting a plan needs. All are of the public API."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple
from urllib.parse import quote

import httpx

from ampyard.model.errors import InputError
from ampyard.model.slots import iso

TIMEOUT_S = 60
PAGE = 1000
SPARED_SHARE, SPARED_KWH = 0.02, 0.15


class SiteError(InputError):
    """The site gave no answer, or none that can be acted on."""


class StayRequest(NamedTuple):
    bus_id: str
    arrival: float
    departure: float
    energy_kwh: float

    def met_by(self, other: "StayRequest") -> bool:
        """Tells whether `other` is the same stay with nearly all of its energy.

        A site rounds currents down, so it promises a little less than a port's rating.
        """
        spared_kwh = max(SPARED_SHARE * self.energy_kwh, SPARED_KWH)
        return self[:3] == other[:3] and 0 <= self.energy_kwh - other.energy_kwh <= spared_kwh


@dataclass(frozen=True)
class SiteReservation:
    """A reservation as the site has it."""

    id: str
    stay: StayRequest
    charger_id: str
    status: str


class BookingRefusal(NamedTuple):
    reason: str
    detail: str
    alternatives: list[StayRequest]


class SiteApi:
    """A client of a site's API. Calls other than `check` are made within `connected`."""

    def __init__(self, url: str, token: str, site_id: str) -> None:
        try:
            address = httpx.URL(url.strip())
            sound = address.scheme in ("http", "https") and address.host and not address.userinfo
        except (httpx.InvalidURL, UnicodeError):
            sound = False
        if not sound or address.query or not 0 < (address.port or 80) < 2**16:
            raise InputError("--submit needs the site's address, such as http://127.0.0.1:8000")
        self._token = token.strip()
        if not (self._token and self._token.isascii() and self._token.isprintable()):
            raise InputError("--submit needs an operator's token in AMPYARD_OPERATOR_TOKEN")
        self.url, self.site_id = url.strip().rstrip("/").removesuffix("/api/v1"), site_id

    @asynccontextmanager
    async def connected(self) -> AsyncIterator[None]:
        base = f"{self.url}/api/v1"
        async with httpx.AsyncClient(base_url=base, timeout=TIMEOUT_S, trust_env=False) as client:
            self._client = client
            yield

    async def check(self) -> None:
        """Checks the address, token and site, so that a wrong one fails before the long work."""
        async with self.connected():
            _, sites = await self._call("GET", "/sites")
            if self.site_id not in (known := [site["id"] for site in sites.get("items", ())]):
                raise SiteError(
                    f"{self.url} has no site {self.site_id!r}; set the depot file's id to one of "
                    f"its own: {', '.join(known[:20])}"
                )

    async def reservations(self, start: float, end: float) -> list[SiteReservation]:
        query = {"site_id": self.site_id, "start": iso(start), "end": iso(end), "limit": PAGE}
        found: list[SiteReservation] = []
        while True:
            _, page = await self._call("GET", "/reservations", params=query)
            found += map(_held, page["items"])
            if not page["next"]:
                return found
            query["before"] = found[-1].id

    async def enrol(self, bus_id: str) -> bool:
        """Makes the bus a driver, unless it is one. Says whether it has a tag that may charge."""
        status, driver = await self._call("GET", f"/drivers/{quote(bus_id, safe='')}", 404)
        if status == 404:
            await self._call("POST", "/drivers", 409, json={"id": bus_id})
        return any(not tag["blocked"] for tag in driver.get("tags", ()))

    @asynccontextmanager
    async def token_of(self, bus_id: str) -> AsyncIterator[str]:
        """Makes a driver's token for a bus while it books, since only a driver can book."""
        _, made = await self._call("POST", "/tokens", json={"role": "driver", "name": bus_id})
        try:
            yield made["token"]
        finally:
            with suppress(SiteError):  # nobody keeps its secret, so it does no harm if it stays
                await self._call("DELETE", f"/tokens/{made['id']}")

    async def book(
        self, stay: StayRequest, token: str, key: str
    ) -> SiteReservation | BookingRefusal:
        body = {
            "arrival": iso(stay.arrival),
            "departure": iso(stay.departure),
            "energy_kwh": stay.energy_kwh,
            "offers": [{"site_id": self.site_id}],
        }
        headers = {"Authorization": f"Bearer {token}", "Idempotency-Key": key}
        status, reply = await self._call("POST", "/reservations", 409, json=body, headers=headers)
        if status != 409:
            return _held(reply)
        others = [_stay_request(stay.bus_id, each) for each in reply.get("alternatives", ())]
        return BookingRefusal(reply.get("reason", ""), reply["detail"], others)

    async def cancel(self, held: SiteReservation) -> None:
        await self._call("DELETE", f"/reservations/{held.id}")

    async def _call(
        self, method: str, path: str, expected: int | None = None, **request: Any
    ) -> tuple[int, dict[str, Any]]:
        request.setdefault("headers", {"Authorization": f"Bearer {self._token}"})
        try:
            reply = await self._client.request(method, path, **request)
        except httpx.HTTPError as error:
            raise SiteError(f"{self.url}: no answer ({error or type(error).__name__})") from None
        try:
            body = {} if reply.status_code == 204 else reply.json()
        except ValueError:
            body = None
        if not isinstance(body, dict):
            raise SiteError(f"{self.url}: its answer, a {reply.status_code}, is not Ampyard's")
        if not reply.is_success and reply.status_code != expected:
            hint = " Check AMPYARD_OPERATOR_TOKEN." if reply.status_code in (401, 403) else ""
            said = str(body.get("detail", ""))[:500]
            raise SiteError(f"{self.url}: {method} {path} got a {reply.status_code}: {said}{hint}")
        return reply.status_code, body


def _stay_request(bus_id: str, view: dict[str, Any]) -> StayRequest:
    arrival, departure = (datetime.fromisoformat(view[key]) for key in ("arrival", "departure"))
    return StayRequest(bus_id, arrival.timestamp(), departure.timestamp(), view["energy_kwh"])


def _held(view: dict[str, Any]) -> SiteReservation:
    return SiteReservation(
        view["id"], _stay_request(view["driver_id"], view), view["charger_id"], view["status"]
    )
