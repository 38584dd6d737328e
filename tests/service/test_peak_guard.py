"""The peak guard at a live site."""

import asyncio
import threading

import pytest

from ampyard.control.peak_guard import day
from ampyard.model.slots import iso
from ampyard_sim import Car
from tests.support.yard import START, site

HOUR = iso(START - 30)


async def guard(yard):
    await asyncio.sleep(5)
    return (await yard.get("/sites/yard/plan"))["peak_guard"]


async def push(yard, name, low, mid, high, hours=4):
    ends = {"low": [low] * hours, "values": [mid] * hours, "high": [high] * hours}
    body = {"start": HOUR, "step_minutes": 60, **ends}
    return await yard.api.put(f"/sites/yard/series/{name}", json=body)


async def test_a_site_without_it_shows_nothing_of_it(open_yard):
    yard = await open_yard()
    assert await guard(yard) is None
    assert "ampyard_peak_guard_ratio{" not in await yard.metrics()


@pytest.mark.parametrize("control", [{"policy": "robust-peak"}, {"peak_guard": True}])
async def test_pushed_intervals_give_a_ratio_that_survives_a_restart(
    open_yard, monkeypatch, control
):
    threads, solve = set(), day.optimal_ratio
    monkeypatch.setattr(
        day, "optimal_ratio", lambda known: threads.add(threading.current_thread()) or solve(known)
    )
    yard = await open_yard(site(control=control))
    assert (await guard(yard))["ratio"] is None
    assert (await push(yard, "arrivals", -1, 3, 6)).status_code == 422
    (await push(yard, "arrivals", 2, 3, 6)).raise_for_status()
    before = await guard(yard)
    assert before["ratio"] == before["optimal_ratio"] > 1.05
    assert before["bands"][-1]["high_kw"] == pytest.approx(
        before["ratio"] * before["best_kw"], abs=0.01
    )
    assert (
        f'ampyard_peak_guard_ratio{{site="yard"}} {before["ratio"]:.2f}'[:-1]
        in await yard.metrics()
    )
    assert threads
    assert threading.current_thread() not in threads

    await yard.restart()
    assert await guard(yard) == before


async def test_a_driver_who_will_not_wait_raises_the_ratio_and_it_says_so(open_yard):
    yard = await open_yard(site("A", control={"policy": "robust-peak"}))
    await push(yard, "arrivals", 2, 3, 4)
    driver, lot = await yard.driver("d"), await yard.lot(validate=False)
    await lot.plug("A", Car(100), "D")
    held = await guard(yard)
    assert held["guessed"]
    (session,) = await yard.sessions()
    wish = await yard.api.patch(
        f"/sessions/{session['id']}", json={"charge_now": True}, headers=driver
    )
    wish.raise_for_status()
    hurried = await guard(yard)
    assert hurried["raised_by"] == "rate_limits"
    assert hurried["ratio"] * hurried["best_kw"] == pytest.approx(7.36, rel=0.05)
