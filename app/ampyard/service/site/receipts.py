"""The terms on which a session is paid for."""

from decimal import Decimal

from ampyard.forecast.outlook import Outlook, Series
from ampyard.model.receipt import NOTHING, ReceiptTerms
from ampyard.model.record import Record
from ampyard.model.site import Site
from ampyard.model.slots import DAY_S, hours_in_slots, slots_between
from ampyard.service.site.runtime import LiveSite

MOST_AVERAGED_S = 7 * DAY_S


def walk_in_per_kwh(
    site: Site, start: float, end: float, pushed: Series, posted: dict[int, float] | None = None
) -> Decimal:
    """The mean over the stay of the daily price, or else the site's own, or else energy's cost."""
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


def walk_in_price(live: LiveSite, start: float, end: float) -> Decimal:
    """Per kWh, for a stay at a running site."""
    posted = live.publisher.per_kwh() if live.publisher else None
    return walk_in_per_kwh(live.site, start, end, live.engine.series.get("price", {}), posted)


def terms(live: LiveSite, record: Record, ended_at: float) -> ReceiptTerms:
    reservation = live.reservations.get(record.reservation_id or "")
    if record.terms and not reservation:
        return record.terms  # it was taken to be over once before
    per_kwh = walk_in_price(live, record.started_at, ended_at)
    if reservation is None:
        return ReceiptTerms(currency=live.site.currency, walk_in_per_kwh=per_kwh)
    others = (r for r in live.served.get(reservation.id, {}).values() if r.id != record.id)
    earlier = [receipt for other in others if (receipt := other.receipt)]
    return ReceiptTerms(
        currency=reservation.currency,
        walk_in_per_kwh=per_kwh,
        deal=reservation.deal,
        earlier_kwh=sum((receipt.reserved_kwh for receipt in earlier), NOTHING),
        earlier_price=sum((receipt.reserved_price for receipt in earlier), NOTHING),
    )
