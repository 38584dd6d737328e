"""A driver's tag, and whether it may charge."""

from dataclasses import dataclass

from ampyard.model.chargers.charger import Charger
from ampyard.model.chargers.messages import Verdict
from ampyard.model.site import Site


@dataclass(frozen=True, slots=True)
class Tag:
    """A card or another token that names a driver."""

    tag: str
    driver_id: str
    expires_at: float | None = None
    blocked: bool = False


def fold(tag: str) -> str:
    """Returns the form in which tags are compared, since chargers differ in letter case."""
    return tag.casefold()


def judge(site: Site, charger: Charger, tag: Tag | None, at: float) -> Verdict:
    """Decides whether a tag may charge at that time. None stands for a tag that nobody holds."""
    if tag is None:
        is_open = (charger.drivers or site.access.drivers) == "open"
        return Verdict.ACCEPTED if is_open else Verdict.INVALID
    if tag.blocked:
        return Verdict.BLOCKED
    expired = tag.expires_at is not None and at >= tag.expires_at
    return Verdict.EXPIRED if expired else Verdict.ACCEPTED
