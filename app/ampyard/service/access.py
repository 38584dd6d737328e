"""Who may connect, charge and call the API.

Each check reads the database, so that a revocation counts at once wherever it was made. While
the database is out of reach, what it last said stands, and so chargers can still reconnect. A
secret that it has not spoken of is then neither good nor bad: the check raises `StoreError`.
"""

import asyncio
import hmac
import os
from collections.abc import Collection, Coroutine, Hashable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

from ampyard.model.chargers.messages import Verdict
from ampyard.model.site import Site
from ampyard.model.tag import Tag, fold, judge
from ampyard.service.clock import LoopClock
from ampyard.service.storage.batcher import Batcher
from ampyard.service.tasks import Tasks
from ampyard.service.throttle import Throttle
from ampyard.store import credentials, drivers, secrets, sign_ins
from ampyard.store.credentials import Role, Token
from ampyard.store.database import Database, Db, StoreError
from ampyard.store.sign_ins import SignIn

LOOKUP_TIMEOUT_S = 2.0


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
    token_expires_at: float | None = None
    site_ids: list[str] | None = None
    """The only sites that the caller may see or change, or None for all."""

    @classmethod
    def holding(cls, token: Token) -> "Caller":
        return cls(token.role, token.name, token.id, None, token.expires_at, token.site_ids)

    @property
    def is_staff(self) -> bool:
        return self.role in ("operator", "viewer")

    def reaches(self, site_id: str | None) -> bool:
        return self.site_ids is None or site_id in self.site_ids

    def sees(self, driver_id: str | None) -> bool:
        """Tells whether the caller may see what belongs to this driver, or to none."""
        return self.is_staff or (self.role == "driver" and self.name == driver_id)


class Credential(NamedTuple):
    """A token, or the secret in a browser's cookie."""

    secret: str
    is_cookie: bool = False

    @property
    def digest(self) -> str:
        return secrets.token_digest(self.secret)


