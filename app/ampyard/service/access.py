"""Who may connect, charge and call the API.

Each check reads the database, so that a revocation counts at once wherever it was made. While
the database is out of reach, what it last said stands, and so chargers can still reconnect.
"""

import asyncio
import contextlib
import hmac
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass
from typing import TypeVar

from ampyard.gateway.events import Verdict
from ampyard.model.charger import Charger
from ampyard.model.site import Site
from ampyard.service.clock import LoopClock
from ampyard.service.rounds import Rounds
from ampyard.service.tasks import Tasks
from ampyard.service.throttle import Throttle
from ampyard.store import credentials, drivers, secrets, sign_ins
from ampyard.store.credentials import Role, Token
from ampyard.store.database import Database, Db, StoreError
from ampyard.store.drivers import Tag
from ampyard.store.sign_ins import SignIn

LOOKUP_TIMEOUT_S = 2.0
T = TypeVar("T")


class Throttled(Exception):
    """Too many failures have come from there lately."""


@dataclass(frozen=True, slots=True)
class Caller:
    role: Role
    name: str
    token_id: str | None = None
    """Of a stored token that was presented, or that an invitation stood for."""
    expires_at: float | None = None
    """Of a browser's sign-in."""


def judge(site: Site, charger: Charger, tag: Tag | None, at: float) -> Verdict:
    if tag is None:
        is_open = (charger.drivers or site.access.drivers) == "open"
        return Verdict.ACCEPTED if is_open else Verdict.INVALID
    if tag.blocked:
        return Verdict.BLOCKED
    expired = tag.expires_at is not None and at >= tag.expires_at
    return Verdict.EXPIRED if expired else Verdict.ACCEPTED


