import asyncio


async def test_a_sites_past_is_read_through_the_other_instance(pair):
    north, south = pair
    session = await (await north.peer("N1")).start()
    north.live.report("firmware", "N1", "It is wrong.")
    await asyncio.sleep(10)
    assert (await south.get(f"/sessions/{session}/history"))["stretches"][-1]["reason"]
    assert (await south.get("/sites/north/sessions/totals"))["open"] == 1
    assert (await south.get("/sites/north/alarms?kind=firmware"))["counts"] == {"firmware": 1}
    assert (await south.get("/reservations/totals?site_id=north"))["reservations"] == 0


async def test_caps_are_set_and_their_record_is_read_through_the_other_instance(pair):
    _, south = pair
    cap = {"max_kw": 4.2, "scope": "chargers"}
    made = (await south.api.post("/sites/north/caps", json=cap)).json()
    assert (await south.get("/sites/north"))["chargers_cap"] == made
    assert made["id"] in (await south.api.get("/sites/north/reductions.csv")).text
