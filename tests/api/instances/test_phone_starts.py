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
