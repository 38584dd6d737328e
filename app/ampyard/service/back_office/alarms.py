"""The alarms about a site's back office. Each stands for the whole site, however many chargers."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping

from ampyard.model.alarm import Alarm
from ampyard.service.back_office.link import Link
from ampyard.service.runtime import SiteRuntime

GRACE_S = 30.0
"""A link that is down for less than this, as for a restart, raises no alarm."""
LATE_S = 60.0
CAUSES_NAMED = 5
MAX_CLOCK_OFFSET_S = 120.0


def alarms_of(
    live: SiteRuntime, links: Mapping[str, Link], stranded: Mapping[str, int]
) -> Iterator[Alarm]:
    now, site_id = live.clock.now(), live.site.id

    def trouble(link: Link) -> str | None:
        state, waited_s = link.state, now - (link.outbox.oldest_at or now)
        if state in ("pending", "rejected") and now >= link.since + GRACE_S:
            return f"its answer to the boot is {state}"
        if state == "down" and now >= min(link.since, now - waited_s) + GRACE_S:
            return link.cause or "it is being dialled"
        if state == "up" and link.sender.error and waited_s >= GRACE_S:
            return f"it answers with {link.sender.error}"
        return "its answers are behind" if state == "up" and waited_s >= LATE_S else None

    def those(has: Callable[[Link], object]) -> list[str]:
        return [name for name, link in links.items() if has(link)]

    by_cause: dict[str, list[str]] = defaultdict(list)
    for name, link in links.items():
        if cause := trouble(link):
            by_cause[cause].append(name)
    if by_cause:
        causes = [f"For {_named(names)}, {cause}." for cause, names in by_cause.items()]
        message = " ".join(["The back office is not taking messages.", *causes[:CAUSES_NAMED]])
        yield Alarm("back_office_down", site_id, message)
    if names := those(lambda link: link.outbox.is_full):
        message = f"The queue of {_named(names)} is full, so meter values are being left out."
        yield Alarm("back_office_queue_full", site_id, message)
    if names := those(lambda link: link.outbox.set_aside):
        message = f"The back office would not take some messages of {_named(names)}."
        yield Alarm("back_office_set_aside", site_id, f"{message} Send them again or discard them.")
    if those(lambda link: abs(link.sender.clock_offset_s) > MAX_CLOCK_OFFSET_S):
        message = "The back office's clock is over two minutes from ours. Chargers are given ours."
        yield Alarm("back_office_clock", site_id, message)
    if stranded:
        message = f"Messages of {_named(list(stranded))} still wait for a back office"
        yield Alarm(
            "back_office_removed", site_id, f"{message} that is no longer in the site file."
        )


def _named(names: list[str]) -> str:
    return f"charger {names[0]}" + (f" and {len(names) - 1} more" if names[1:] else "")
