"""An operator closes a session or corrects its energy, and the receipt and the peak follow."""

import asyncio

import pytest
import sqlalchemy as sa
import yaml

from ampyard.store import tables
from tests.support.peer import sample
from tests.support.yard import site, until


async def change(yard, session, what, **body):
    return await yard.api.post(f"/sessions/{session}/{what}", json={"reason": "For ann"} | body)


async def peaks(yard):
    bill = (await yard.get("/sites/yard/bill"))["bill"]
    return [(await yard.get("/sites/yard"))["peak_kw"], bill["peak_kw"]]


async def test_a_stored_spike_is_corrected_down_and_up_across_restarts(open_yard, database_url):
    yard = await open_yard(database_url=database_url)
    ann, peer = await yard.driver("ann"), await yard.peer()
    session = await peer.start(tag="ANN")
    await asyncio.sleep(60)
    await peer.stop(session, 50)
    await yard.kill()
    yard.database.cut = False
    async with yard.database.transaction() as db:  # as an earlier release would have stored it
        await db.execute(sa.update(tables.sessions).values(energy_wh=900_000))
        await db.execute(sa.update(tables.quarter_hours).values(energy_kwh=900))
        await db.execute(sa.update(tables.peaks).values(peak_kw=3600))
    await yard.database.close()
    await yard.start()
    assert await peaks(yard) == [3600, 3600]
    for kwh, price in ((0.05, "0.01"), (2, "0.40")):
        reply = (await change(yard, session, "corrections", energy_kwh=kwh)).json()
        assert (reply["energy_kwh"], reply["receipt"]["price"]) == (kwh, price)
        assert await peaks(yard) == pytest.approx([4 * kwh] * 2)
        await yard.restart()
        assert await peaks(yard) == pytest.approx([4 * kwh] * 2)
    path = f"/sessions/{session}/corrections"
    items = (await yard.get(path))["items"]
    assert [(c["old_kwh"], c["new_kwh"]) for c in items] == [(900, 0.05), (0.05, 2)]
    assert (await yard.api.post(path, json={}, headers=ann)).status_code == 403
    assert (await change(yard, session, "corrections", energy_kwh=1, reason=" ")).status_code == 422
    assert "For ann" in (await yard.api.get("/drivers/ann/export")).text
    (await yard.api.delete("/drivers/ann")).raise_for_status()
    await yard.restart()
    assert [c["reason"] for c in (await yard.get(path))["items"]] == ["", ""]


@pytest.mark.parametrize(("stated", "final"), [(None, 0.9), (0.7, 0.7)])
async def test_a_dead_chargers_session_is_closed_and_its_stop_may_follow(open_yard, stated, final):
    yard = await open_yard()
    peer = await yard.peer()
    session = await peer.start()
    await until(lambda: peer.limit())
    await peer.meter(sample(400))
    await peer.close()
    assert (await change(yard, session, "corrections", energy_kwh=1)).status_code == 409
    closed = (await change(yard, session, "close", energy_kwh=stated)).json()
    assert (closed["stop_reason"], closed["energy_kwh"]) == ("ClosedByOperator", stated or 0.4)
    assert (await change(yard, session, "close")).status_code == 409
    await yard.restart()
    await (await yard.peer(boot=False)).stop(session, 900)
    assert [s["energy_kwh"] for s in await yard.sessions()] == [final]
    assert await peaks(yard) == pytest.approx([4 * final] * 2)
    assert (("stop_after_correction", "A") in await yard.alarms()) == bool(stated)


async def test_a_session_is_closed_after_its_charger_has_left_the_site_file(open_yard):
    yard = await open_yard()
    session = await (await yard.peer()).start()
    await yard.kill()
    yard.paths[0].write_text(yaml.safe_dump(site("B")))
    await yard.start()
    closed = (await change(yard, session, "close", energy_kwh=1)).json()
    assert closed["receipt"]["price"] == "0.20"


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({"energy_kwh": 6000}, "cannot have delivered over 21 kWh"),
        ({"energy_kwh": True}, "energy_kwh"),
        ({"reason": " "}, "one line of text"),
    ],
)
async def test_a_slip_in_a_correction_is_named_and_changes_nothing(open_yard, body, cause):
    yard = await open_yard()
    peer = await yard.peer()
    transaction = await peer.start()
    await asyncio.sleep(3600)
    await peer.stop(transaction, 6000)
    path = f"/sessions/{transaction}/corrections"
    reply = await yard.api.post(path, json={"reason": "a misread meter", "energy_kwh": 5} | body)
    assert (reply.status_code, cause in reply.text) == (422, True)
    assert (await yard.sessions())[0]["energy_kwh"] == 6
