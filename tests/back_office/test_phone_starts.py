from tests.support.office import FIRST_ID


async def test_a_start_from_a_phone_needs_a_tag_that_the_back_office_can_bill(open_site, office):
    yard = await open_site()
    ann, bob = await yard.driver("ann"), await yard.driver("bob", tags=[])
    answers = {f"Remote{step}Transaction": {"status": "Accepted"} for step in ("Start", "Stop")}
    peer, body = await yard.peer(answers=answers), {"charger_id": "A"}
    refused = await yard.api.post("/sessions", json=body, headers=bob)
    assert (refused.status_code, refused.json()["reason"]) == (409, "back_office")
    assert (await yard.api.post("/sessions", json=body, headers=ann)).status_code == 202
    (asked,) = peer.got("RemoteStartTransaction")
    await peer.start(tag=asked["idTag"])
    assert office.got("StartTransaction")[0]["idTag"] == "ANN"
    (session,) = await yard.sessions()
    await yard.api.post(f"/sessions/{session['id']}/stop", headers=ann)
    assert peer.got("RemoteStopTransaction") == [{"transactionId": FIRST_ID}]
