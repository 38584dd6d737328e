"""A shared battery through the engine, with chargers and a battery that obey at once."""

import random
from dataclasses import replace

import numpy as np
import pytest

from ampyard.control.policies import is_guarded, policy_for
from ampyard.control.policy import Plan
from ampyard.engine.planning.parked import Parked
from ampyard.engine.planning.planner import Planner
from ampyard.market.market import Market
from ampyard.market.offers import Offer
from ampyard.model.battery import Battery
from ampyard.model.errors import InputError
from ampyard.model.net_schedule import NetSchedule
from ampyard.model.options.sharing import Shared
from ampyard.model.sessions import Promise
from ampyard.model.settings import Control
from ampyard.model.slots import HOUR_S, SLOT_H, SLOT_S, slot_of
from ampyard.model.tariff import DemandRule, EnergyRule, Tariff
from tests.market.sites import MIDNIGHT, at, charger, request, site

FIRST = slot_of(MIDNIGHT)
BATTERY = Battery(
    capacity_kwh=40,
    max_kw=20,
    reserve_kwh=4,
    efficiency=0.81,
    timeout_s=60,
    shared=Shared(members=("ada",)),
)
TARIFF = Tariff(energy=(EnergyRule(per_kwh=0.2),), demand=(DemandRule(per_kw=10),))


def shared_site(max_kw=100, battery=BATTERY, **control):
    chargers = (charger(name) for name in "ABC")
    control = Control(min_on_s=0, min_off_s=0, **control)
    return site(*chargers, max_kw=max_kw, battery=battery, control=control, tariff=TARIFF)


def round_trip(first, kw, slots=2, idle=2):
    """A booking that stores, waits, and takes back all that the losses leave."""
    return FIRST + first, [kw] * slots + [0] * idle + [-kw * BATTERY.efficiency] * slots


class Yard:
    """`plan` is a policy's name, None for the fallback, or the site's own wish in kW."""

    def __init__(self, site, plan, charge_kwh=4.0, load_kw=0.0, now=MIDNIGHT):
        self.site, self.plan, self.load_kw, self.now = site, plan, load_kw, now
        self.engine, self.bookings = Planner(site), []
        self.battery = self.engine.battery
        self.battery.charge_kwh = charge_kwh
        self.policy = policy_for(site, plan) if isinstance(plan, str) else None
        if self.policy and is_guarded(site, plan):
            self.engine.guard_the_peak()
        band = (load_kw,) * 3
        self.engine.set_series("load", dict.fromkeys(range(FIRST - 96, FIRST + 960), band))

    def book(self, *bookings):
        self.bookings += bookings
        self.schedule = NetSchedule(self.site.battery, self.bookings)
        self.engine.book_battery(self.schedule)

    def park(self, name, promise=None):
        car = Parked(
            session_id=name,
            charger=self.site.charger[name],
            cable=1,
            arrival=self.now,
            promise=promise,
        )
        self.engine.plug_in(car)
        return car

    def step(self, seconds=SLOT_S, cap_kw=np.inf):
        """Returns the battery's power."""
        engine, now, hours = self.engine, self.now, seconds / HOUR_S
        room = np.minimum(engine.wiring.limits, cap_kw) - self.load_kw
        situation = engine.situation(now, room)
        engine.adopt(situation, self._plan(situation))
        engine.set_points(now, room)
        self.cars_kw = 0.0
        for car in engine.parked.values():
            kw = car.offered_a * self.site.kw_per_a(car.charger)
            engine.deliver(car, now, now + seconds, kw * hours)
            self.cars_kw += kw
        kw = self.battery.setpoint_kw(
            now, room - self.cars_kw, self.load_kw + self.cars_kw, seconds
        )
        assert self.cars_kw + max(kw, 0) <= room[0] + 1e-6, "overload"
        assert abs(kw) <= self.site.battery.max_kw + 1e-6
        self.battery.flowed(now, now + seconds, kw * hours)
        engine.observe_other(now, now + seconds, self.load_kw * hours, 0.0)
        self.now += seconds
        return kw

    def run(self, slots, **keys):
        return [self.step(**keys) for _ in range(slots)]

    def shortfall_kwh(self):
        done = self.battery.members.deliveries(range(FIRST, slot_of(self.now)))
        assert done
        return sum(abs(each.booked_kwh - each.delivered_kwh) for each in done)

    def _plan(self, situation):
        if self.policy or self.plan is None:
            return self.policy and self.policy.plan(situation)
        greedy_kw = np.full((len(situation.cars), 1), 8.0)
        return Plan(np.zeros(2), greedy_kw, battery_kw=np.array([float(self.plan)]))


