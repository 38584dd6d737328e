"""Whether notices go out by Web Push, and which hosts may be called for that."""

import re
from dataclasses import dataclass
from typing import Annotated

from annotated_types import Len

from ampyard.model.fields import Section

_BROWSERS = re.compile(
    r"https://(fcm\.googleapis\.com|jmt17\.google\.com|updates\.push\.services\.mozilla\.com"
    r"|[a-z0-9-]+\.push\.apple\.com|[a-z0-9-]+\.notify\.windows\.com)"
)
_ORIGIN = r"https?://[a-z0-9][a-z0-9.-]*(?::[1-9][0-9]{0,4})?"
_ENDPOINT = re.compile(rf"({_ORIGIN})/[\w\-.~%!$&'()*+,;=:@/?]*", re.ASCII)
"""Narrower than a URL, so that no two parsers can disagree about the host."""


def origin_of(endpoint: str) -> str | None:
    """Returns an endpoint's scheme, host and port, or None if it is not a plain web address."""
    return found[1] if (found := _ENDPOINT.fullmatch(endpoint)) else None


@dataclass(frozen=True, kw_only=True)
class Push(Section):
    enabled: bool = True
    """Drivers may have their notices sent to their phones."""
    services: Annotated[tuple[str, ...], Len(0, 20)] = ()
    """Push services to allow beside the browsers' own, each like `https://push.example.org`."""
    contact: Annotated[str, Len(1, 255)] | None = None
    """A `mailto:` or `https:` address at which a push service can reach the operator."""

    def __post_init__(self) -> None:
        for service in self.services:
            if not re.fullmatch(_ORIGIN, service):
                raise ValueError(
                    f"services: {service!r} must be https:// or http://, a host in lower case, "
                    "and perhaps a port, with no path"
                )
        if self.contact and not re.fullmatch(r"mailto:\S+@\S+|https://\S+", self.contact):
            raise ValueError("contact must be like mailto:name@example.org or https://example.org")

    def allows(self, endpoint: str) -> bool:
        """Tells whether the service may call this address, which a driver has given."""
        if not self.enabled or (origin := origin_of(endpoint)) is None:
            return False
        return origin in self.services or bool(_BROWSERS.fullmatch(origin))
