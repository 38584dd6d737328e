"""A driver's tag, and whether it may charge."""

from collections.abc import Collection
from dataclasses import dataclass

from ampyard.model.chargers.charger import Charger
from ampyard.model.chargers.messages import Verdict
from ampyard.model.site import Site
from ampyard.model.slots import calendar, slot_of
from ampyard.model.tariff import in_any


@dataclass(frozen=True, slots=True)
class Tag:
    """A card or another token that names a driver."""

    tag: str
    driver_id: str
    expires_at: float | None = None
    blocked: bool = False
    group: str | None = None
    """Its driver's."""

    def is_usable(self, at: float) -> bool:
        return not self.blocked and (self.expires_at is None or at < self.expires_at)


def shut_out(tags: Collection[Tag], at: float) -> str | None:
    """Says why the holder of these tags may not charge then. One with no tag at all may."""
    if not tags or any(tag.is_usable(at) for tag in tags):
        return None
    blocked = {tag.blocked for tag in tags}
    how = "blocked or expired" if len(blocked) > 1 else "blocked" if True in blocked else "expired"
    whose = "Your tag is" if len(tags) == 1 else "All of your tags are"
    return f"{whose} {how}. Ask the site's operator."


def fold(tag: str) -> str:
    """Returns the form in which tags are compared, since chargers differ in letter case."""
    return tag.casefold()


def judge(
    site: Site, charger: Charger, tag: Tag | None, at: float, any_hour: bool = False
) -> Verdict:
    """Decides whether a tag may charge at that time. None stands for a tag that nobody holds.

    With `any_hour`, the hours to which its group is held play no part.
    """
    if tag is None:
        is_open = (charger.drivers or site.access.drivers) == "open"
        return Verdict.ACCEPTED if is_open else Verdict.INVALID
    if tag.blocked:
        return Verdict.BLOCKED
    if tag.expires_at is not None and at >= tag.expires_at:
        return Verdict.EXPIRED
    in_time = any_hour or may_begin(site, tag.group, at)
    return Verdict.ACCEPTED if in_time and may_use(site, tag.group, charger.id) else Verdict.BLOCKED


def may_use(site: Site, group_id: str | None, charger_id: str) -> bool:
    """Tells whether a group's drivers may charge at that charger."""
    group = site.group(group_id)
    return not (group and group.chargers) or charger_id in group.chargers


def chargers_among(
    site: Site, group_id: str | None, only: tuple[str, ...]
) -> tuple[str, ...] | None:
    """Returns those of some chargers that a group may use, or None if it may use none of them.

    As in a request, an empty tuple stands for all chargers.
    """
    if only:
        return tuple(name for name in only if may_use(site, group_id, name)) or None
    return group.chargers if (group := site.group(group_id)) else ()


def may_begin(site: Site, group_id: str | None, at: float) -> bool:
    """Tells whether a group's drivers may begin a session at that time."""
    if not ((group := site.group(group_id)) and group.times):
        return True
    slot = slot_of(at)
    return bool(in_any(group.times, calendar(site.timezone, range(slot, slot + 1))).all())
