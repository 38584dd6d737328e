"""Sites, cars and situations for the tests of policies."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
from hypothesis import strategies as st

from ampyard.control.policy import Car, Situation
from ampyard.forecast.history import History
from ampyard.model.chargers.charger import Charger
from ampyard.model.sessions import Promise, Session
from ampyard.model.site import Circuit, Site
from ampyard.model.slots import DAY_S, HOUR_S, SLOT_S
from ampyard.model.tariff import DemandRule, EnergyRule, Tariff
from ampyard.model.wiring import Wiring

ZONE = ZoneInfo("Europe/Berlin")
MIN_KW, MAX_KW = 1.38, 7.36

FLAT = (EnergyRule(per_kwh=0.1),)
DEAR_AFTERNOON = (EnergyRule(hours="12:00-18:00", per_kwh=0.3), *FLAT)
DEMAND = (DemandRule(per_kw=15),)
TARIFFS = [
    Tariff(),
    Tariff(demand=DEMAND),
    Tariff(energy=DEAR_AFTERNOON, demand=(*DEMAND, DemandRule(hours="16:00-21:00", per_kw=5))),
    Tariff(energy=(EnergyRule(hours="11:00-15:00", per_kwh=-0.2), EnergyRule(per_kwh=-0.01))),
    Tariff(
        energy=(EnergyRule(hours="07:15-22:45", per_kwh=2400), EnergyRule(per_kwh=900)),
        demand=(DemandRule(per_kw=90_000),),
    ),
]


def at(clock, day="2025-06-10"):
    return datetime.fromisoformat(f"{day}T{clock}").replace(tzinfo=ZONE).timestamp()


def make_site(tariff=TARIFFS[0], max_kw=100.0, **charger):
    chargers = tuple(Charger(id=f"C{i}", circuit="main", **charger) for i in range(12))
    circuits = (Circuit(id="main", max_kw=max_kw),)
    return Site(id="site", timezone=ZONE, circuits=circuits, chargers=chargers, tariff=tariff)


def make_car(site, index, arrival, *, cable=1, delivered_kwh=0.0, phases=None, **known):
    charger = site.chargers[index]
    kw_per_a = site.kw_per_a(charger, phases)
    return Car(
        session_id=f"{charger.id}-{cable}",
        charger=charger,
        cable=cable,
        driver_id=None,
        arrival=arrival,
        delivered_kwh=delivered_kwh,
        min_kw=6 * kw_per_a,
        max_kw=charger.max_a * kw_per_a,
        phases=phases,
        **known,
    )


def exactly(departure, kwh):
    return {"stated_departure": departure, "stated_kwh": kwh, "exact": True}


def make_promise(site, index, arrival, departure, kwh):
    return Promise(
        id=f"P{index}-{departure}",
        driver_id=None,
        charger_id=site.chargers[index].id,
        arrival=arrival,
        departure=departure,
        energy_kwh=kwh,
    )


def make_situation(site, now, cars, **rest):
    wiring = Wiring(site)
    usual = {"booked": (), "room": wiring.limits, "slot_kwh": 0.0, "peaks_kw": {}}
    fields = usual | {"history": History()} | rest
    return Situation(site=site, wiring=wiring, now=now, cars=tuple(cars), **fields)


def daily_history(arrival, stay_h, kwh, cars, days=14):
    """The same cars on each of the days before `arrival`."""
    return History(
        Session(
            session_id=f"{day}-{car}",
            arrival=arrival - day * DAY_S,
            departure=arrival - day * DAY_S + stay_h * HOUR_S,
            energy_kwh=kwh,
        )
        for day in range(1, days + 1)
        for car in range(cars)
    )


def planned_kwh(plan, start=-np.inf, end=np.inf):
    return plan.kw @ np.diff(np.clip(plan.edges, start, end)) / HOUR_S


@st.composite
def situations(draw):
    """A tree with kW and phase limits, under any mix of cars, promises and tariffs."""
    wirings = st.sampled_from([("L1",), ("L2",), ("L1-L2",), ("L3", "L1", "L2")])
    site = Site(
        id="site",
        timezone=ZONE,
        tariff=draw(st.sampled_from(TARIFFS)),
        circuits=(
            Circuit(id="main", max_kw=draw(st.sampled_from([4, 15, 200]))),
            Circuit(id="branch", parent="main", max_a=draw(st.sampled_from([10, 40]))),
        ),
        chargers=tuple(
            Charger(
                id=f"C{i}",
                circuit=draw(st.sampled_from(["main", "branch"])),
                phases=draw(wirings),
                cables=2,
                one_at_a_time=draw(st.booleans()),
            )
            for i in range(4)
        ),
    )
    now = at("00:00", "2025-06-30") + draw(st.integers(0, 95)) * SLOT_S
    now += draw(st.sampled_from([0, 400, 899.9]))
    times = st.integers(-30, 2400).map(lambda minutes: now + minutes * 60)
    energies = st.integers(0, 600).map(lambda tenths: tenths / 10)

    def car(index, cable):
        promise = make_promise(site, index, now, draw(times), draw(energies))
        return make_car(
            site,
            index,
            now - draw(st.sampled_from([0, HOUR_S, 9 * DAY_S])),
            cable=cable,
            delivered_kwh=draw(energies),
            phases=draw(st.sampled_from([None, 1])),
            stated_departure=draw(st.none() | times),
            stated_kwh=draw(st.none() | energies),
            exact=draw(st.booleans()),
            promise=draw(st.sampled_from([None, None, promise])),
            charging=draw(st.booleans()),
            may_pause=draw(st.sampled_from([True, True, False])),
        )

    cables = draw(st.lists(st.tuples(st.integers(0, 3), st.integers(1, 2)), unique=True))
    starts = draw(st.lists(times, max_size=2))
    return make_situation(
        site,
        now,
        [car(*cable) for cable in cables],
        booked=tuple(make_promise(site, 0, t, t + 3 * HOUR_S, draw(energies)) for t in starts),
        room=Wiring(site).limits * draw(st.sampled_from([1, 1, 0.5, 0])),
        slot_kwh=draw(st.sampled_from([0, 20])) * (now % SLOT_S) / HOUR_S,
        peaks_kw={rule.window: draw(st.sampled_from([0, 12])) for rule in site.tariff.demand},
        history=daily_history(at("08:00", "2025-06-30"), 8, 12, draw(st.sampled_from([0, 3]))),
    )
