"""What a site does before and after the service's clock follows a step of the host's."""

import contextlib
from collections.abc import AsyncIterator

from ampyard.gateway.charger_clock import EARLIEST
from ampyard.service.site.runtime import LiveSite

STEP_S = 5.0
"""The least difference from the host's clock that is followed. NTP slews any that is smaller."""
CHECK_EVERY_S = 1.0
SETTLE_WITHIN_S = 20


@contextlib.asynccontextmanager
async def braced(live: LiveSite) -> AsyncIterator[None]:
    """Lowers setpoints until they fit without any pause or loan.

    Chargers take their time from us, each at its next heartbeat. Until all have, some profiles
    lapse early and others do not.
    """
    live.guard.expect_clock_step(True)
    live.news.set()
    try:
        for _ in range(SETTLE_WITHIN_S):
            await live.clock.sleep(1)
            if not live.guard.waiting:
                break
        yield
    finally:
        live.guard.expect_clock_step(False)


def restate(live: LiveSite, by_s: float) -> None:
    """Puts the ledgers and the open sessions of a halted site into the new time."""
    live.guard.clock_stepped(by_s)
    for record in live.open_at.values():
        record.start_received_at += by_s
        record.started_at += by_s
        if record.start_stamp and record.start_stamp >= EARLIEST:
            offset_s = live.guard.chargers[record.charger_id].clock_offset_s
            record.started_at = min(record.start_stamp - offset_s, record.start_received_at)
        # A step forward may also be a host that slept, while the car went on charging.
        record.metered_at += min(by_s, 0.0)
        live.journal.touch(record)
