"""One busy day, through real sockets and through the live replay, must give the same writes.

The sockets' side is the real service with the simulator's chargers. It shares no charger, clock,
database or meter with the replay.
"""

import asyncio
from collections import Counter, defaultdict

import pytest

import ampyard_sim
from ampyard.model.cap import Cap
from ampyard.model.chargers.grant import Kind
from ampyard.model.sessions import Session
from ampyard.model.slots import SLOT_S, iso, slot_of
from ampyard.studies.replay.live.run import replay_live
from ampyard_sim.meter_device import MeterDevice
from ampyard_sim.profile import Purpose
from tests.support.yard import START, site

DAWN = slot_of(START) * SLOT_S
HOUR = 3600
READ_EVERY_S = 50
CAP = Cap(id="cap", start=DAWN + 2 * HOUR, end=DAWN + 2.75 * HOUR, max_kw=20)
BUILDING_KW = [3, 3, 5, 9, 9, 6, 4, 4, 8, 7, 3, 2]
CARS = [  # charger, minutes to its arrival and its departure, kWh, amps and phases
    ("A", 10.1, 250.3, 22, 16, 3),
    ("M", 17.3, 190.7, 6, 32, 1),
    ("B", 26.6, 101.2, 9, 32, 3),
    ("M", 41.9, 280.4, 8, 16, 1),
    ("C", 55.2, 230.9, 12, 20, 2),
    ("M", 83.7, 170.6, 4, 16, 3),
    ("B", 128.4, 265.1, 14, 32, 1),
]
SESSIONS = [
    Session(
        session_id=f"s{n}",
        driver_id=f"d{n}",
        charger_id=charger,
        arrival=DAWN + round(arrival * 60),
        departure=DAWN + round(departure * 60),
        energy_kwh=kwh,
        value=50,
        car_max_a=amps,
        car_phases=phases,
    )
    for n, (charger, arrival, departure, kwh, amps, phases) in enumerate(CARS)
]
END = max(each.departure for each in SESSIONS)


def busy_site(policy):
    keys = site(
        {"id": "A", "phases": ["L1", "L2", "L3"]},
        {"id": "B", "phases": ["L2", "L3", "L1"]},
        {"id": "C", "phases": ["L3", "L1", "L2"]},
        {"id": "M", "phases": ["L1", "L2", "L3"], "cables": 3, "one_at_a_time": True},
        control={"policy": policy},
        admission={"pricing": "fcfs"},
    )
    meter = {"stale_s": 3 * READ_EVERY_S, "other_load_a": 14}
    return keys | {"circuits": [{"id": "main", "max_a": 50, "meter": meter}]}


def building_kw(slot):
    return BUILDING_KW[slot % len(BUILDING_KW)]


def through_replay(site, booked):
    writes = defaultdict(list)

    def note(at, write):
        grant = write.grant
        limits = [grant.limit_a] if grant.kind is Kind.LOAN else [grant.limit_a, grant.then_a]
        writes[write.place].append((at, grant.kind is Kind.LEASE, [*dict.fromkeys(limits)]))

    outcome = replay_live(
        site,
        SESSIONS,
        knowledge="blind",
        admission="fcfs" if booked else None,
        series={"load": {s: building_kw(s) for s in range(slot_of(DAWN), slot_of(END) + 1)}},
        caps=[CAP],
        on_write=note,
    )
    return writes, outcome


async def through_sockets(yard, booked):
    async def until(at):
        await asyncio.sleep(at - yard.clock.now())

    def listen(charger):
        install = charger.station.install

        def noting(profile):
            if profile.purpose is not Purpose.STATION_MAX:
                limits = [period.limit_a for period in profile.periods]
                seen = yard.clock.now(), profile.purpose is Purpose.TRANSACTION, limits
                writes[charger.id, profile.cable].append(seen)
            return install(profile)

        charger.station.install = noting

    async def read_the_meter():
        for at in range(DAWN, int(END), READ_EVERY_S):
            await until(at)
            amps = building_kw(slot_of(at)) * 1000 / 3 / yard.live.site.voltage_v
            lot.meter.set_other_load(dict.fromkeys(("L1", "L2", "L3"), amps))
            reading = MeterDevice(lot.meter, "main").reading()
            reply = await yard.api.post("/sites/yard/circuits/main/meter", json=reading)
            reply.raise_for_status()

    async def visit(stay, driver):
        await until(stay.arrival)
        charger_id = stay.charger_id
        if booked:
            stay_h = (stay.departure - stay.arrival) / HOUR
            body = {"arrival": iso(stay.arrival), "departure": iso(stay.departure)}
            reply = await yard.book(driver, kwh=stay.energy_kwh, for_h=stay_h, value=50, **body)
            if reply.status_code != 201:
                return
            charger_id = reply.json()["charger_id"]
        car = ampyard_sim.Car(stay.energy_kwh, stay.car_max_a, stay.car_phases)
        cable = await lot.plug(charger_id, car, stay.driver_id.upper())
        await until(stay.departure)
        delivered_kwh[stay.session_id] = car.delivered_kwh
        await lot.unplug(charger_id, cable)

    writes, delivered_kwh = defaultdict(list), {}
    drivers = [await yard.driver(each.driver_id) for each in SESSIONS]
    cap = {"max_kw": CAP.max_kw, "start": iso(CAP.start), "end": iso(CAP.end)}
    (await yard.api.post("/sites/yard/caps", json=cap)).raise_for_status()
    lot = await yard.lot(wait=False)
    for charger in lot.chargers.values():
        listen(charger)
    await asyncio.gather(read_the_meter(), *map(visit, SESSIONS, drivers))
    return writes, delivered_kwh


@pytest.mark.parametrize(("policy", "booked"), [("mpc", True), ("fair-share", False)])
async def test_a_busy_day_gives_the_same_writes_through_sockets(open_yard, policy, booked):
    """Walk-ins are not tried under `mpc`, where a millisecond can choose between equal plans."""
    yard = await open_yard(busy_site(policy), start=DAWN)
    expected, outcome = through_replay(yard.live.site, booked)
    seen, delivered_kwh = await through_sockets(yard, booked)

    assert len(expected) == 6
    assert outcome.profile_writes == sum(map(len, seen.values())) > 100
    for cable, writes in expected.items():
        # The service's timers fire a millisecond late, which can tip a limit by one step.
        alike = [(is_lease, pytest.approx(limits, abs=0.11)) for _, is_lease, limits in writes]
        assert [each[1:] for each in seen[cable]] == alike, cable
        # A renewal goes out with whichever step comes next, and so its time may differ.
        changes = [
            n
            for n, (_, is_lease, limits) in enumerate(writes)
            if [limits] != [each[2] for each in writes[:n] if each[1] == is_lease][-1:]
        ]
        times = [writes[n][0] for n in changes]
        assert [seen[cable][n][0] for n in changes] == pytest.approx(times, abs=2, rel=0)
    drawn_kwh = Counter()
    for draw in outcome.draws:
        drawn_kwh[draw.session_id] += draw.kw * (draw.end - draw.start) / HOUR
    assert delivered_kwh == pytest.approx(drawn_kwh, abs=0.01)
