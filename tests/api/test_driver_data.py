import asyncio
import gc
import json
import logging
import types

import pytest
from fastapi import APIRouter

from ampyard.model.sessions import Session
from ampyard.store import imported
from ampyard_sim import Car
from tests.support.peer import sample
from tests.support.receiver import SECRET, Receiver
from tests.support.reusing import ReusingDatabase
from tests.support.rows import everything
from tests.support.virtual import standing_still
from tests.support.yard import START, bearer, site

NAME, TAGS = "Zoë Quist", ["FIRST-CARD", "LOST-CARD"]
PATH = f"/drivers/{NAME}"


@pytest.fixture(autouse=True)
def own_compiled_statements(monkeypatch):
    """A compiled statement keeps the values of its first use, so these tests must be the first."""
    monkeypatch.setattr(ReusingDatabase, "compiled", None)


def traces(texts):
    return [t for t in texts if any(word in t.casefold() for word in ("quist", "-card"))]


def texts_held_by(*roots):
    """Every string that can be reached through data."""
    code = types.ModuleType, type, types.FunctionType, logging.Logger, asyncio.AbstractEventLoop
    code += (APIRouter,)  # tests share their routes, which lead to an earlier test's service
    seen, left = {}, list(roots)
    while left:
        if id(each := left.pop()) not in seen and not isinstance(each, code):
            seen[id(each)] = each
            left += gc.get_referents(each)
            if isinstance(each, dict) or getattr(each, "dtype", None) == "O":
                left += list(each)
    return [each for each in seen.values() if isinstance(each, str)]


async def texts_stored(yard):
    with standing_still():
        found = await everything(yard.database_url)
    return [f"{column} {value}" for column, values in found.items() for value in values]


async def leave_traces(yard):
    """Returns the driver's token, and a charger."""
    async with yard.database.transaction() as db:
        stays = [
            Session(
                session_id=name,
                arrival=at,
                departure=at + 3600,
                energy_kwh=5,
                driver_id=name,
                value=3,
            )
            for name, at in [(NAME, START - 9e5), ("first-card", START - 8e5), ("bob", START - 7e5)]
        ]
        await imported.add(db, "yard", stays)
    await yard.restart()
    peer = await yard.peer()

    async def charge(tag):
        transaction = await peer.start(tag=tag)
        await asyncio.sleep(60)
        signed = sample(f'OCMF|{{"ID":"{tag}"}}', format="SignedData")
        await peer.meter(sample(100), signed, transactionId=transaction)
        await peer.stop(transaction, 200)
        await asyncio.sleep(2)

    await charge("first-card")  # before it is anybody's
    own, _ = await yard.driver(NAME, *TAGS), await yard.driver("bob")
    await yard.api.patch(PATH, json={"priority": 2})
    await yard.api.post("/invitations", json={"role": "driver", "name": NAME})
    assert (await yard.book(own, value=0)).status_code == 409
    promise = await yard.reserve(own, at="A", kwh=1)
    for tag in (*TAGS, "BOB"):
        await charge(tag)
    await yard.api.delete(promise)
    await peer.stop(999, 5, idTag="First-Card")
    await yard.api.delete(f"{PATH}/tags/LOST-CARD")
    return own, peer


async def test_the_export_has_all_of_theirs_and_is_for_them_and_operators(
    open_yard, database_url, monkeypatch
):
    monkeypatch.setattr("ampyard.service.drivers.export.AT_ONCE", 1)
    yard = await open_yard(database_url=database_url)
    own, _ = await leave_traces(yard)
    data = await yard.get(f"{PATH}/export", headers=own)
    assert data == await yard.get(f"{PATH}/export")
    assert (data["driver"]["id"], data["driver"]["priority"]) == (NAME, 2)
    lists = "tags", "tokens", "reservations", "imported_sessions"
    assert [len(data[name]) for name in lists] == [1, 2, 1, 2]
    listed = [s for s in await yard.sessions() if s["driver_id"] == NAME]
    assert [s["receipt"] for s in data["sessions"]] == [s["receipt"] for s in listed]
    assert [s["tag"] for s in data["sessions"]] == TAGS
    assert [s["signed"] for s in data["sessions"][1]["samples"]] == ['OCMF|{"ID":"LOST-CARD"}']
    assert data["driver"]["created_at"].startswith("2030-05-01T08:")
    assert not [word for word in ("bob", "digest") if word in json.dumps(data).lower()]

    viewer = (await yard.api.post("/tokens", json={"role": "viewer", "name": "vi"})).json()["token"]
    for method, path, headers, status in [
        ("GET", "/drivers/bob/export", own, 404),
        ("GET", f"{PATH}/export", bearer(viewer), 403),
        ("DELETE", PATH, own, 403),
        ("DELETE", "/drivers/nobody", {}, 404),
    ]:
        assert (await yard.api.request(method, path, headers=headers)).status_code == status


