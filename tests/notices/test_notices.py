"""What drivers are told, and that they are told it once."""

import asyncio

from ampyard.model.slots import DAY_S, iso
from ampyard.store import thinning
from ampyard_sim import Car
from tests.support.peer import sample
from tests.support.yard import site, until


async def told(yard, driver):
    """Oldest first."""
    return (await yard.get("/notices", headers=driver))["items"][::-1]


async def kinds(yard, driver):
    return [notice["kind"] for notice in await told(yard, driver)]


async def test_a_full_car_is_told_once_through_a_restart_and_a_reload(open_yard):
    yard = await open_yard(site("A"))
    ann, lot = await yard.driver("ann"), await yard.lot()
    await lot.plug("A", Car(0.2), "ANN")
    await asyncio.sleep(60)
    assert await kinds(yard, ann) == []
    await asyncio.sleep(500)
    (notice,) = await told(yard, ann)
    assert (notice["kind"], notice["session_id"]) == ("full", 1)
    assert "0.2 kWh at A" in notice["text"]
    await yard.restart()
    await asyncio.sleep(400)
    await yard.reload(site("A", max_a=30))
    await asyncio.sleep(400)
    await lot.unplug("A")
    await asyncio.sleep(60)
    assert await told(yard, ann) == [notice]


async def test_a_car_that_takes_nothing_is_not_called_full(open_yard):
    yard = await open_yard(site("A"))
    ann, lot = await yard.driver("ann"), await yard.lot()
    await lot.plug("A", Car(0), "ANN")
    await asyncio.sleep(900)
    assert await kinds(yard, ann) == ["stopped"]


async def test_a_shortfall_is_told_once_it_lasts_and_again_only_for_a_new_need(open_yard):
    yard = await open_yard(site("A"))
    ann, lot = await yard.driver("ann"), await yard.lot()
    await lot.plug("A", Car(90), "ANN")
    await until(yard.sessions)
    leaving = iso(yard.clock.now() + 7200)

    async def need(kwh, for_s):
        await yard.api.patch("/sessions/1", json={"departure": leaving, "energy_kwh": kwh})
        await asyncio.sleep(for_s)

    for kwh in (80, 5, 80, 5):
        await need(kwh, 70)
    assert await kinds(yard, ann) == []
    await need(80, 200)
    (notice,) = await told(yard, ann)
    expected = (await yard.get("/sessions/1"))["expected_kwh"]
    assert notice["kind"] == "short"
    assert abs(float(notice["text"].split()[2]) - expected) < 0.5
    assert notice["text"].endswith("of 80.0 kWh by 10:00.")
    for kwh in (5, 80):
        await need(kwh, 200)
    assert await kinds(yard, ann) == ["short"]
    await need(70, 200)
    assert await kinds(yard, ann) == ["short", "short"]


async def test_only_a_stop_that_the_driver_did_not_bring_about_is_told(open_yard):
    yard = await open_yard(site("A"))
    ann = await yard.driver("ann")
    peer = await yard.peer(answers={"RemoteStopTransaction": {"status": "Accepted"}})
    for reason, asker in [
        ("EVDisconnected", None),
        ("Local", None),
        ("Remote", ann),
        ("PowerLoss", None),
        ("Remote", {}),
    ]:
        transaction = await peer.start(tag="ANN")
        await asyncio.sleep(300)
        if asker is not None:
            (await yard.api.post(f"/sessions/{transaction}/stop", headers=asker)).raise_for_status()
        await peer.stop(transaction, 500, reason=reason)
    transaction = await peer.start(tag="ANN")
    await asyncio.sleep(300)
    await yard.api.post("/chargers/A/actions", json={"action": "remote-stop"})
    await peer.stop(transaction, 700, reason="Remote")
    await yard.restart()  # a notice is stored with the stop itself
    assert [(each["kind"], each["text"]) for each in await told(yard, ann)] == [
        ("stopped", "The charger lost its power. Your car has had 0.5 kWh at A."),
        ("stopped", "The operator has stopped it. Your car has had 0.5 kWh at A."),
        ("stopped", "The operator has stopped it. Your car has had 0.7 kWh at A."),
    ]


