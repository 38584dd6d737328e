"""What a finished session costs, in exact money."""

from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal
from typing import NamedTuple

NOTHING = Decimal("0.00")


def cents(amount: Decimal) -> Decimal:
    return amount.quantize(NOTHING, ROUND_HALF_UP)


def exact(figure: float) -> Decimal:
    """Returns a figure as it was typed, and not the binary fraction nearest to that."""
    return Decimal(str(figure))


def whole_wh(kwh: float) -> Decimal:
    return Decimal(round(kwh * 1000)).scaleb(-3)


@dataclass(frozen=True, slots=True)
class Deal:
    """A promise's price, of which a part may have been settled when the promise was changed."""

    kwh: Decimal = NOTHING
    price: Decimal = NOTHING
    settled_kwh: Decimal = NOTHING
    settled_price: Decimal = NOTHING

    def price_for(self, kwh: Decimal) -> Decimal:
        """In proportion to the energy delivered, and never above the whole price."""
        if kwh >= self.kwh:
            return self.price
        if kwh < self.settled_kwh:
            return cents(self.settled_price * kwh / self.settled_kwh)
        share = (kwh - self.settled_kwh) / (self.kwh - self.settled_kwh)
        return self.settled_price + cents((self.price - self.settled_price) * share)


class Receipt(NamedTuple):
    currency: str
    promised_kwh: Decimal
    delivered_kwh: Decimal
    reserved_kwh: Decimal
    reserved_price: Decimal
    walk_in_kwh: Decimal
    walk_in_per_kwh: Decimal
    walk_in_price: Decimal
    price: Decimal
    surcharge: Decimal = NOTHING
    session_fee: Decimal = NOTHING
    idle_s: Decimal = Decimal(0)
    idle_fee: Decimal = NOTHING

    @property
    def for_promise(self) -> Decimal:
        """The part of the price that is for the energy that a reservation promised."""
        return self.reserved_price + self.surcharge


@dataclass(frozen=True, slots=True, kw_only=True)
class ReceiptTerms:
    """Fixed when a session ends. Its energy is not, since its last reading may come late."""

    currency: str
    walk_in_per_kwh: Decimal
    deal: Deal = Deal()
    earlier_kwh: Decimal = NOTHING
    earlier_price: Decimal = NOTHING
    """What the same reservation's earlier sessions had, and paid."""
    surcharge: Decimal = NOTHING
    session_fee: Decimal = NOTHING
    idle_s: int = 0
    idle_fee: Decimal = NOTHING

    def receipt(self, delivered_kwh: float, unpromised_kwh: float) -> Receipt:
        delivered = whole_wh(delivered_kwh)
        promised = max(self.deal.kwh - self.earlier_kwh, whole_wh(0))
        reserved = max(min(delivered - whole_wh(unpromised_kwh), promised), whole_wh(0))
        so_far = self.deal.price_for(self.earlier_kwh + reserved)
        reserved_price = max(so_far - self.earlier_price, NOTHING)
        walk_in_price = cents((delivered - reserved) * self.walk_in_per_kwh)
        surcharge = self.surcharge if reserved else NOTHING
        session_fee = self.session_fee if delivered else NOTHING
        return Receipt(
            currency=self.currency,
            promised_kwh=whole_wh(float(promised)),
            delivered_kwh=delivered,
            reserved_kwh=whole_wh(float(reserved)),
            reserved_price=reserved_price,
            walk_in_kwh=delivered - reserved,
            walk_in_per_kwh=self.walk_in_per_kwh,
            walk_in_price=walk_in_price,
            price=reserved_price + walk_in_price + surcharge + session_fee + self.idle_fee,
            surcharge=surcharge,
            session_fee=session_fee,
            idle_s=Decimal(self.idle_s),
            idle_fee=self.idle_fee,
        )
