"""A plan, the real service and simulated buses."""

import asyncio
import time
from datetime import UTC, date, datetime
from pathlib import Path

import pytest

from ampyard.cli.depot import shown
from ampyard.cli.depot.site_api import SiteApi, SiteError
from ampyard.cli.depot.submission import submit_plan
from ampyard.fleet.depot.baseline import first_bus
from ampyard.fleet.depot.planner import plan_day
from ampyard.fleet.depot.values import Trip
from ampyard.model.errors import InputError
from ampyard.model.tariff import EnergyRule, Tariff
from ampyard.readers.depot_file import Buses, DepotFile, Ports
from ampyard.readers.timetable import Timetable
from ampyard.studies.reports.depot_rows import Outcome
from ampyard_sim import Car
from tests.support.yard import TOKEN, site

MIDNIGHT = datetime(2030, 5, 1, tzinfo=UTC).timestamp()
# Each bus has 28 kWh to use, so neither can make its second trip without charging.
TRIPS = [(8.1, 8.25, 22), (8.1, 8.25, 21), (8.75, 9, 16), (8.75, 9, 17)]


def planned(trips=TRIPS, ports=2):
    depot = DepotFile(
        id="yard",
        buses=(Buses(id="bus", count=2, battery_kwh=40),),
        ports=Ports(count=ports, max_kw=40),
        max_kw=45,
        tariff=Tariff(energy=(EnergyRule(hours="08:00-12:00", per_kwh=3), EnergyRule(per_kwh=1))),
    )
    trips = [
        Trip(id=f"t{n}", start=MIDNIGHT + start * 3600, end=MIDNIGHT + end * 3600, energy_kwh=kwh)
        for n, (start, end, kwh) in enumerate(trips)
    ]
    day, timetable = depot.day(trips), Timetable(path=Path(), day=date(2030, 5, 1), trips=trips)
    plan = plan_day(day, clock=time.monotonic)
    assert not plan.unserved
    return Outcome(depot=depot, timetable=timetable, day=day, plan=plan, baseline=first_bus(day))


def depot_site(chargers="AB", **keys):
    ports = [{"id": name, "max_kw": 40, "efficiency": 1} for name in chargers]
    return site(*ports, circuits=[{"id": "main", "max_kw": 50}], **keys)


def api_of(yard, token=TOKEN, site_id="yard"):
    return SiteApi(f"http://127.0.0.1:{yard.port}", token, site_id)


def outcomes(submission):
    return sorted(each.outcome for each in submission.answers)


async def open_ids(yard):
    return {each["id"] for each in (await yard.get("/reservations?status=admitted"))["items"]}


async def test_buses_leave_with_the_charge_that_their_trips_need(open_yard):
    """A van takes all that it can, and the site would rather wait for the cheap afternoon."""
    prices = [{"hours": "08:00-12:00", "per_kwh": 3}, {"per_kwh": 1}]
    yard = await open_yard(depot_site("ABC", control={"policy": "mpc"}, tariff={"energy": prices}))
    outcome, lot = planned(), await yard.lot(validate=False)
    for bus in outcome.day.depot.buses:
        await yard.driver(bus.id)
    submission = await submit_plan(api_of(yard), outcome, replace=False)
    assert (outcomes(submission), submission.notes) == (["booked"] * 4, [])

    async def until(at):
        await asyncio.sleep(at - yard.clock.now())

    async def kwh_after_the_last_trip(duty):
        bus, (first, second) = duty.bus, duty.trips
        booked = next(each.held for each in submission.answers if each.stay.bus_id == bus.id)
        await until(first.end)
        car = Car(first.energy_kwh)
        await lot.plug(booked.charger_id, car, bus.id.upper())
        await until(second.start)
        await lot.unplug(booked.charger_id)
        return bus.start_kwh - first.energy_kwh + car.delivered_kwh - second.energy_kwh

    [spare] = {*"ABC"} - {each.held.charger_id for each in submission.answers}
    await lot.plug(spare, Car(500), "VAN")
    left_kwh = await asyncio.gather(*map(kwh_after_the_last_trip, outcome.plan.duties))
    assert min(left_kwh) >= 0.2 * 40 - 0.01  # chargers count whole Wh


