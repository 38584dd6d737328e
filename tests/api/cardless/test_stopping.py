"""A stop ends the session that it names, for its driver or an operator."""

import asyncio

import pytest

from ampyard_sim import Car
from tests.support.peer import SILENT
from tests.support.yard import bearer, site


@pytest.mark.parametrize("ocpp", ["1.6", "2.0.1"])
async def test_a_driver_stops_their_own_session_and_no_later_one(open_yard, ocpp):
    yard = await open_yard(site("A"))
    ann, bob = await yard.driver("ann"), await yard.driver("bob")
    viewer = await yard.api.post("/tokens", json={"role": "viewer", "name": "v"})
    lot = await yard.lot(ocpp=ocpp)
    charger = lot.chargers["A"]

    async def stop(session, headers=None):
        reply = await yard.api.post(f"/sessions/{session['id']}/stop", headers=headers)
        await asyncio.sleep(3)
        return reply.status_code, charger.draw_a(1)

    await lot.plug("A", Car(50), "ANN")
    await asyncio.sleep(3)
    (anns,) = await yard.sessions()
    assert await stop(anns, bob) == (404, 32)
    assert await stop(anns, bearer(viewer.json()["token"])) == (403, 32)
    assert await stop(anns, ann) == (202, 0)
    charger.unplug(1)
    await lot.plug("A", Car(50), "BOB")
    await asyncio.sleep(3)
    assert await stop(anns, ann) == await stop(anns) == (409, 32)
    assert await stop((await yard.sessions())[-1]) == (202, 0)
    log = (await yard.get("/chargers/A/actions"))["items"]
    assert [entry["asked_by"] for entry in log] == ["operator", "a driver"]


async def test_a_stop_that_is_not_carried_out_says_why(open_yard):
    yard = await open_yard(site("A"))
    peer = await yard.peer()
    path = f"/sessions/{await peer.start()}/stop"

    async def stop(answer):
        peer.answers["RemoteStopTransaction"] = answer
        reply = await yard.api.post(path)
        return reply.status_code, reply.json()["reason"]

    assert await stop({"status": "Rejected"}) == (409, "rejected")
    assert await stop("NotSupported") == (502, "failed")
    assert await stop(SILENT) == (504, "unanswered")
    await peer.close()
    await asyncio.sleep(1)
    assert await stop(None) == (409, "offline")
