async def test_a_session_is_closed_and_corrected_through_the_other_instance(pair):
    north, south = pair
    session = await (await north.peer("N1")).start()
    for what, kwh in (("close", None), ("corrections", 3)):
        body = {"reason": "The charger is dead", "energy_kwh": kwh}
        (await south.api.post(f"/sessions/{session}/{what}", json=body)).raise_for_status()
    items = (await south.get(f"/sessions/{session}/corrections"))["items"]
    assert [(each["action"], each["new_kwh"]) for each in items] == [("close", 0), ("correct", 3)]
