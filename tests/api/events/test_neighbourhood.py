from tests.support.neighbourhood import BOOKINGS, DAILY, pricing, schedules, sharing


async def test_a_battery_booking_is_told_to_its_member_alone(open_yard, listen):
    yard = await open_yard(sharing())
    m1, m2 = await yard.driver("m1"), await yard.driver("m2")
    own, other, operator = await listen(yard, m1), await listen(yard, m2), await listen(yard)
    booking = (await yard.api.post(BOOKINGS, json=schedules(), headers=m1)).json()
    assert await own.next("battery_booking") == await operator.next("battery_booking") == booking
    await yard.api.delete(f"{BOOKINGS}/{booking['id']}")
    await own.next("battery_booking", status="cancelled")
    assert "battery_booking" not in other.types


async def test_daily_prices_reach_every_driver_without_the_target(open_yard, listen, tmp_path):
    yard = await open_yard(pricing(tmp_path))
    driver = await yard.driver("d1")
    early = await listen(yard, driver)
    await yard.api.put(f"{DAILY}/tomorrow", json={"target_kw": [4, 4]})
    posted = await yard.get(f"{DAILY}/tomorrow", headers=driver)
    assert await early.next("daily_prices") == posted
    assert (await listen(yard, driver)).of("daily_prices") == [posted]
