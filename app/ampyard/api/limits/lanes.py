"""How much each kind of caller may ask at once and in a second, and whose turn it is.

A caller who is over the rate is slowed down first, and refused only if that wait grows. So a script
that sends one request after another is never refused, however long it runs.
"""

import asyncio
import contextlib
import math
from collections import OrderedDict
from collections.abc import AsyncIterator, Hashable, Iterator
from dataclasses import dataclass

MAX_DELAY_S = 0.1
SMALL_BODY_BYTES = 2**14
"""This much of each body is outside its lane's budget, so large ones never crowd out the usual."""
MAX_REMEMBERED = 10_000


@dataclass(frozen=True, slots=True, kw_only=True)
class Limits:
    per_s: float
    burst: float
    in_flight: float
    at_work: int
    """How many of a caller's requests the routes work on at once. The others wait their turn."""
    all_at_work: int
    """The same for the whole lane. The other limits above are each caller's."""
    body_bytes: int = 2**24
    """What the whole lane may hold of large bodies."""


_STRANGERS = Limits(per_s=200, burst=2000, in_flight=256, at_work=8, all_at_work=16)
LIMITS = {
    "operator": Limits(
        per_s=500, burst=5000, in_flight=256, at_work=128, all_at_work=192, body_bytes=2**26
    ),
    "meter": Limits(per_s=500, burst=5000, in_flight=256, at_work=64, all_at_work=128),
    "app": Limits(per_s=500, burst=5000, in_flight=256, at_work=8, all_at_work=16),
    "grid": Limits(per_s=100, burst=1000, in_flight=32, at_work=4, all_at_work=8),
    "viewer": Limits(per_s=100, burst=1000, in_flight=64, at_work=4, all_at_work=8),
    "driver": Limits(per_s=100, burst=1000, in_flight=32, at_work=2, all_at_work=8),
    "unverified": _STRANGERS,
    "anonymous": _STRANGERS,
    "monitoring": _STRANGERS,
    # A proxy drops an instance's chargers when these fail, so they are never refused.
    "health": Limits(per_s=math.inf, burst=1, in_flight=math.inf, at_work=8, all_at_work=8),
}


class OverLimit(Exception):
    """Says which limit a request is over."""


class Account:
    """What one caller has used."""

    def __init__(self, limits: Limits) -> None:
        self.in_flight = 0
        self.paid_until = -math.inf
        """When its requests so far would have been sent, at the steady rate."""
        self.at_work = asyncio.Semaphore(limits.at_work)


class Lane:
    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._accounts = OrderedDict[Hashable, Account]()
        self._at_work, self._pass = asyncio.Semaphore(limits.all_at_work), asyncio.Lock()
        self._body_bytes = 0

    @contextlib.asynccontextmanager
    async def admitted(self, caller: Hashable) -> AsyncIterator[Account]:
        """Counts a request as in flight, or raises `OverLimit`."""
        limits, now = self._limits, asyncio.get_running_loop().time()
        account = self._account(caller)
        if account.in_flight >= limits.in_flight:
            raise OverLimit(f"This caller already has {limits.in_flight} requests in flight.")
        paid_until = max(account.paid_until, now) + 1 / limits.per_s
        if (delay_s := paid_until - now - limits.burst / limits.per_s) > MAX_DELAY_S:
            raise OverLimit(f"This caller may send {limits.per_s} requests a second.")
        account.paid_until = paid_until
        account.in_flight += 1
        try:
            if delay_s > 0:
                await asyncio.sleep(delay_s)
            yield account
        finally:
            account.in_flight -= 1

    @contextlib.contextmanager
    def holding(self, size: int) -> Iterator[None]:
        """Counts bytes of a large body against the lane's budget, or raises `OverLimit`."""
        if self._body_bytes + size > self._limits.body_bytes:
            raise OverLimit("Too many large bodies are arriving at once.")
        self._body_bytes += size
        try:
            yield
        finally:
            self._body_bytes -= size

    @contextlib.asynccontextmanager
    async def turn(self, account: Account) -> AsyncIterator[None]:
        """Waits until the routes may work on one more of this caller's requests.

        Callers take turns, since each has only a few requests in the lane's queue.
        """
        async with account.at_work, self._at_work:
            # One begins in each pass of the loop. A commit takes dozens of passes, so a flood
            # must not make each of them long.
            async with self._pass:
                await asyncio.sleep(0)
            yield

    def _account(self, caller: Hashable) -> Account:
        accounts = self._accounts
        if caller not in accounts:
            if len(accounts) >= MAX_REMEMBERED:
                accounts.popitem(last=False)
            accounts[caller] = Account(self._limits)
        accounts.move_to_end(caller)
        return accounts[caller]
