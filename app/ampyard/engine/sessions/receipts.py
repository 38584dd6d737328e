"""The terms on which a session is paid for."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal

from ampyard.engine.planning.parked import Parked
from ampyard.engine.planning.planner import Planner
from ampyard.engine.sessions.records import Records
from ampyard.forecast.outlook import Outlook
from ampyard.model.chargers.messages import Verdict
from ampyard.model.rate import EarlierRates, Published, Rate, unit_price
from ampyard.model.records.idle import idle_fee
from ampyard.model.records.receipt import NOTHING, ReceiptTerms, cents, exact
from ampyard.model.records.record import Record
from ampyard.model.reservation import Reservation
from ampyard.model.slots import slots_between

LEAST_PRICED_KWH = 1e-4


class Receipts:
    """Gives a session its rate, prices its energy as it flows, and fixes its terms at its end."""

    def __init__(
        self, planner: Planner, records: Records, reservations: Mapping[str, Reservation]
    ) -> None:
        self._site, self._planner, self._records = planner.site, planner, records
        self._reservations = reservations
        self._rates: dict[tuple[str | None, int], Rate] = {}
        self.earlier: Sequence[EarlierRates] = ()
        self.daily: Mapping[int, float] = {}
        """The daily prices that have been posted, by slot."""

    @property
    def published(self) -> Published:
        return Published(self._site.timezone, self._planner.series.get("price", {}), self.daily)

    def rate(self, group_id: str | None, at: float) -> Rate:
        """Returns the rate that a driver in this group would begin a session with at that time."""
        key = group_id, self._site.tariff.version_at(at, self._site.timezone)
        if key not in self._rates:
            self._rates[key] = Rate.of(self._site, group_id, at)
        return self._rates[key]

    def rate_at(self, group_id: str | None, at: float) -> Rate:
        """Returns the rate for a session that began then, which may be under an earlier file."""
        if rates := next((each.by_group for each in self.earlier if at < each.until), None):
            return rates.get(group_id or "") or rates[""]
        return self.rate(group_id, at)

    def count(
        self, record: Record, car: Parked | None, start: float, end: float, kwh: float
    ) -> None:
        """Prices energy that was drawn between two times, before the car is told of it."""
        rate = record.rate or self.rate(None, record.started_at)
        if car and car.promise:
            promised_kwh = min(kwh, unkept_kwh) if (unkept_kwh := car.unkept_kwh()) else 0.0
        else:
            promised_kwh = kwh if record.reservation_id and not car else 0.0
        if car and car.charge_now and promised_kwh:
            self._surcharge(record, rate, start, end, promised_kwh)
        if rate.by_the_hour and (rest_kwh := kwh - promised_kwh):
            cost = rest_kwh * rate.mean_per_kwh(start, end, self.published)
            record.priced_kwh = (record.priced_kwh or 0.0) + rest_kwh
            record.priced_cost = (record.priced_cost or 0.0) + cost

    def terms(self, record: Record, ended_at: float) -> ReceiptTerms:
        """Returns the terms of a session that ends at this time."""
        rate, terms = (
            record.rate or self.rate(None, record.started_at),
            self._energy_terms(record, ended_at),
        )
        if record.priced_kwh and record.priced_kwh >= LEAST_PRICED_KWH:
            per_kwh = unit_price((record.priced_cost or 0.0) / record.priced_kwh)
            terms = replace(terms, walk_in_per_kwh=per_kwh)
        idle_s, fee = idle_fee(record.idle, rate, self._site.timezone, ended_at)
        per_session = rate.per_session if record.verdict == Verdict.ACCEPTED else 0.0
        return replace(terms, session_fee=cents(exact(per_session)), idle_s=idle_s, idle_fee=fee)

    def _energy_terms(self, record: Record, ended_at: float) -> ReceiptTerms:
        reservation = self._reservations.get(record.reservation_id or "")
        if record.terms and not reservation:
            return record.terms  # it was taken to be over once before
        rate = record.rate or self.rate(None, record.started_at)
        per_kwh = unit_price(rate.mean_per_kwh(record.started_at, ended_at, self.published))
        if reservation is None:
            return ReceiptTerms(currency=rate.currency, walk_in_per_kwh=per_kwh)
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

    def _surcharge(self, record: Record, rate: Rate, start: float, end: float, kwh: float) -> None:
        """Counts promised energy that its driver asked for at once, in what may be dearer hours."""
        reservation = self._reservations.get(record.reservation_id or "")
        if not (reservation and reservation.energy_kwh) or rate.unpaid:
            return
        per_kwh = rate.mean_per_kwh(start, end, self.published)
        if not rate.from_billing:
            slots = slots_between(min(start, end - 1), end)
            costs = Outlook(series=self._planner.series).per_kwh(self._site, slots)
            per_kwh = max(per_kwh, float(costs.mean()))
        booked = float(reservation.price) / reservation.energy_kwh
        record.surcharge = (record.surcharge or 0.0) + kwh * max(0.0, per_kwh - booked)
