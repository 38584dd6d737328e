"""Runs a long command's coroutine, and ends it cleanly on Ctrl-C or SIGTERM."""

import asyncio
import contextlib
import signal
import sys
from collections.abc import Callable, Coroutine
from typing import Any


class Hangups:
    """Notes each SIGHUP from now on, with or without an event loop."""

    def __init__(self) -> None:
        self._came = asyncio.Event()
        if sys.platform != "win32":
            signal.signal(signal.SIGHUP, lambda *_: self._came.set())

    async def wait(self) -> None:
        """Waits for a SIGHUP, or returns at once if one came since the last wait."""
        if sys.platform != "win32":
            asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, self._came.set)
        await self._came.wait()
        self._came.clear()


def run_until_stopped(main: Callable[[], Coroutine[Any, Any, None]]) -> None:
    async def supervised() -> None:
        task = asyncio.create_task(main())

        def stop() -> None:
            # `make` and a terminal may both send the signal. The second must not cut the clean-up.
            if not task.cancelling():
                task.cancel()

        for number in (signal.SIGINT, signal.SIGTERM):
            with contextlib.suppress(NotImplementedError):
                asyncio.get_running_loop().add_signal_handler(number, stop)
        with contextlib.suppress(asyncio.CancelledError):
            await task

    if sys.platform == "win32":
        asyncio.run(supervised())
    else:
        import uvloop

        uvloop.run(supervised())
