from ampyard.market.ledger import Booking, Ledger
from ampyard.model.slots import slot_of
from tests.market.sites import at


def test_forgetting_keeps_only_the_stays_that_have_not_ended():
    ledger = Ledger()
    for day in range(50):
        ledger.put(str(day), Booking(0, at(24 * day + 20), at(24 * day + 30), 0, {}))
        ledger.forget(at(24 * day + 21))
        assert len(ledger) == 1
    assert ledger.stays(at(0), at(2000)).start.tolist() == [at(24 * 49 + 20)]


def test_booking_one_key_twice_counts_once():
    ledger = Ledger()
    for kwh in (1, 2):
        ledger.put("x", Booking(0, at(8), at(9), kwh, {slot_of(at(8)): kwh}))
    assert ledger.draws(at(0), at(24)).kw.tolist() == [8]


def test_releasing_an_unknown_key_or_after_the_end_changes_nothing():
    ledger = Ledger()
    ledger.put("x", Booking(0, at(8), at(9), 0, {}))
    ledger.release("unknown", at(0))
    ledger.release("x", at(10))
    assert ledger.stays(at(0), at(24)).end.tolist() == [at(9)]
