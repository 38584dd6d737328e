"""Runs one seeded day."""

import asyncio
import contextlib
import math
import random
from unittest import mock

import ampyard_sim
from ampyard.service.storage import journal
from tests.support.faults import draw
from tests.support.faults.back_office import OFFICE_FAULTS, troubled_office
from tests.support.faults.billing import Billing
from tests.support.faults.building import Building, modbus
from tests.support.faults.host import Host
from tests.support.faults.judge import NOTICE_S, Verdict
from tests.support.faults.storm import FAULTS, Storm
from tests.support.ports import free_port
from tests.support.virtual import Selector
from tests.support.yard import START, until

SET_UP_S = 90


@mock.patch.object(Selector, "grace_s", 0)  # here a frame that comes late is one more fault
@mock.patch.object(journal, "BATCH_S", 60)  # fewer commits, and more to lose at each kill
async def one_day(folder, seed, only=None, most_chargers=30, back_office=None):
    """Returns the verdict. `only` names the faults and quirks that may be drawn, and `meter`.

    Half of the days have a back office, unless `back_office` or `only` decides.
    """
    random.seed(seed)  # the service draws its waits between dials from here
    rng, verdict = random.Random(seed), Verdict()

    def allowed(name):
        return only is None or name in only

    def wanted(name, chance):
        return rng.random() < chance if only is None else name in only

    keys = draw.random_site(rng, wanted, most_chargers)
    meter = keys["circuits"][0].get("meter")
    if meter and wanted("no-value", 0.6):
        meter["modbus"] = modbus(free_port())
        if seed % 2:  # a connection that is limited and metered in kW alone
            del meter["modbus"]["currents_a"], meter["other_load_a"], keys["circuits"][0]["max_a"]
    chance = 0.35 if only is None else 0.9
    quirks = {entry["id"]: draw.random_quirks(rng, allowed, chance) for entry in keys["chargers"]}
    wrong_by_s = rng.choice([0, 0, 0, -7200, 7200]) if allowed("host-clock") else 0
    office_rng = random.Random(f"back office/{seed}")
    office_faults, drawn = list(filter(allowed, OFFICE_FAULTS)), office_rng.random() < 0.5
    if back_office is None:
        back_office = drawn if only is None else bool(office_faults)
    upstream = (
        troubled_office(keys, office_rng, office_faults)
        if back_office
        else contextlib.nullcontext()
    )
    async with upstream as troubles, Host(folder, keys, wrong_by_s) as host:
        host.tell(f"{keys}\n{quirks}; the host's clock is off by {wrong_by_s} s")
        lot = ampyard_sim.Lot(
            ampyard_sim.read_site(host.paths[0]),
            host.url,
            clock=host.true_clock,
            validate=False,
            meter_interval_s=draw.METER_INTERVAL_S,
            dial=host.dial,
            flaws=quirks,
        )
        building = Building(host, lot, rng) if meter else None
        storm = Storm(host, lot, building, rng)
        billing = Billing(lot, quirks, verdict) if troubles else None
        for charger in lot.chargers.values():
            verdict.watch(charger, lot.clock)
            if wanted("skewed-clock", 0.15):
                charger.skew_clock(skew_s := rng.choice([-7200, -600, -25, 25, 90, 3600]))
                host.tell(f"the clock of {charger.id} is off by {skew_s} s")
        async with lot, asyncio.TaskGroup() as tasks:
            reporting = tasks.create_task(building.report() if building else asyncio.sleep(0))
            await _play(lot, storm, troubles, list(filter(allowed, FAULTS)), seed, verdict)
            if troubles:
                await troubles.drain(storm, verdict)
                billing.judge(troubles.office.ledger, storm.lost)
            reporting.cancel()
            await _judge(host, lot, storm, quirks, verdict)
    return verdict


async def _play(lot, storm, troubles, faults, seed, verdict):
    await asyncio.sleep(SET_UP_S)
    length_s = _length_s(lot)
    cables = sum(charger.cables for charger in lot.site.chargers)
    visits = draw.random_visits(random.Random(f"cars/{seed}"), lot.clock.now(), length_s, cables)
    verdict.wanted_kwh = sum(visit.energy_kwh for visit in visits)
    upstream = troubles.blow(storm, length_s) if troubles else asyncio.sleep(0)
    await asyncio.gather(lot.play(visits), storm.blow(faults, length_s), upstream)
    outboxes = [charger.station.outbox for charger in lot.chargers.values()]
    await until(lambda: not any(outbox.waiting() for outbox in outboxes), 7200, every_s=30)
    await asyncio.sleep(5)


def _length_s(lot):
    return 3000 * (3 / len(lot.chargers)) ** 0.5


def _carried_kw(keys, lot, name):
    (circuit,) = (each for each in keys["circuits"] if each["id"] == name)
    own = (lot.chargers[c["id"]].station.power for c in keys["chargers"] if c["circuit"] == name)
    kw = sum(power.rated_a * power.watts_per_a * len(power.cables) for power in own) / 1000
    kw += sum(_carried_kw(keys, lot, c["id"]) for c in keys["circuits"] if c.get("parent") == name)
    return min(kw, circuit.get("max_kw") or circuit["max_a"] * 0.69)


def _blind_spans(host, lot, storm, quirks):
    def rating_a(charger):
        return charger.station.power.rated_a * len(charger.station.cables)

    for at, charger in storm.clock_steps:
        yield "until a stepped clock's next sample", at, at + NOTICE_S, rating_a(charger)
    joining = [lot.chargers[n] for n, own in quirks.items() if "joins-in-mid-charge" in own]
    for charger in joining:
        until = host.met_at.get(charger.id, math.inf) + 15
        yield "before a charger's first connection", 0, until, sum(map(rating_a, joining))


async def _judge(host, lot, storm, quirks, verdict):
    verdict.faults, verdict.chargers = storm.counts, len(lot.chargers)
    verdict.sessions = len(lot.sessions)
    verdict.energy_kwh = sum(session.energy_kwh for session in lot.sessions)
    verdict.profile_writes = sum(charger.profile_writes for charger in lot.chargers.values())
    verdict.met_at, rises = host.met_at, storm.building.rises if storm.building else []
    blind_spans = list(_blind_spans(host, lot, storm, quirks))
    verdict.judge_circuits(lot.meter.overloads, bool(storm.building), rises, blind_spans)
    verdict.judge_records(lot, quirks, await host.sessions(), storm.lost)
    orphans = (await host.get("/sites/yard/orphan-stops"))["items"]
    if storm.lost:
        verdict.excuses["orphan stop on a day with a restore"] += len(orphans)
    else:
        verdict.mismatches += orphans
    powers = [charger.station.power for charger in lot.chargers.values()]
    rated_kw = sum(p.rated_a * p.watts_per_a * len(p.cables) for p in powers) / 1000
    other_kw = host.keys["circuits"][0].get("meter", {}).get("other_load_kw", 0)
    carried_kwh = _carried_kw(host.keys, lot, "main") * _length_s(lot) / 3600
    verdict.judge_totals(
        (await host.get("/sites/yard"))["peak_kw"], rated_kw + other_kw, carried_kwh
    )
    events = host.story + [(each.start, f"OVERLOAD {each}") for each in verdict.overloads]
    for session in lot.sessions:
        place = f"{session.charger_id}/{session.cable}"
        events.append((session.start, f"a car starts at {place}"))
        events.append((session.end, f"{place} ends with {session.energy_kwh:.3f} kWh"))
    events.sort(key=lambda event: event[0])
    verdict.story = [f"{at - START:8.2f} {text}" for at, text in events]
