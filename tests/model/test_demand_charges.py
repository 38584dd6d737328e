"""Each kind of demand charge, and that the bill, the record and the optimum agree on it."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from ampyard.engine.bill import Metered, bill
from ampyard.engine.demand import Demand
from ampyard.lp.program import Program
from ampyard.model.chargers.charger import Charger
from ampyard.model.month import Month
from ampyard.model.sessions import Session
from ampyard.model.site import Circuit, Site
from ampyard.model.slots import SLOT_S, slot_of, slots_between
from ampyard.model.tariff import DemandRule, EarlierPeak, EnergyRule, Ratchet, Step, Tariff
from ampyard.model.tariff.demand_charges import Commitment, cost, daily_peaks, described
from ampyard.model.wiring import LINES
from ampyard.studies.replay.billing import Billing
from ampyard.studies.replay.figures import figures
from ampyard.studies.replay.optimum_demand import add_demand_charge
from ampyard.studies.replay.quick import replay

OSLO = ZoneInfo("Europe/Oslo")
STEPS = (Step(up_to_kw=10, fee=20), Step(up_to_kw=25, fee=50), Step(fee=120))
KINDS = {
    "plain": DemandRule(per_kw=10, hours="08:00-20:00"),
    "year": DemandRule(per_kw=120, period="year"),
    "year, with an earlier peak": DemandRule(
        per_kw=120, period="year", earlier_peaks=(EarlierPeak(month="2030-02", kw=21),)
    ),
    "hourly": DemandRule(per_kw=10, interval_minutes=60, days="mon-fri"),
    "three days in steps": DemandRule(interval_minutes=60, mean_of=3, steps=STEPS),
    "three days": DemandRule(per_kw=10, mean_of=3),
    "ratchet": DemandRule(per_kw=10, ratchet=Ratchet(share=0.8), min_kw=5),
}


def by_month(rule, *peaks_kw, first=Month(2030, 1)):  # noqa: B008
    peaks = {first.plus(index): kw for index, kw in enumerate(peaks_kw)}
    return [cost(rule, month, peaks) for month in peaks]


def test_a_late_yearly_peak_rebills_the_earlier_months():
    assert by_month(KINDS["year"], 10, 5, 20) == [100, 100, 400]
    assert sum(by_month(KINDS["year"], *[10] * 11, 30)) == 120 * 30
    assert by_month(KINDS["year"], 30, 10, first=Month(2030, 12)) == [300, 100]
    assert by_month(KINDS["year, with an earlier peak"], 10, 22, first=Month(2030, 9)) == [210, 310]


def test_a_ratchet_lasts_for_its_months():
    assert by_month(KINDS["ratchet"], 100, *[0] * 12) == [1000, *[800] * 11, 50]


def test_a_step_ends_at_its_top():
    assert by_month(KINDS["three days in steps"], 0, 10, 10.01, 99) == [20, 20, 50, 120]


@pytest.mark.parametrize("zone", ["Europe/Oslo", "Pacific/Auckland", "Asia/Kolkata"])
def test_hours_and_days_follow_the_local_clock(zone):
    month, zone = Month(2030, 10 if "Oslo" in zone else 9), ZoneInfo(zone)
    slots = slots_between(month.start(zone), month.end(zone))
    kwh = np.zeros(len(slots))
    kwh[[2, 3, 4]] = 1, 2, 2.5
    days = daily_peaks(DemandRule(per_kw=1, interval_minutes=60), zone, slots, kwh + 1e-9)
    starts = [datetime.fromtimestamp(at, zone) for _, at in days.values()]
    assert [each.day for each in starts] == list(range(1, len(days) + 1)) and len(days) >= 30
    assert next(iter(days.values())) == pytest.approx((3, month.start(zone)))


def test_what_is_free_today_follows_the_kind():
    def free_kw(kind, peaks, today_kw=0, others=()):
        return Commitment(KINDS[kind], Month(2030, 6), peaks, today_kw, others).free_kw()

    march = {Month(2030, 3): 40, Month(2030, 6): 10}
    assert free_kw("year", march) == pytest.approx(40, abs=0.01)
    assert free_kw("ratchet", march) == pytest.approx(32, abs=0.01)
    assert free_kw("three days", {}, 2, (9, 8, 7)) == pytest.approx(7, abs=0.01)
    assert free_kw("three days in steps", {}, 2, (9, 8, 7)) == pytest.approx(13, abs=0.01)


@pytest.mark.parametrize("kind", KINDS)
def test_the_record_the_bill_the_replay_and_the_optimum_agree(kind):
    rule, months = KINDS[kind], [Month(2030, 10).plus(index) for index in range(4)]
    site = Site(
        id="s",
        timezone=OSLO,
        circuits=(Circuit(id="main", max_kw=100),),
        chargers=(Charger(id="A", circuit="main"),),
        tariff=Tariff(demand=(rule,)),
    )
    ends = months[0].start(OSLO), months[-1].end(OSLO) - 3600
    stays = [Session(session_id=str(t), arrival=t, departure=t + 3600, energy_kwh=1) for t in ends]
    billing, draw = Billing(site, stays, {}), np.random.default_rng(1)
    kwh = draw.normal(1, 1, len(billing.slots)) * np.array([1, 1.5, 0.5, 0.8])[billing.month_of]
    replayed = billing.demand_by_month(kwh)

    record, billed = Demand(site), []
    for month, slots in billing.spans.items():
        own = kwh[slots.start - billing.slots.start : slots.stop - billing.slots.start]
        for slot, each in zip(slots, own.tolist(), strict=True):
            record.add_to_slot(slot, each)
        record.take_changes()
        record.forget(slot_of(month.start(OSLO) - 9 * 96 * SLOT_S))
        stored = {
            Month.at(at, OSLO): kw
            for (at, name), kw in record.peak_kw.items()
            if name == rule.peak_name
        }
        metered = Metered(slots, own, *[0 * own] * 6, {rule.peak_name: stored})
        [charge] = bill(site, metered, own).demand
        assert charge.peak_kw == pytest.approx(stored[month])
        billed.append(charge.cost)
    assert billed == pytest.approx(replayed, abs=0.1) and replayed.all()

    program = Program()
    add_demand_charge(program, billing, 0, [program.columns(0, kwh, kwh)])
    before = 0 if "earlier" not in kind else 120 * 21 * 9 / 12
    assert program.solve().cost - before == pytest.approx(replayed.sum())


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"period": "year", "mean_of": 3}, "takes neither ratchet nor mean_of"),
        ({"interval_minutes": 60, "hours": "08:30-12:00"}, "whole 60 minutes"),
        ({"steps": STEPS[:2]}, "but for the last"),
        ({"steps": (STEPS[1], STEPS[0], STEPS[2])}, "must reach higher"),
    ],
)
def test_a_rule_that_makes_no_sense_is_refused(keys, cause):
    with pytest.raises(ValueError, match=cause):
        DemandRule(per_kw=1, **keys)


def test_a_mean_of_days_in_steps_is_not_spent_on_one_day():
    fresh = Commitment(KINDS["three days in steps"], Month(2030, 6), {})
    assert (fresh.free_kw(), fresh.paid_kw) == pytest.approx((30, 10), abs=0.01)


def test_a_rule_is_described_by_its_kind():
    assert described(KINDS["year"], "EUR") == (
        "120.00 EUR a kW a year on the year's highest quarter hour; each month bills a twelfth."
    )
    assert described(KINDS["three days in steps"], "NOK") == (
        "20.00 to 120.00 NOK in steps a month on the mean of the month's 3 highest hours on "
        "different days."
    )


@pytest.mark.parametrize("kind", ["three days in steps", "year, with an earlier peak"])
def test_a_plan_fills_its_cars_within_what_is_paid_for(kind):
    """Four cars a day need 14 kW in all, and could take 44."""
    chargers = tuple(Charger(id=name, circuit="main", max_a=16, phases=LINES) for name in "ABCD")
    tariff = Tariff(energy=(EnergyRule(per_kwh=0.3),), demand=(KINDS[kind],))
    circuits = (Circuit(id="main", max_kw=100),)
    site = Site(id="s", timezone=OSLO, circuits=circuits, chargers=chargers, tariff=tariff)
    first = Month(2030, 4).start(OSLO) + 8 * 3600
    stays = [
        Session(session_id=f"{at}{name}", arrival=at, departure=at + 8 * 3600, energy_kwh=28)
        for at in (first + day * 86_400 for day in range(3))
        for name in "ABCD"
    ]
    got = figures(site, stays, replay(site, stays, knowledge="exact"))
    assert got.energy_share > 0.99
    assert got.demand_cost == pytest.approx(50 if "steps" in kind else 210)
