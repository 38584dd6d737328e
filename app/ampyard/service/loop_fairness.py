"""Shares the event loop between the sites' long steps and the chargers that wait for replies."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from weakref import WeakValueDictionary

MAX_REST_S = 0.02
MAX_WAIT_S = 2.0
"""A step goes out of turn after this, since limits matter more than replies on a swamped loop."""
MAX_PLAN_TURN_S = 0.5

_Turns = WeakValueDictionary[asyncio.AbstractEventLoop, asyncio.Lock]
_step_turns, _plan_turns = _Turns(), _Turns()


@contextlib.asynccontextmanager
async def long_step() -> AsyncIterator[None]:
    """For work with no `await` in it. Such steps take turns, and rest for half as long as they ran.

    A reply takes a few passes of the loop, and a commit dozens. Without the rest, each of those
    passes would wait for a step, or for one of every site.
    """
    loop = asyncio.get_running_loop()
    turn = _step_turns.setdefault(loop, asyncio.Lock())
    has_turn = False
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(MAX_WAIT_S):
            has_turn = await turn.acquire()
    began = loop.time()

    def rest() -> None:  # on the next pass, as uvloop's time stands still within one
        loop.call_later(min((loop.time() - began) / 2, MAX_REST_S), turn.release)

    try:
        yield
    finally:
        if has_turn:
            loop.call_soon(rest)


@contextlib.asynccontextmanager
async def turn_to_plan() -> AsyncIterator[None]:
    """At the quarter hour all sites plan, and each solver more slows the loop.

    A slow plan passes its turn on before it is done, so that it holds up no other site.
    """
    loop = asyncio.get_running_loop()
    turn = _plan_turns.setdefault(loop, asyncio.Lock())
    await turn.acquire()
    with contextlib.ExitStack() as held:
        held.callback(turn.release)
        held.callback(loop.call_later(MAX_PLAN_TURN_S, held.close).cancel)
        yield
