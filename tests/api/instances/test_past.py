import asyncio


async def test_a_sites_past_is_read_through_the_other_instance(pair):
    north, south = pair
    session = await (await north.peer("N1")).start()
    north.live.report("trial", "N1", "It is wrong.")
    await asyncio.sleep(10)
    assert (await south.get(f"/sessions/{session}/history"))["stretches"][-1]["reason"]
    assert (await south.get("/sites/north/sessions/totals"))["open"] == 1
    assert (await south.get("/sites/north/alarms?kind=trial"))["counts"] == {"trial": 1}
    assert (await south.get("/reservations/totals?site_id=north"))["reservations"] == 0
