from tests.support.yard import site, until


async def test_a_driver_looks_starts_and_stops_through_another_instance(start):
    here = await start(site("N1", id="north"))
    owner = await start(site({"id": "A", "name": "Gate"}, name="Yard"))
    ann = await here.driver("ann", tags=[])
    answers = {f"Remote{step}Transaction": {"status": "Accepted"} for step in ("Start", "Stop")}
    peer = await owner.peer(answers=answers)
    await peer.status("Available")

    async def named():
        return [each for each in (await here.get("/sites"))["items"] if each["name"] == "Yard"]

    assert (await until(named))[0]["named_chargers"][0]["name"] == "Gate"
    assert (await here.get("/sites/yard/availability", headers=ann))["free"] == 1
    assert f":{here.port}/drive" in (await here.get("/sites/yard/labels"))["items"][0]["url"]
    started = await here.api.post("/sessions", json={"charger_id": "A"}, headers=ann)
    assert started.status_code == 202
    session = await peer.start(tag=peer.got("RemoteStartTransaction")[0]["idTag"])
    assert (await here.api.post(f"/sessions/{session}/stop", headers=ann)).status_code == 202
    assert peer.got("RemoteStopTransaction") == [{"transactionId": session}]


async def test_an_operator_books_for_a_named_driver_through_another_instance(pair):
    north, _ = pair
    await north.driver("ann", tags=[])
    stay, ann = north.request(in_h=1, offer={"site_id": "south"}), {"driver_id": "ann"}
    assert (await north.api.post("/reservations", json=stay)).status_code == 403
    assert (await north.api.post("/quotes?driver_id=nobody", json=stay)).status_code == 404
    assert (await north.api.post("/quotes", params=ann, json=stay)).status_code == 200
    booked = (await north.api.post("/reservations", params=ann, json=stay)).json()
    path = f"/reservations/{booked['id']}"
    changed = (await north.api.patch(path, params=ann, json={"energy_kwh": 5})).json()
    assert (changed["driver_id"], changed["energy_kwh"]) == ("ann", 5)
    assert (await north.api.delete(path, params=ann)).json()["status"] == "cancelled"
