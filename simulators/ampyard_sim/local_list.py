"""The tags that the server has given a charger to judge by itself."""

import math
from collections.abc import Mapping
from typing import NamedTuple


class Verdict(NamedTuple):
    refusal: str | None
    expires_at: float = math.inf


class LocalList:
    def __init__(self) -> None:
        self.version = 0
        self.max_per_message: int | None = None
        self._verdicts: dict[str, Verdict] = {}

    def update(self, version: int, entries: Mapping[str, Verdict | None], *, full: bool) -> bool:
        """Updates the list, and tells whether that was accepted.

        A tag without a verdict is removed. A partial update must be newer than the list.
        """
        if not full and version <= self.version:
            return False
        merged: dict[str, Verdict | None] = {} if full else {**self._verdicts}
        merged |= {tag.casefold(): verdict for tag, verdict in entries.items()}
        self._verdicts = {tag: verdict for tag, verdict in merged.items() if verdict}
        self.version = version
        return True

    def verdict(self, tag: str, at: float) -> Verdict | None:
        verdict = self._verdicts.get(tag.casefold())
        return Verdict("Expired") if verdict and at >= verdict.expires_at else verdict