class Access:
    def __init__(
        self, database: Database, clock: LoopClock, tasks: Tasks, operator_token: str | None
    ) -> None:
        self._database, self._clock, self._tasks = database, clock, tasks
        self._operator_digest = secrets.token_digest(operator_token) if operator_token else ""
        self._operator_is_stored = self.operator_is_revoked = False
        """Of the environment's token. If it is also a stored one, it falls with that."""
        self._throttle = Throttle()
        self._logins, self._callers = (
            Batcher(self._refresh_passwords),
            Batcher(self._refresh_callers),
        )
        self._hashing = asyncio.Semaphore(os.cpu_count() or 1)  # which leaves threads for plans
        self._guessing = WeakValueDictionary[Hashable, asyncio.Lock]()
        self._tokens: dict[str, Token] = {}
        self._sign_ins: dict[str, SignIn] = {}
        self._passwords: dict[str, str] = {}
        self._tags: dict[str, Tag] = {}

    @property
    def has_operator(self) -> bool:
        return bool(self._operator_digest and not self.operator_is_revoked) or any(
            t.role == "operator" and not t.has_expired(self._clock.now())
            for t in self._tokens.values()
        )

    async def remember_all(self) -> None:
        async with self._database.transaction() as db:
            self._tokens = {token.digest: token for token in await credentials.live_tokens(db)}
            for token in await credentials.tokens_with(db, [self._operator_digest]):
                self.remember_token(token)
            found = await sign_ins.find(db, self._clock.now())
            self._sign_ins = {sign_in.digest: sign_in for sign_in in found}
            self._passwords = await credentials.password_digests(db)
            self._tags = {fold(tag.tag): tag for tag in await drivers.find_tags(db)}

    def remember_token(self, token: Token) -> None:
        if token.revoked_at is None:
            self._tokens[token.digest] = token
        if token.digest == self._operator_digest:
            self._operator_is_stored = True
            self.operator_is_revoked |= token.revoked_at is not None

    def remember_tags(self, tags: Iterable[Tag]) -> None:
        self._tags |= {fold(tag.tag): tag for tag in tags}

    def usable_tags(self, driver_id: str, now: float) -> list[str]:
        own = (tag for tag in self._tags.values() if tag.driver_id == driver_id)
        return [tag.tag for tag in own if tag.is_usable(now)]

    def knows_tag(self, tag: str) -> bool:
        return fold(tag) in self._tags

    def has_password(self, charger_id: str) -> bool:
        return charger_id in self._passwords

    def recall(self, given: Credential) -> Caller | None:
        """Returns whose the credential was when the database last spoke of it."""
        digest = given.digest
        if not given.is_cookie:
            token = self._tokens.get(digest)
            if token and token.has_expired(self._clock.now()):
                return None
            # A token keeps its limits even if it is also the environment's.
            if token and (token.expires_at or token.site_ids):
                return Caller.holding(token)
            if not hmac.compare_digest(digest, self._operator_digest):
                return Caller.holding(token) if token else None
            name = token.name if token else "operator"
            return None if self.operator_is_revoked else Caller("operator", name)
        if (found := self._sign_ins.get(digest)) and self._clock.now() < found.expires_at:
            if found.role and found.name:
                return Caller(
                    found.role,
                    found.name,
                    None,
                    found.expires_at,
                    found.token_expires_at,
                    found.site_ids,
                )
            if found.seal == self.seal(given.secret) and not self.operator_is_revoked:
                return Caller("operator", "operator", expires_at=found.expires_at)
        return None

    async def learn(self, given: Credential, address: str) -> None:
        """Looks a credential up for `recall`, unless too many from that address have failed."""
        if not self._throttle.bars(("api", address)):
            await self._answers(self._callers.join(given))

    async def caller(self, given: Credential, address: str) -> Caller | None:
        """Returns whose the credential is now, or None if it is nobody's."""
        key, known = ("api", address), self.recall(given)
        if known and given.digest == self._operator_digest and not self._operator_is_stored:
            return known
        # Many callers may share a proxy's address, so a credential that is known to be good passes.
        if not known and self._throttle.bars(key):
            raise Throttled
        answered = await self._answers(self._callers.join(given))
        if caller := self.recall(given):
            return caller
        if not answered:
            raise StoreError("no answer")
        # A page whose sign-in has ended asks for many things at once, and must not be barred.
        self._throttle.failed(key, guess=given.digest if given.is_cookie else None)
        return None

    async def invited(self, db: Db, secret: str, address: str) -> Caller | None:
        """The invitation is used up if the transaction commits."""
        key = ("api", address)
        if self._throttle.bars(key):
            raise Throttled
        if token := await sign_ins.use_invitation(db, secret, self._clock.now()):
            return Caller.holding(token)
        self._throttle.failed(key)
        return None

    async def remember_sign_in(self, secret: str) -> None:
        await self._answers(self._callers.join(Credential(secret, is_cookie=True)))

    async def review(self, given: Collection[Credential]) -> None:
        """Reads these credentials again, so that `recall` is up to date for them."""
        tokens = {each.digest for each in given if not each.is_cookie}
        cookies = {each.digest for each in given if each.is_cookie}
        if cookies and self._operator_is_stored:
            tokens.add(self._operator_digest)  # some of them may bear its seal
        async with self._database.transaction() as db:
            stored = await credentials.tokens_with(db, tokens)
            standing = await sign_ins.find(db, self._clock.now(), cookies) if cookies else []
        for digest in tokens:
            self._tokens.pop(digest, None)
        for digest in cookies:
            self._sign_ins.pop(digest, None)
        for token in stored:
            self.remember_token(token)
        self._sign_ins |= {sign_in.digest: sign_in for sign_in in standing}

    async def sign_out(self, db: Db, secret: str) -> None:
        await sign_ins.remove(db, digest := secrets.token_digest(secret))
        self._sign_ins.pop(digest, None)

    def seal(self, secret: str) -> str:
        """Changes with the environment's token, which may be weak, yet is no help to guess it."""
        return secrets.token_digest(secret + self._operator_digest)

    async def admits_charger(self, charger_id: str, password: bytes | None, address: str) -> bool:
        key = ("charger", charger_id, address)
        if self._throttle.bars(key):
            raise Throttled
        if password is None:
            return False  # some ask without credentials first, and send them after a 401
        answered = await self._answers(self._logins.join(charger_id))
        # One guess at a time, or any number that came together would each get a slow hash.
        async with self._guessing.setdefault(key, asyncio.Lock()):
            if self._throttle.bars(key):
                raise Throttled
            if await self._matches(password, self._passwords.get(charger_id)):
                return True
            if not answered:
                raise StoreError("no answer")
            self._throttle.failed(key)
            return False

    async def find_tag(self, tag: str) -> Tag | None:
        """Returns the tag as the database has it now, or had it last if it does not answer."""
        await self._answers(self._refresh_tag(tag))
        return self._tags.get(fold(tag))

    async def authorize(self, site: Site, charger_id: str, tag: str) -> Verdict:
        key, now = ("tag", charger_id), self._clock.now()
        if self._throttle.bars(key):
            return Verdict.INVALID
        answered = await self._answers(self._refresh_tag(tag))
        verdict = judge(site, site.charger[charger_id], self._tags.get(fold(tag)), now)
        if verdict == Verdict.INVALID and answered:
            self._throttle.failed(key)
        return verdict

    async def _matches(self, password: bytes, digest: str | None) -> bool:
        if digest and secrets.is_slow(digest):
            async with self._hashing:
                return await asyncio.to_thread(secrets.password_matches, password, digest)
        return bool(digest and secrets.password_matches(password, digest))

    async def _answers(self, look_up: Coroutine[Any, Any, bool]) -> bool:
        """Says whether the look-up succeeded in time. A late one still updates what is known."""
        task = self._tasks.spawn(look_up)
        await asyncio.wait([task], timeout=LOOKUP_TIMEOUT_S)
        return task.done() and not task.cancelled() and task.result()

    async def _refresh_callers(self, given: list[Credential]) -> dict[Credential, bool]:
        """Makes one query for all who are calling, so that a flood of them costs no more."""
        try:
            await self.review(given)
        except StoreError:
            return dict.fromkeys(given, False)
        return dict.fromkeys(given, True)

    async def _refresh_passwords(self, charger_ids: list[str]) -> dict[str, bool]:
        """Makes one query for all that are dialling in, as after an outage."""
        try:
            async with self._database.transaction() as db:
                found = await credentials.password_digests(db, *charger_ids)
        except StoreError:
            return dict.fromkeys(charger_ids, False)
        for charger_id in charger_ids:
            self._passwords.pop(charger_id, None)
        self._passwords |= found
        return dict.fromkeys(charger_ids, True)

    async def _refresh_tag(self, tag: str) -> bool:
        try:
            async with self._database.transaction() as db:
                found = await drivers.find_tags(db, tag=tag)
        except StoreError:
            return False
        self._tags.pop(fold(tag), None)
        self.remember_tags(found)
        return True