@pytest.mark.parametrize(
    ("plan", "control"),
    [
        (None, {}),
        ("mpc", {}),
        ("mpc", {"battery_policy": "value-iteration"}),
        ("mpc", {"peak_guard": True}),
        *((name, {}) for name in ("fair-share", "llf", "orchard", "robust-peak")),
    ],
)
def test_members_who_book_it_all_get_their_schedule_ahead_of_walk_ins(plan, control):
    battery = replace(BATTERY, capacity_kwh=4 + 9)
    yard = Yard(shared_site(30, battery, **control), plan)
    for name in "ABC":
        yard.park(name)
    yard.book(round_trip(1, 20, idle=1), round_trip(40, 20))
    assert yard.run(7) == pytest.approx([0, 20, 20, 0, -16.2, -16.2, 0], abs=1e-4)
    assert yard.shortfall_kwh() < 1e-4


def test_the_sites_own_use_comes_on_top_but_never_against_them():
    yard = Yard(shared_site(), 5, load_kw=30)
    yard.book(round_trip(1, 10, slots=1, idle=0))
    assert yard.run(4) == pytest.approx([5, 15, -8.1, 5])


def test_members_get_their_energy_back_even_into_the_grid_but_the_site_exports_none_of_its_own():
    yard = Yard(shared_site(), -20, charge_kwh=20, load_kw=0)
    yard.book((FIRST, [10, -8.1]))
    assert yard.run(3) == pytest.approx([10, -8.1, 0])


def test_the_site_empties_booked_room_in_time_whatever_its_plan():
    yard = Yard(shared_site(), 20, charge_kwh=40, load_kw=10)
    yard.book(round_trip(8, 20, slots=4))
    powers = yard.run(12)
    assert powers[:6] == pytest.approx([-10] * 6)
    assert powers[8:] == pytest.approx([20] * 4)


def test_energy_that_the_site_cannot_use_in_time_becomes_the_members():
    yard = Yard(shared_site(), None, charge_kwh=40, load_kw=0)
    yard.book(round_trip(1, 20))
    assert yard.run(7) == pytest.approx([0, 0, 0, 0, 0, -16.2, -16.2])
    assert yard.shortfall_kwh() < 1e-6


def test_the_site_has_the_room_until_a_day_before():
    yard = Yard(shared_site(), 20)
    yard.book(round_trip(96 + 10, 20, slots=4))
    yard.run(9)
    assert yard.battery.charge_kwh == pytest.approx(40)


def test_a_charge_that_a_cap_prevented_is_made_up_before_the_return():
    yard = Yard(shared_site(), None)
    yard.book(round_trip(0, 20, idle=8))
    assert yard.run(2, cap_kw=5) == pytest.approx([5, 5])
    assert yard.battery.missing_kwh(yard.now) == pytest.approx(15 * 0.5 * 0.9)
    assert 0 < max(yard.run(8)) < 20
    assert yard.run(2) == pytest.approx([-16.2] * 2)
    first, *_, last = yard.battery.members.deliveries(range(FIRST, FIRST + 12))
    assert first == (FIRST, 5, pytest.approx(1.25))
    assert last.delivered_kwh == pytest.approx(last.booked_kwh)


def test_a_reserved_car_keeps_to_its_schedule_when_a_cap_leaves_too_little_for_both():
    yard = Yard(shared_site(), None)
    slots = dict.fromkeys(range(FIRST, FIRST + 4), 1.5)
    yard.park("A", promise("A", 0, 1, 6, slots))
    yard.book(round_trip(0, 20))
    assert yard.step(cap_kw=16) == pytest.approx(10)
    assert yard.cars_kw == pytest.approx(6)


def test_the_planner_counts_a_booked_charge_toward_the_peak():
    """It discharges its own energy against the members' charge, which it otherwise keeps."""
    plans = []
    for bookings in ([], [round_trip(2, 20, slots=1)]):
        yard = Yard(shared_site(), "mpc", charge_kwh=30, load_kw=10)
        yard.book(*bookings)
        yard.engine.demand.add_to_slot(FIRST - 1, 12 * SLOT_H)
        yard.step()
        plans.append(yard.battery.plan.battery_kw[2])  # the first period has passed
    assert plans[0] >= 0 and plans[1] < -10
    assert yard.battery.periods(yard.now)[1].kw == pytest.approx(20 + plans[1])


def test_the_planner_gives_cars_no_room_that_members_will_take_or_seem_to_give():
    yard = Yard(shared_site(24), "mpc")
    for name in "ABC":
        yard.park(name, promise(name, 0, 2, 11, {}))
    yard.book(round_trip(2, 20, idle=0))
    yard.step()
    cars_kw = yard.engine.planned.plan.kw.sum(axis=0)
    assert cars_kw[2:4].max() <= 4 + 1e-6
    assert cars_kw.max() <= 24 + 1e-6


def test_only_a_shared_battery_can_be_booked():
    with pytest.raises(InputError, match="does not share a battery"):
        Planner(site(battery=replace(BATTERY, shared=None))).book_battery(NetSchedule(BATTERY))


