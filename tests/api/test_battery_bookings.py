import asyncio

import pytest

from tests.service.test_reload import reload
from tests.support.neighbourhood import BOOKINGS, EIGHT, at, schedules, sharing
from tests.support.yard import site

PRICES = "/sites/yard/battery/prices"


async def book(yard, member, body=None, **headers):
    return await yard.api.post(BOOKINGS, json=body or schedules(), headers=member | headers)


async def booked(yard, member, body=None):
    return (await book(yard, member, body)).raise_for_status().headers["Location"][7:]


async def test_a_booking_is_priced_at_once_and_outlasts_a_kill(open_yard, database_url):
    yard = await open_yard(sharing(), database_url=database_url)
    m1 = await yard.driver("m1")
    idle = await yard.get(PRICES, headers=m1)

    reply = await book(yard, m1, **{"Idempotency-Key": "k"})
    booking, prices = reply.json(), await yard.get(PRICES)
    assert (reply.status_code, booking["status"]) == (201, "admitted")
    assert 0 < booking["price"] < 10
    assert prices["booked_kw"][4:10] == [4, 4, 0, -4, -4, 0]
    assert prices["capacity_per_kwh"][6] > idle["capacity_per_kwh"][6]
    assert 'ampyard_battery_bookings_open{site="yard"} 1.0' in await yard.metrics()

    await yard.restart()
    assert await yard.get(PRICES) == prices
    assert (await book(yard, m1, **{"Idempotency-Key": "k"})).json() == booking
    other = await book(yard, m1, schedules(value=11), **{"Idempotency-Key": "k"})
    assert other.status_code == 422
    assert (await yard.get(BOOKINGS))["items"] == [booking]

    for _ in range(2):
        cancelled = (await yard.api.delete(f"{BOOKINGS}/{booking['id']}", headers=m1)).json()
        assert (cancelled["status"], cancelled["refund"]) == ("cancelled", booking["price"])
    await yard.restart()
    assert await yard.get(PRICES) == idle


async def test_the_simple_form_is_valued_from_the_tariff(open_yard):
    yard = await open_yard(sharing())
    m1 = await yard.driver("m1")
    body = {
        "energy_kwh": 4,
        "store": {"start": at(2), "end": at(6)},
        "return": {"start": at(8), "end": at(14)},
    }
    booking = (await book(yard, m1, body)).raise_for_status().json()
    assert booking["value"] == pytest.approx(4 * (0.5 - 0.1))
    assert sum(kw for kw in booking["kw"] if kw < 0) / 4 == pytest.approx(-4)
    flat = await book(yard, m1, body | {"return": {"start": at(6), "end": at(8)}})
    assert (flat.status_code, flat.json()["reason"]) == (409, "no_saving")
    lacking = await book(yard, m1, {"energy_kwh": 4})
    assert (lacking.status_code, "store, return" in lacking.text) == (422, True)


async def test_members_who_race_never_share_more_than_there_is(open_yard, database_url):
    yard = await open_yard(sharing({"pricing": "fcfs"}), database_url=database_url)
    members = [await yard.driver("m1"), await yard.driver("m2")] * 5
    replies = await asyncio.gather(*(book(yard, m, schedules((2, -2))) for m in members))
    assert sorted(reply.status_code for reply in replies) == [201] * 2 + [409] * 8
    assert max((await yard.get(PRICES))["booked_kw"]) == 4


async def test_only_members_book_and_each_sees_only_their_own(open_yard):
    yard = await open_yard(sharing(), site("C", id="plain"))
    m1, m2, guest = [await yard.driver(name) for name in ("m1", "m2", "guest")]
    path = await booked(yard, m1)
    assert (await book(yard, guest)).status_code == 403
    assert (await yard.api.get(PRICES, headers=guest)).status_code == 403
    assert (await yard.api.get(path, headers=m2)).status_code == 404
    assert (await yard.api.delete(path, headers=m2)).status_code == 404
    for query in ("", "?driver_id=m1"):
        assert (await yard.get(BOOKINGS + query, headers=m2))["items"] == []
    plain = await yard.api.get("/sites/plain/battery/prices")
    assert (plain.status_code, "battery.shared" in plain.text) == (404, True)


async def test_a_booking_that_cannot_be_stored_is_not_made(open_yard, caplog):
    yard = await open_yard(sharing())
    m1 = await yard.driver("m1")
    idle = await yard.get(PRICES, headers=m1)
    yard.database.cut = True
    assert (await book(yard, m1)).status_code == 503
    yard.database.cut = False
    await asyncio.sleep(20)
    assert await yard.get(PRICES) == idle
    assert (await yard.get(BOOKINGS))["items"] == []
    caplog.clear()


@pytest.mark.parametrize("policy", ["mpc", "fair-share"])
async def test_the_net_schedule_drives_the_battery(open_yard, policy):
    yard = await open_yard(sharing() | {"control": {"policy": policy}})
    path = await booked(yard, await yard.driver("m1"), schedules((4, 0, -4), 0.25))
    await booked(yard, await yard.driver("m2"), schedules((0.5, -0.5), 0.25))
    lot = await yard.lot(validate=False)
    reporting = asyncio.create_task(lot.battery.report(yard.api, "/sites/yard/battery", 20))
    try:
        for quarter, kw in enumerate((4.5, -0.5, -4, 0), 1):
            await asyncio.sleep(EIGHT + 900 * quarter + 120 - yard.clock.now())
            assert lot.battery.power_kw == pytest.approx(kw, abs=0.15)
            if quarter == 1:
                planned = (await yard.get("/sites/yard/plan"))["battery"]
                assert [period["kw"] for period in planned[:3]] == [4.5, -0.5, -4]
                assert (await yard.api.delete(path)).json()["reason"] == "started"
    finally:
        reporting.cancel()
    assert ((await yard.get(path))["status"], lot.meter.overloads) == ("completed", [])


async def test_a_new_site_file_cannot_take_away_what_is_booked(open_yard, caplog):
    yard = await open_yard(sharing())
    path = await booked(yard, await yard.driver("m1"))
    for breaking in (site(), sharing({"capacity_kwh": 1}), sharing({"members": ["m2"]})):
        assert not await reload(yard, breaking)
    caplog.clear()
    assert await reload(yard, sharing({"members": ["m1", "m3"]}))
    assert max((await yard.get(PRICES))["booked_kw"]) == 4

    # A lower limit on a circuit must hold, whatever is booked.
    assert await reload(yard, sharing() | {"circuits": [{"id": "main", "max_a": 10}]})
    await asyncio.sleep(10)
    assert "circuit" in (await yard.get(path))["at_risk"]
    assert ("battery_booking_at_risk", "bookings") in await yard.alarms()


async def test_a_members_bookings_are_exported_and_erased_with_them(open_yard):
    yard = await open_yard(sharing())
    path = await booked(yard, await yard.driver("m1"))
    assert len((await yard.get("/drivers/m1/export"))["battery_bookings"]) == 1
    assert (await yard.api.delete("/drivers/m1")).status_code == 409
    await yard.api.delete(path)
    (await yard.api.delete("/drivers/m1")).raise_for_status()
    assert (await yard.get(path))["driver_id"] is None
