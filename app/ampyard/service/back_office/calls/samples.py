"""Thins a 1.6 charger's periodic meter values to the interval that its back office has set.

In 2.0.1 all are passed on, since a gap in the sequence numbers would mean a lost message.
"""

import math

from ampyard.gateway import lenient
from ampyard.gateway.back_office import messages
from ampyard.gateway.back_office.settings import METER_INTERVALS
from ampyard.gateway.frames import Call
from ampyard.service.back_office.account.account import Account


class SampleFilter:
    """Decides which meter values are passed on.

    Signed, clock-aligned and triggered values always pass, and so does a session's first.
    """

    def __init__(self, account: Account) -> None:
        self._account = account
        self._last: dict[int | None, tuple[object, float]] = {}
        """By cable, the transaction and the time of the last periodic values that passed."""

    def passes(self, call: Call) -> bool:
        account, payload = self._account, call.payload
        if account.samples_asked:
            account.samples_asked -= 1
            return True
        if (written := account.state.settings.get(METER_INTERVALS[0])) is None:
            return True
        wanted_s, own_s = lenient.integer(written) or 0, account.charger.quirks.meter_interval_s
        if 0 < wanted_s <= own_s or not messages.is_periodic(call):
            return True
        cable, transaction = (
            lenient.integer(payload.get("connectorId")),
            payload.get("transactionId"),
        )
        if (at := messages.sampled_at(payload)) is None or not account.live.site.place(
            account.charger.id, cable
        ):
            return True
        last_of, last_at = self._last.get(cable, (None, -math.inf))
        if last_of == transaction and 0 <= at - last_at < (wanted_s or math.inf) - own_s / 2:
            return False
        self._last[cable] = transaction, at
        return True