def promise(name, arrival_h, departure_h, kwh, kwh_by_slot):
    times = {"arrival": at(arrival_h), "departure": at(departure_h)}
    return Promise(
        id=name, driver_id=None, charger_id=name, energy_kwh=kwh, kwh_by_slot=kwh_by_slot, **times
    )


def fill_the_books(rng, yard):
    """Reservations and battery bookings in random order, each within what the others leave."""
    market, slots, promises = Market(yard.site), range(FIRST, FIRST + 32), {}
    yard.book(round_trip(20, 2))
    market.book_battery(yard.schedule)
    for _ in range(12):
        if rng.random() < 0.4:
            start_h, hours = rng.randrange(12) / 4, rng.randint(2, 12) / 4
            wanted = request(start_h, start_h + hours, rng.uniform(2, 8) * hours)
            offer = market.quote(wanted, MIDNIGHT)
            if isinstance(offer, Offer) and (name := offer.charger_id) not in promises:
                market.book(name, wanted, offer)
                for key, moved in offer.moves.items():
                    promises[key] = replace(promises[key], kwh_by_slot=moved)
                times = start_h, start_h + hours
                promises[name] = promise(name, *times, wanted.energy_kwh, offer.kwh_by_slot)
            continue
        new = round_trip(rng.randrange(16), rng.uniform(2, 20), rng.randint(1, 4), rng.randrange(6))
        tried, room = NetSchedule(BATTERY, [*yard.bookings, new]), market.battery_room(slots)
        kw = tried.kw(slots)
        fits = (kw <= room.charge_kw).all() and (-kw <= room.discharge_kw).all()
        if fits and tried.kept_kwh(slots).max() <= BATTERY.shared_kwh:
            yard.book(new)
            market.book_battery(yard.schedule)
    return promises


@pytest.mark.parametrize("seed", range(20))
def test_every_booking_and_reservation_is_honoured_whatever_the_site_wants(seed):
    rng = random.Random(seed)
    site = shared_site(rng.choice([16, 22, 30]))
    site = replace(site, admission=replace(site.admission, pricing=rng.choice(["fcfs", "learned"])))
    yard = Yard(site, None, charge_kwh=rng.choice([4, 20, 40]))
    promises, cars = fill_the_books(rng, yard), {}
    for name in site.charger.keys() - promises.keys():
        yard.park(name)
    while yard.now < at(8):
        for name, each in promises.items():
            if yard.now == each.arrival:
                cars[name] = yard.park(name, each)
            if yard.now == each.departure:
                assert cars[name].delivered_kwh >= each.energy_kwh - 1e-4
                yard.engine.unplug(cars[name], yard.now)
        yard.plan, before_kwh = rng.choice([None, -99, -3, 0, 3, 99]), yard.battery.charge_kwh
        slot, booked_kw = slot_of(yard.now), yard.schedule.kw_at(yard.now)
        own_kw = yard.step(SLOT_S / 2) - booked_kw
        assert yard.battery.missing_kwh(yard.now) < 1e-4
        assert own_kw >= -max(yard.cars_kw + booked_kw, 0) - 1e-4, "the site exported"
        if own_kw > 1e-4:
            own_kwh = before_kwh - yard.schedule.held_kwh(yard.now - SLOT_S / 2)
            own_kwh += own_kw * BATTERY.one_way * SLOT_H / 2
            assert own_kwh <= 40 - yard.schedule.kept_kwh(range(slot, slot + 1))[0] + 1e-4
    assert yard.shortfall_kwh() < 1e-3


@pytest.mark.parametrize("seed", range(4))
def test_the_bookings_that_have_not_ended_say_all_that_a_restart_needs(seed):
    rng = random.Random(seed)
    bookings = [
        round_trip(rng.randrange(200), rng.uniform(1, 9), rng.randint(1, 9), rng.randrange(30))
        for _ in range(20)
    ]
    slots = range(FIRST + rng.randrange(200), FIRST + 300)
    before = NetSchedule(BATTERY, bookings)
    after = NetSchedule(BATTERY, [b for b in bookings[::-1] if b[0] + len(b[1]) > slots.start])
    assert after.kw(slots) == pytest.approx(before.kw(slots), abs=1e-5)
    assert after.kept_kwh(slots) == pytest.approx(before.kept_kwh(slots), abs=1e-5)
    for now in np.arange(slots.start, slots.stop, 3.7) * SLOT_S:
        own_kwh = sum(held_kwh(first, kw, now) for first, kw in bookings)
        assert after.held_kwh(now) == pytest.approx(own_kwh, abs=1e-4)


def held_kwh(first, kw, now):
    hours = np.clip(now / SLOT_S - first - np.arange(len(kw)), 0, 1) * SLOT_H
    return sum(BATTERY.stored_kwh(kwh) for kwh in hours * kw)