async def test_a_plan_is_booked_once_and_replaced_only_when_asked(open_yard):
    yard = await open_yard(depot_site())
    first, second = planned(), planned([(start, end, kwh - 1) for start, end, kwh in TRIPS])

    def submit(outcome, replace=False):
        return submit_plan(api_of(yard), outcome, replace=replace)

    both = await asyncio.gather(submit(first), submit(first))
    booked = await open_ids(yard)
    assert [{a.held.id for a in each.answers} for each in both] == [booked] * 2
    assert "Give these buses a tag" in both[0].notes[0]
    assert outcomes(await submit(first)) == ["kept"] * 4

    held_back = await submit(second)
    assert ("unsent" in outcomes(held_back), held_back.complete) == (True, False)
    assert "--replace cancels those" in held_back.notes[0]
    assert await open_ids(yard) == booked

    for outcome in (second, first):
        replaced = await submit(outcome, replace=True)
        assert outcomes(replaced) == ["booked"] * 2 + ["cancelled"] * 2 + ["kept"] * 2
        new = {each.held.id for each in replaced.answers if each.outcome != "cancelled"}
        assert await open_ids(yard) == new
    assert len((await yard.get("/tokens"))["items"]) <= 2  # those that came with the drivers


async def test_a_refusal_is_named_and_a_later_run_books_what_is_missing(open_yard, capsys):
    yard, outcome = await open_yard(depot_site()), planned()
    in_the_way = await yard.reserve(await yard.driver("van"), kwh=1, in_h=15, for_h=1)
    submission = await submit_plan(api_of(yard), outcome, replace=False)
    assert (outcomes(submission), submission.complete) == (["booked"] * 3 + ["refused"], False)
    shown.print_plan(outcome, submission)
    assert "3 booked, 1 refused.\n  Refused: bus-0" in capsys.readouterr().out
    assert "no_cable" in [r["reason"] for r in shown.as_json(outcome, submission)["reservations"]]
    await yard.api.delete(in_the_way)
    again = await submit_plan(api_of(yard), outcome, replace=False)
    assert (outcomes(again), again.complete) == (["booked"] + ["kept"] * 3, True)


async def test_buses_that_share_a_port_book_it_in_turn(open_yard):
    yard, outcome = await open_yard(depot_site("A")), planned(ports=1)
    submission = await submit_plan(api_of(yard), outcome, replace=False)
    assert set(outcomes(submission)) == {"booked"}
    assert sum(a.held.stay.energy_kwh for a in submission.answers) == pytest.approx(76, rel=0.02)
    assert "kWh less than planned" in submission.notes[-1]
    assert set(outcomes(await submit_plan(api_of(yard), outcome, replace=False))) == {"kept"}


async def test_a_night_that_runs_past_the_next_days_start_is_pointed_out(open_yard):
    yard = await open_yard(depot_site())
    await submit_plan(api_of(yard), planned(), replace=False)
    earlier = planned([(start + 22, end + 22, kwh) for start, end, kwh in TRIPS])
    submission = await submit_plan(api_of(yard), earlier, replace=True)
    assert "cancelled" not in outcomes(submission)
    assert "bus-01 leaves at 06:06+1, but its charge from the day before" in submission.notes[0]


async def test_a_wrong_token_or_site_is_found_before_planning(open_yard):
    yard = await open_yard(depot_site())
    await api_of(yard).check()
    with pytest.raises(InputError, match="needs an operator's token"):
        api_of(yard, token="")
    with pytest.raises(SiteError, match=r"401.*AMPYARD_OPERATOR_TOKEN"):
        await api_of(yard, token="wrong").check()
    with pytest.raises(SiteError, match=r"no site 'depot'.*: yard"):
        await api_of(yard, site_id="depot").check()
