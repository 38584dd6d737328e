import asyncio
from datetime import UTC, datetime

import pytest

from tests.service.test_reload import reload
from tests.support.neighbourhood import DAILY, pricing
from tests.support.yard import site

TARGET = {"target_kw": [4, 4]}
MIDNIGHT = datetime(2030, 5, 2, tzinfo=UTC).timestamp()


async def chances(yard):
    listed = (await yard.get(f"{DAILY}/posterior"))["sensitivities"]
    return {each["id"]: each["probability"] for each in listed}


async def test_posted_prices_never_change_and_drivers_see_only_them(
    open_yard, tmp_path, database_url
):
    yard = await open_yard(pricing(tmp_path), database_url=database_url)
    driver = await yard.driver("d1")
    assert (await yard.api.get(f"{DAILY}/tomorrow")).status_code == 404
    by_driver = await yard.api.put(f"{DAILY}/tomorrow", json=TARGET, headers=driver)
    assert by_driver.status_code == 403

    replies = await asyncio.gather(*(yard.api.put(f"{DAILY}/tomorrow", json=TARGET) for _ in "ab"))
    assert sorted(reply.status_code for reply in replies) == [200, 201]
    posted = replies[0].json()
    assert (posted["day"], posted["safe"], replies[1].json()) == ("2030-05-02", True, posted)

    await yard.restart()
    assert (await yard.get(DAILY))["items"] == [posted]
    other = await yard.api.put(f"{DAILY}/2030-05-02", json={"target_kw": [1, 1]})
    assert (other.status_code, other.json()["reason"]) == (409, "already_posted")
    seen = await yard.get(f"{DAILY}/tomorrow", headers=driver)
    assert (seen["periods"], "target_kw" in seen) == (posted["periods"], False)
    assert (await yard.api.get(f"{DAILY}/posterior", headers=driver)).status_code == 403


@pytest.mark.parametrize(
    ("day", "target_kw", "cause"),
    [
        ("tomorrow", [1], "2 figures"),
        ("tomorrow", [4000, 4000], "watts"),
        ("2030-04-30", [1, 1], "is over"),
        ("2030-06-01", [1, 1], "7 days"),
        ("2030-02-30", [1, 1], "expected a date"),
    ],
)
async def test_a_refusal_names_its_cause(open_yard, tmp_path, day, target_kw, cause):
    yard = await open_yard(pricing(tmp_path))
    reply = await yard.api.put(f"{DAILY}/{day}", json={"target_kw": target_kw})
    assert reply.status_code in (409, 422)
    assert cause in reply.json()["detail"]
    assert (await yard.get(DAILY))["items"] == []


async def test_periods_follow_the_clocks_when_they_change(open_yard, tmp_path):
    before = datetime(2030, 3, 30, 8, tzinfo=UTC).timestamp()
    yard = await open_yard(pricing(tmp_path, timezone="Europe/Berlin"), start=before)
    periods = (await yard.api.put(f"{DAILY}/tomorrow", json=TARGET)).json()["periods"]
    assert periods[0]["start"] == "2030-03-31T00:00:00+01:00"
    assert periods[-1]["end"] == "2030-04-01T00:00:00+02:00"


async def test_the_safest_prices_are_posted_with_an_alarm(open_yard, tmp_path, caplog):
    yard = await open_yard(pricing(tmp_path, max_kva=1))
    assert (await yard.api.put(f"{DAILY}/tomorrow", json=TARGET)).json()["safe"] is False
    await asyncio.sleep(10)
    assert ("no_safe_price", "2030-05-02") in await yard.alarms()
    assert not await reload(yard, site())
    caplog.clear()


@pytest.mark.parametrize(
    ("metered_minutes", "load_kw", "outcome"),
    [(70, [4, None], "learned"), (30, [None, None], "missing")],
)
async def test_the_meter_teaches_it_only_what_was_seen(
    open_yard, tmp_path, metered_minutes, load_kw, outcome
):
    """Half of the first hour at 4 kW and then silence would look just like few cars coming."""
    yard = await open_yard(pricing(tmp_path), start=MIDNIGHT - 60)
    await yard.api.put(f"{DAILY}/tomorrow", json=TARGET)
    for _ in range(0, metered_minutes + 1, 10):
        reading = {"currents_a": [17.4], "power_w": 4000}
        (await yard.api.post("/sites/yard/circuits/main/meter", json=reading)).raise_for_status()
        await asyncio.sleep(600)
    await yard.restart(after_s=26 * 3600)

    after = await chances(yard)
    day = await yard.get(f"{DAILY}/2030-05-02")
    assert (day["load_kw"] or [None, None], day["outcome"]) == (load_kw, outcome)
    assert after["all"] > 0.9 if outcome == "learned" else after == {"few": 0.5, "all": 0.5}
    await yard.restart()
    assert await chances(yard) == after


async def test_a_walk_in_pays_the_posted_price(open_yard, tmp_path):
    """Half of the stay is before the posted day, at the site's own price."""
    keys = pricing(tmp_path, admission={"walk_in_per_kwh": 0.5})
    yard = await open_yard(keys, start=MIDNIGHT - 600)
    posted = (await yard.api.put(f"{DAILY}/tomorrow", json=TARGET)).json()["periods"][0]["per_kwh"]
    await yard.restart()
    peer = await yard.peer()
    transaction = await peer.start()
    await asyncio.sleep(2 * (MIDNIGHT - yard.clock.now()))
    await peer.stop(transaction, 1000)
    (session,) = await yard.sessions()
    per_kwh = float(session["receipt"]["walk_in_per_kwh"])
    assert per_kwh == pytest.approx((0.5 + posted) / 2, abs=0.002)
