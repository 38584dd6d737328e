"""The terms on which a session is paid for."""

from collections.abc import Mapping
from decimal import Decimal

from ampyard.engine.planning.planner import Planner
from ampyard.engine.sessions.records import Records
from ampyard.forecast.outlook import Outlook, Series
from ampyard.model.records.receipt import NOTHING, ReceiptTerms, cents
from ampyard.model.records.record import Record
from ampyard.model.reservation import Reservation
from ampyard.model.site import Site
from ampyard.model.slots import DAY_S, hours_in_slots, slots_between

MOST_AVERAGED_S = 7 * DAY_S


def walk_in_per_kwh(
    site: Site, start: float, end: float, pushed: Series, posted: Mapping[int, float] | None = None
) -> Decimal:
    """Returns the stay's mean daily price, or else the site's own, or else energy's cost."""
    start = max(min(start, end - 1), end - MOST_AVERAGED_S)
    slots = slots_between(start, end)
    hours, own = hours_in_slots(start, end, slots), site.admission.walk_in_per_kwh
    costs = Outlook(series={"price": pushed}).per_kwh(site, slots).tolist()
    prices = [
        (posted or {}).get(slot, cost if own is None else own)
        for slot, cost in zip(slots, costs, strict=True)
    ]
    per_kwh = 0.0 if site.admission.shadow else float(hours @ prices / hours.sum())
    return Decimal(f"{max(0.0, round(per_kwh, 9)):.4f}")


class Receipts:
    """Fixes a session's terms when it ends."""

    def __init__(
        self, planner: Planner, records: Records, reservations: Mapping[str, Reservation]
    ) -> None:
        self._site, self._planner, self._records = planner.site, planner, records
        self._reservations = reservations
        self.posted: Mapping[int, float] = {}
        """By slot, the prices that have been posted for drivers without a reservation."""

    def walk_in_price(self, start: float, end: float) -> Decimal:
        """Returns the price per kWh of a stay without a reservation."""
        pushed = self._planner.series.get("price", {})
        return walk_in_per_kwh(self._site, start, end, pushed, self.posted)

    def rushed(self, record: Record, start: float, end: float, kwh: float) -> None:
        """Counts promised energy that its driver asked for at once, in what may be dearer hours."""
        reservation = self._reservations.get(record.reservation_id or "")
        if reservation and reservation.energy_kwh and not self._site.admission.shadow:
            slots = slots_between(min(start, end - 1), end)
            cost = float(Outlook(series=self._planner.series).per_kwh(self._site, slots).mean())
            booked = float(reservation.price) / reservation.energy_kwh
            record.surcharge = (record.surcharge or 0.0) + kwh * max(0.0, cost - booked)

    def terms(self, record: Record, ended_at: float) -> ReceiptTerms:
        reservation = self._reservations.get(record.reservation_id or "")
        if record.terms and not reservation:
            return record.terms  # it was taken to be over once before
        per_kwh = self.walk_in_price(record.started_at, ended_at)
        if reservation is None:
            return ReceiptTerms(currency=self._site.currency, walk_in_per_kwh=per_kwh)
        others = (
            r for r in self._records.served.get(reservation.id, {}).values() if r.id != record.id
        )
        earlier = [receipt for other in others if (receipt := other.receipt)]
        return ReceiptTerms(
            currency=reservation.currency,
            walk_in_per_kwh=per_kwh,
            deal=reservation.deal,
            surcharge=cents(Decimal(f"{max(record.surcharge or 0.0, 0.0):.6f}")),
            earlier_kwh=sum((receipt.reserved_kwh for receipt in earlier), NOTHING),
            earlier_price=sum((receipt.reserved_price for receipt in earlier), NOTHING),
        )
