from decimal import Decimal

from hypothesis import given, settings
from hypothesis import strategies as st

from ampyard.model.records.receipt import NOTHING, Deal, ReceiptTerms

WH = st.integers(0, 60_000)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(
    promised_wh=WH.filter(bool), cents=st.integers(0, 9999), sessions_wh=st.lists(WH, max_size=4)
)
def test_a_reservations_receipts_add_up_to_its_price_and_no_more(promised_wh, cents, sessions_wh):
    deal = Deal(Decimal(promised_wh) / 1000, Decimal(cents) / 100)
    kwh = paid = NOTHING
    for wh in sessions_wh:
        receipt = ReceiptTerms(
            currency="EUR",
            walk_in_per_kwh=Decimal("0.3"),
            deal=deal,
            earlier_kwh=kwh,
            earlier_price=paid,
        ).receipt(wh / 1000, 0.0)
        assert receipt.reserved_kwh + receipt.walk_in_kwh == Decimal(wh) / 1000
        kwh, paid = kwh + receipt.reserved_kwh, paid + receipt.reserved_price
    assert kwh * 1000 == min(sum(sessions_wh), promised_wh)
    assert abs(paid - deal.price * kwh / deal.kwh) <= Decimal("0.005")
    assert paid <= deal.price
