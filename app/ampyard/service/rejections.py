"""The latest of things that strangers can cause at will, and that are therefore never stored."""

from typing import Generic, NamedTuple, TypeVar

MAX_SIGHTINGS = 100
T = TypeVar("T")


class UnknownTag(NamedTuple):
    tag: str
    charger_id: str


class RefusedConnection(NamedTuple):
    charger_id: str
    reason: str
    address: str


class Rejection(NamedTuple, Generic[T]):
    latest: T
    first_at: float
    last_at: float
    times: int


class RecentRejections(Generic[T]):
    def __init__(self) -> None:
        self._seen: dict[str, Rejection[T]] = {}

    def note(self, key: str, what: T, now: float) -> None:
        before = self._seen.pop(key, Rejection(what, now, now, 0))
        self._seen[key] = Rejection(what, before.first_at, now, before.times + 1)
        if len(self._seen) > MAX_SIGHTINGS:
            del self._seen[next(iter(self._seen))]

    def forget(self, key: str) -> None:
        self._seen.pop(key, None)

    def newest_first(self) -> list[Rejection[T]]:
        return list(reversed(self._seen.values()))
