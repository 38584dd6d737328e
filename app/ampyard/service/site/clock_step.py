"""What a site does before the service's clock follows a step of the host's."""

import contextlib
from collections.abc import AsyncIterator

from ampyard.model.events.site import ClockStepExpected
from ampyard.service.runtime import SiteRuntime

STEP_S = 5.0
"""The least difference from the host's clock that is followed. NTP slews any that is smaller."""
CHECK_EVERY_S = 1.0
SETTLE_WITHIN_S = 20


@contextlib.asynccontextmanager
async def braced(live: SiteRuntime) -> AsyncIterator[None]:
    """Lowers setpoints until they fit without any pause or loan.

    Chargers take their time from us, each at its next heartbeat. Until all have, some profiles
    lapse early and others do not.
    """
    live.handle(ClockStepExpected(True))
    try:
        for _ in range(SETTLE_WITHIN_S):
            await live.clock.sleep(1)
            if live.view().chargers.are_settled:
                break
        yield
    finally:
        live.handle(ClockStepExpected(False))
