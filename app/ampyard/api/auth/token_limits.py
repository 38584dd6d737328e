"""When a new token ends and where it works, neither of which may exceed its maker's."""

from collections.abc import Sequence

from fastapi import Request
from pydantic import Field

from ampyard.api.context import peers_of
from ampyard.api.fields import Body, Name, Time
from ampyard.api.permissions import check_site
from ampyard.api.problems import Problem
from ampyard.model.slots import iso
from ampyard.service.access import Caller
from ampyard.store.credentials import TokenLimits


class LimitedToken(Body):
    """A limit that is left out is that of the token that makes this one."""

    expires_at: Time | None = Field(None, description="When it stops working.")
    site_ids: list[Name] | None = Field(
        None, min_length=1, max_length=1000, description="The only sites that it works at."
    )

    def limits(self, maker: Caller, request: Request, now: float) -> TokenLimits:
        most = maker.token_expires_at
        expires_at = self.expires_at.timestamp() if self.expires_at else most
        if self.expires_at and self.expires_at.timestamp() <= now:
            raise Problem(422, "expires_at: must be after now")
        if most and expires_at and expires_at > most:
            raise Problem(403, f"This token expires at {iso(most)}, and can make none for longer.")
        for site_id in self.site_ids or ():
            check_site(maker, site_id)
            if peers_of(request).card(site_id) is None:
                raise Problem(422, f"site_ids: there is no site {site_id!r}")
        site_ids = sorted(set(self.site_ids)) if self.site_ids else maker.site_ids
        return TokenLimits(expires_at, site_ids)


def covers(caller: Caller, site_ids: Sequence[str] | None) -> bool:
    """Tells whether the caller reaches every site that a token with these sites does."""
    return caller.site_ids is None if site_ids is None else all(map(caller.reaches, site_ids))
