"""Slows down whoever keeps failing."""

import asyncio
from collections import deque
from collections.abc import Hashable

FAILURES = 10
WINDOW_S = 60.0
MAX_KEYS = 10_000


def _now() -> float:
    return asyncio.get_running_loop().time()  # which a step of the host's clock does not move


class Throttle:
    def __init__(self) -> None:
        self._failures: dict[Hashable, deque[tuple[float, str | None]]] = {}

    def bars(self, key: Hashable) -> bool:
        failures = self._failures.get(key, deque())
        return len(failures) == FAILURES and _now() < failures[0][0] + WINDOW_S

    def failed(self, key: Hashable, guess: str | None = None) -> None:
        """A `guess` that is repeated counts once."""
        failures = self._failures.pop(key, deque(maxlen=FAILURES))
        if guess is None or all(guess != earlier for _, earlier in failures):
            failures.append((_now(), guess))
        self._failures[key] = failures
        if len(self._failures) > MAX_KEYS:
            del self._failures[next(iter(self._failures))]