class Access:
    def __init__(
        self, database: Database, clock: LoopClock, tasks: Tasks, operator_token: str | None
    ) -> None:
        self._database, self._clock, self._tasks = database, clock, tasks
        self._operator_digest = secrets.token_digest(operator_token) if operator_token else ""
        self._throttle = Throttle()
        self._logins = Rounds(self._refresh_passwords)
        self._tokens: dict[str, Token] = {}
        self._sign_ins: dict[str, SignIn] = {}
        self._passwords: dict[str, str] = {}
        self._tags: dict[str, Tag] = {}

    @property
    def has_operator(self) -> bool:
        return bool(self._operator_digest) or any(
            t.role == "operator" for t in self._tokens.values()
        )

    async def remember_all(self) -> None:
        async with self._database.transaction() as db:
            self._tokens = {token.digest: token for token in await credentials.live_tokens(db)}
            found = await sign_ins.find(db, self._clock.now())
            self._sign_ins = {sign_in.digest: sign_in for sign_in in found}
            self._passwords = await credentials.password_digests(db)
            self._tags = {drivers.fold(tag.tag): tag for tag in await drivers.find_tags(db)}

    def remember_tags(self, tags: Iterable[Tag]) -> None:
        self._tags |= {drivers.fold(tag.tag): tag for tag in tags}

    def usable_tags(self, driver_id: str, now: float) -> list[str]:
        own = (tag for tag in self._tags.values() if tag.driver_id == driver_id and not tag.blocked)
        return [tag.tag for tag in own if tag.expires_at is None or now < tag.expires_at]

    def knows_tag(self, tag: str) -> bool:
        return drivers.fold(tag) in self._tags

    def has_password(self, charger_id: str) -> bool:
        return charger_id in self._passwords

    async def caller(self, token: str, address: str) -> Caller | None:
        digest, key, now = secrets.token_digest(token), ("api", address), self._clock.now()
        if hmac.compare_digest(digest, self._operator_digest):
            return Caller(
                "operator", self._tokens[digest].name if digest in self._tokens else "operator"
            )
        # Many callers may share a proxy's address, so a token that is known to be good passes.
        if digest not in self._tokens and self._throttle.bars(key, now):
            raise Throttled

        async def look_up(db: Db) -> Token | None:
            return next(iter(await credentials.live_tokens(db, digest)), None)

        if found := await self._fresh(self._tokens, digest, look_up):
            return Caller(found.role, found.name, found.id)
        self._throttle.failed(key, now)
        return None

    async def invited(self, db: Db, secret: str, address: str) -> Caller | None:
        """The invitation is used up if the transaction commits."""
        key, now = ("api", address), self._clock.now()
        if self._throttle.bars(key, now):
            raise Throttled
        if token := await sign_ins.use_invitation(db, secret, now):
            return Caller(token.role, token.name, token.id)
        self._throttle.failed(key, now)
        return None

    async def signed_in(self, secret: str, address: str) -> Caller | None:
        digest, key, now = secrets.token_digest(secret), ("api", address), self._clock.now()
        if digest not in self._sign_ins and self._throttle.bars(key, now):
            raise Throttled
        if (found := await self.remember_sign_in(secret)) and now < found.expires_at:
            if found.role and found.name:
                return Caller(found.role, found.name, expires_at=found.expires_at)
            if found.seal == self.seal(secret):
                return Caller("operator", "operator", expires_at=found.expires_at)
        # A page whose sign-in has ended asks for many things at once, and must not be barred.
        self._throttle.failed(key, now, guess=digest)
        return None

    async def remember_sign_in(self, secret: str) -> SignIn | None:
        digest = secrets.token_digest(secret)

        async def look_up(db: Db) -> SignIn | None:
            return next(iter(await sign_ins.find(db, self._clock.now(), digest)), None)

        return await self._fresh(self._sign_ins, digest, look_up)

    async def sign_out(self, db: Db, secret: str) -> None:
        await sign_ins.remove(db, digest := secrets.token_digest(secret))
        self._sign_ins.pop(digest, None)

    def seal(self, secret: str) -> str:
        """Changes with the environment's token, which may be weak, yet is no help to guess it."""
        return secrets.token_digest(secret + self._operator_digest)

    async def admits_charger(self, charger_id: str, password: bytes | None, address: str) -> bool:
        key = ("charger", charger_id, address)
        if self._throttle.bars(key, self._clock.now()):
            raise Throttled
        if password is None:
            return False  # some ask without credentials first, and send them after a 401

        looking_up = self._tasks.spawn(self._logins.join(charger_id))
        await asyncio.wait([looking_up], timeout=LOOKUP_TIMEOUT_S)
        digest = self._passwords.get(charger_id)
        if digest and secrets.is_slow(digest):
            matches = await asyncio.to_thread(secrets.password_matches, password, digest)
        else:
            matches = bool(digest and secrets.password_matches(password, digest))
        if not matches:
            self._throttle.failed(key, self._clock.now())
        return matches

    async def find_tag(self, tag: str) -> Tag | None:
        """Returns the tag as the database has it now, or had it last if it does not answer."""

        async def look_up(db: Db) -> Tag | None:
            return next(iter(await drivers.find_tags(db, tag=tag)), None)

        return await self._fresh(self._tags, drivers.fold(tag), look_up)

    async def authorize(self, site: Site, charger_id: str, tag: str) -> Verdict:
        key, now = ("tag", charger_id), self._clock.now()
        if self._throttle.bars(key, now):
            return Verdict.INVALID
        verdict = judge(site, site.charger[charger_id], await self.find_tag(tag), now)
        if verdict == Verdict.INVALID:
            self._throttle.failed(key, now)
        return verdict

    async def _refresh_passwords(self, charger_ids: list[str]) -> dict[str, None]:
        """One query for all that are dialling in, as after an outage."""
        with contextlib.suppress(StoreError):
            async with self._database.transaction() as db:
                found = await credentials.password_digests(db, *charger_ids)
            for charger_id in charger_ids:
                self._passwords.pop(charger_id, None)
            self._passwords |= found
        return dict.fromkeys(charger_ids)

    async def _fresh(
        self, known: dict[str, T], key: str, look_up: Callable[[Db], Awaitable[T | None]]
    ) -> T | None:
        async def refresh() -> None:
            try:
                async with self._database.transaction() as db:
                    found = await look_up(db)
            except StoreError:
                return
            if found is None:
                known.pop(key, None)
            else:
                known[key] = found

        await asyncio.wait([self._tasks.spawn(refresh())], timeout=LOOKUP_TIMEOUT_S)
        return known.get(key)
