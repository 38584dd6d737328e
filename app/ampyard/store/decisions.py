"""What reservations, dispatches and battery bookings share: retries, and their order in a list."""

from typing import Any, Protocol, TypeVar

import sqlalchemy as sa

from ampyard.model.errors import InputError


class Decision(Protocol):
    @property
    def id(self) -> str: ...
    @property
    def created_at(self) -> float: ...
    @property
    def request_digest(self) -> str | None: ...


D = TypeVar("D", bound=Decision)


def repeated(found: D | None, digest: str) -> D | None:
    """Returns what an idempotency key found, or raises if that was for another request."""
    if found and found.request_digest != digest:
        raise InputError("Idempotency-Key: this key was used for a request with another body")
    return found


def newest_first(query: sa.Select[Any], before: Decision | None) -> sa.Select[Any]:
    c = query.selected_columns
    if before is not None:
        tied = sa.and_(c.created_at == before.created_at, c.id < before.id)
        query = query.where(sa.or_(c.created_at < before.created_at, tied))
    return query.order_by(c.created_at.desc(), c.id.desc())