async def test_erasure_leaves_no_trace_and_the_energy_stays(open_yard, database_url, monkeypatch):
    monkeypatch.setenv("SECRET", SECRET)
    async with Receiver(lambda _: 500) as receiver:
        keys = site(webhooks=[receiver.entry()], control={"policy": "mpc"})
        yard = await open_yard(keys, database_url=database_url)
        own, peer = await leave_traces(yard)
        before, bobs = await yard.sessions(), await yard.get("/drivers/bob/export")
        assert traces(texts_held_by(yard.service))
        assert [text for text in traces(await texts_stored(yard)) if "deliveries" in text]

        assert (await yard.api.delete(PATH)).status_code == 204
        await peer.meter(sample(150), transactionId=2)  # a late word on a session of theirs
        await asyncio.sleep(10)
        assert traces(await texts_stored(yard)) == []
        assert traces(texts_held_by(yard.service)) == []
    nobodys = {"driver_id": None, "reservation_id": None}
    assert await yard.sessions() == [s | nobodys for s in before[:3]] + before[3:]
    assert len(yard.parts.planner.history) == 3 + 4
    assert await yard.get("/drivers/bob/export") == bobs
    assert (await yard.api.get("/me", headers=own)).status_code == 401


async def test_their_car_and_their_outcomes_are_exported_and_then_forgotten(
    open_yard, database_url
):
    yard = await open_yard(database_url=database_url)
    own, lot = await yard.driver(NAME, *TAGS), await yard.lot(meter_interval_s=60)
    promise = await yard.reserve(own, at="A", kwh=10, car_max_a=16, car_phases=1)
    await lot.plug("A", Car(50, max_a=16), TAGS[0])
    await asyncio.sleep(1200)
    await lot.unplug("A")
    await asyncio.sleep(5)
    ended = (await yard.api.delete(promise)).json()

    data = await yard.get(f"{PATH}/export", headers=own)
    (reservation,), (session,) = data["reservations"], data["sessions"]
    told = "cable", "car_max_a", "car_phases", "outcome", "cause", "lacking_kwh"
    expected = [1, 16, 1, "short", "left_early", ended["lacking_kwh"]]
    assert [reservation[name] for name in told] == expected
    assert {"booked_kw", "taper_share", "expected_kwh"} <= set(reservation)
    assert {"car_phases", "taper_kwh", "surcharge"} <= set(session)
    assert session["car_max_a"] == pytest.approx(16, abs=0.5)

    def remembered_a():
        return yard.service.sites["yard"].view().reservations.usual_car(NAME).max_a

    assert remembered_a() == session["car_max_a"]
    assert (await yard.api.delete(PATH)).status_code == 204
    assert remembered_a() is None
    await yard.restart()
    assert remembered_a() is None
    assert not [text for text in await texts_stored(yard) if text.startswith("('reservations'")]


async def test_erasure_waits_for_open_sessions_and_promises(open_yard, database_url):
    yard = await open_yard(database_url=database_url)
    own, peer = await yard.driver(NAME, *TAGS), await yard.peer()
    promise, transaction = await yard.reserve(own, in_h=9), await peer.start(tag=TAGS[0])
    refused = (await yard.api.delete(PATH)).json()
    assert (refused["status"], refused["session_ids"]) == (409, [transaction])
    await peer.stop(transaction, 100)
    refused = (await yard.api.delete(PATH)).json()
    assert refused["reservation_ids"] == [promise.split("/")[-1]]
    assert refused["detail"].endswith("Cancel their reservations first.")
    assert yard.parts.records.by_id[transaction].driver_id == NAME
    await yard.api.delete(promise)
    assert (await yard.api.delete(PATH)).status_code == 204