async def test_an_idle_fee_is_announced_before_it_begins_and_again_after_more_charging(open_yard):
    yard = await open_yard(
        site(
            "A", billing={"per_kwh": 0, "idle_per_hour": 6, "idle_grace_s": 600, "max_idle_fee": 9}
        )
    )
    ann, peer = await yard.driver("ann"), await yard.peer()
    transaction = await peer.start(tag="ANN")

    async def warnings_after(*steps):
        for status, seconds in steps:
            await peer.status(status)
            await asyncio.sleep(seconds)
        return [each for each in await told(yard, ann) if each["kind"] == "idle"]

    (warning,) = await warnings_after(("Charging", 60), ("SuspendedEV", 90))
    fee_from = (await yard.get("/sessions/1"))["idle"]["fee_from"]
    assert warning["title"] == f"Unplug by {fee_from[11:16]} to avoid an idle fee"
    assert "6.00 EUR an hour. The fee is at most 9.00 EUR." in warning["text"]
    assert (await yard.get("/sessions/1"))["idle"]["max_fee"] == "9.00"
    steps = ("SuspendedEVSE", 90), ("SuspendedEV", 90), ("Charging", 600)
    assert await warnings_after(*steps) == [warning]
    await peer.meter(sample(2000), transactionId=transaction)
    assert len(await warnings_after(("SuspendedEV", 150))) == 2


async def test_a_reservation_that_moves_is_at_risk_and_lapses_is_told_each_once(open_yard):
    yard = await open_yard(site("A", {"id": "B", "name": "Level 2", "cable_names": ["Bay 7"]}))
    ann, lot = await yard.driver("ann"), await yard.lot()
    path = await yard.reserve(ann, at="A", kwh=1, in_h=0.1, for_h=0.2)
    lot.chargers["A"].break_down()
    await asyncio.sleep(300)
    (moved,) = await told(yard, ann)
    assert moved["title"] == "Your reservation has moved to Level 2, Bay 7"
    assert path.endswith(moved["reservation_id"])
    lot.chargers["B"].break_down()
    await asyncio.sleep(400)
    await yard.restart()
    await asyncio.sleep(500)
    await yard.restart()
    await asyncio.sleep(5)
    assert await kinds(yard, ann) == ["moved", "at_risk", "lapsed"]


async def test_a_lapse_is_told_even_if_the_service_dies_just_after_storing_it(open_yard):
    yard = await open_yard(site("A"))
    ann = await yard.driver("ann")
    await yard.reserve(ann, kwh=0.1, for_h=0.1)
    lapsed = asyncio.Event()
    yard.live.on_reservation.append(lambda each: each.status == "missed" and lapsed.set())
    await lapsed.wait()
    await yard.restart()
    await asyncio.sleep(5)
    assert await kinds(yard, ann) == ["lapsed"]


async def test_notices_are_their_drivers_own_to_read_export_and_erase(open_yard, database_url):
    yard = await open_yard(database_url=database_url)
    ann, bob = await yard.driver("ann"), await yard.driver("bob")
    for headers in (ann, {}, {}):
        path = await yard.reserve(ann, in_h=1)
        await yard.api.delete(path, headers=headers)
        await yard.api.delete(path)
        await asyncio.sleep(1)
    first, second = await told(yard, ann)
    assert first["title"] == "The operator has cancelled your reservation"
    page = await yard.get("/notices?limit=1&driver_id=ann")
    assert page["items"] == [second]
    assert (await yard.get(page["next"].removeprefix("/api/v1")))["items"] == [first]

    read = f"/notices/{first['id']}/read"
    assert await told(yard, bob) == []
    assert (await yard.api.get("/notices?driver_id=ann", headers=bob)).status_code == 403
    assert (await yard.api.post(read, headers=bob)).status_code == 404
    assert (await yard.api.post(read, headers=ann)).status_code == 204
    assert (await yard.get("/notices?unread=true", headers=ann))["items"] == [second]
    assert len((await yard.get("/drivers/ann/export"))["notices"]) == 2
    assert (await yard.api.delete("/drivers/ann")).status_code == 204
    assert (await yard.get("/notices"))["items"] == []


async def test_an_old_notice_is_deleted_unless_its_session_goes_on(open_yard):
    yard = await open_yard(site("A", "B"))
    ann, peer = await yard.driver("ann"), await yard.peer()
    await yard.api.delete(await yard.reserve(ann, in_h=5))
    await peer.start(tag="ANN")
    await peer.status("Faulted")
    await asyncio.sleep(150)
    for days, left in [(29, ["cancelled", "stopped"]), (31, ["stopped"])]:
        async with yard.database.transaction() as db:
            for step in thinning.STEPS:
                await step(db, yard.live.site, yard.clock.now() + days * DAY_S)
        assert await kinds(yard, ann) == left
