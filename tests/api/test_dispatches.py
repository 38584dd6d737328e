"""Cars report their drop-offs to the running service."""

import asyncio
import contextlib
from collections import Counter
from datetime import datetime

import pytest
import yaml

from ampyard.cli.serve import serve
from ampyard.model.errors import InputError
from ampyard.model.slots import DAY_S, slots_between
from ampyard.service.clock import LoopClock
from ampyard.service.site import thinning
from ampyard.store import dispatches
from ampyard.store.database import StoreError
from ampyard_sim import Car
from tests.support.yard import fleet, site

PATH = "/fleet/dispatches"


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


async def told(yard, car, **report):
    return (await yard.drop_off(car, **report)).raise_for_status().json()


async def listed(yard, query="", path=PATH, **options):
    return (await yard.get(path + query, **options))["items"]


def most_at_once(sent):
    """Counted from the answers alone: by region, by charger, and out of service."""
    cars = Counter()
    for each in (each for each in sent if each["action"] != "depot"):
        at, ready_at = seconds(each["created_at"]), seconds(each["ready_at"])
        spans = {each["to_region"]: (ready_at, ready_at + 900)}
        if ready_at > at:
            spans["out"] = at, ready_at
        if stay := each["reservation"]:
            spans[stay["charger_id"]] = seconds(stay["arrival"]), seconds(stay["departure"])
        cars.update((name, slot) for name, span in spans.items() for slot in slots_between(*span))
    return {name: count for (name, _), count in reversed(cars.most_common())}


async def test_a_car_leaves_with_the_energy_it_was_sent_for(open_yard, database_url):
    yard = await open_yard(site(max_a=16), fleet=fleet(), database_url=database_url)
    car, lot = await yard.driver("car"), await yard.lot(validate=False)
    reply = await yard.drop_off(car, kwh=6.5)
    sent, stay = reply.json(), reply.json()["reservation"]
    assert (reply.status_code, sent["action"], sent["to_region"]) == (201, "charge", "town")
    assert (stay["energy_kwh"], sent["ready_kwh"]) == (2, 7.5)
    assert seconds(stay["arrival"]) == pytest.approx(seconds(sent["created_at"]) + 300)
    assert await listed(yard, path="/reservations") == [stay]

    await yard.restart()
    (other,) = {"A", "B"} - {stay["charger_id"]}
    await asyncio.sleep(seconds(stay["arrival"]) - yard.clock.now())
    await lot.plug(other, walk_in := Car(50), "WALK-IN")  # the circuit has too little for both
    await lot.plug(stay["charger_id"], battery := Car(50), "CAR")
    path = reply.headers["Location"].removeprefix("/api/v1")
    assert (await yard.api.delete(path)).json()["reason"] == "plugged_in"
    await asyncio.sleep(seconds(stay["departure"]) - yard.clock.now())
    assert walk_in.delivered_kwh < 2 <= battery.delivered_kwh
    shown = await yard.get(path, headers=car)
    assert shown["reservation"]["delivered_kwh"] == pytest.approx(battery.delivered_kwh, abs=0.1)


async def test_a_rush_overbooks_nothing_nor_does_another_after_a_restart(open_yard):
    caps = {"hub": 2, "town": 3, "out": 4}
    yard = await open_yard(site(max_a=32), fleet=fleet(**caps))
    cars = [await yard.driver(f"car-{n}") for n in range(18)]
    sent = await asyncio.gather(*(told(yard, car, region="hub") for car in cars[:12]))
    assert {each["action"] for each in sent} == {"charge", "drive", "depot"}
    await yard.restart()
    assert {each["id"] for each in await listed(yard)} == {each["id"] for each in sent}
    sent += await asyncio.gather(*(told(yard, car, region="hub") for car in cars[12:]))
    assert {each["action"] for each in sent[12:]} == {"depot"}
    most = most_at_once(sent)
    assert {name: count for name, count in most.items() if count > caps.get(name, 1)} == {}
    kw = Counter()
    for schedule in yard.parts.promises.schedules.values():
        kw.update({slot: 4 * kwh for slot, kwh in schedule.items()})
    assert 0 < max(kw.values()) <= 32 * 0.23 + 1e-6


async def test_cars_and_drivers_compete_for_one_cable(open_yard):
    yard = await open_yard(site("A"), fleet=fleet())
    ann, car = await yard.driver("ann"), await yard.driver("car")
    booking = await yard.reserve(ann)
    assert (await told(yard, car))["action"] == "drive"
    await yard.api.delete(booking)
    sent = await told(yard, car)
    assert sent["action"] == "charge"
    assert (await yard.book(ann)).json()["reason"] == "no_cable"

    stay = f"/reservations/{sent['reservation']['id']}"
    changed = await yard.api.patch(stay, json={"energy_kwh": 1}, headers=car)
    for reply, reason in [(changed, "dispatched"), (await yard.drop_off(car), "under_way")]:
        assert (reply.json()["reason"], reply.json()["dispatch_id"]) == (reason, sent["id"])
    assert (await yard.api.delete(f"{PATH}/{sent['id']}", headers=ann)).status_code == 404
    for _ in "12":
        ended = (await yard.api.delete(f"{PATH}/{sent['id']}", headers=car)).json()
        assert ended["status"] == ended["reservation"]["status"] == "cancelled"
    assert (await yard.book(ann)).status_code == 201
    assert 'ampyard_dispatches_total{action="charge"} 1.0' in await yard.metrics()


async def test_a_site_that_refuses_its_quote_is_passed_over(open_yard):
    strict = site(admission={"max_open_per_driver": 1})
    dear = site("Z", id="annex", tariff={"energy": [{"per_kwh": 0.9}]})
    yard = await open_yard(strict, dear, fleet=fleet(["yard", "annex"]))
    free, busy = await yard.driver("free"), await yard.driver("busy")
    await yard.reserve(busy, in_h=30)
    assert (await told(yard, busy))["reservation"]["site_id"] == "annex"
    assert (await told(yard, free))["reservation"]["site_id"] == "yard"


async def test_a_place_comes_free_on_cancelling_on_a_new_report_and_with_time(open_yard):
    yard = await open_yard(fleet=fleet(hub=0, town=1, out=0))
    one, two = await yard.driver("one"), await yard.driver("two")
    first = await told(yard, one)
    await asyncio.sleep(1)
    again = await told(yard, one)
    assert (first["action"], again["action"]) == ("drive", "drive")
    assert (await told(yard, two))["depot_reason"] == "no_room"
    await yard.api.delete(f"{PATH}/{again['id']}")
    await yard.restart()
    last = await told(yard, two)
    assert last["to_region"] == "town"
    assert [e["status"] for e in await listed(yard, headers=one)] == ["cancelled", "completed"]
    assert await listed(yard, "?status=active") == [last]
    assert await listed(yard, "?driver_id=two", headers=one) == []
    page = await yard.get(f"{PATH}?limit=2&to_region=town")
    rest = await listed(yard, path=page["next"].removeprefix("/api/v1"))
    assert [each["id"] for each in page["items"] + rest] == [e["id"] for e in (last, again, first)]
    await asyncio.sleep(1800)
    assert len(await listed(yard, "?status=completed")) == 3
    assert (await told(yard, one))["to_region"] == "town"


async def test_one_key_dispatches_once(open_yard):
    yard = await open_yard(fleet=fleet())
    car = await yard.driver("car")
    answers = await asyncio.gather(*(told(yard, car, key="ride-1") for _ in range(4)))
    await yard.restart()
    assert answers == [await told(yard, car, key="ride-1")] * 4
    assert len(await listed(yard)) == len(await listed(yard, path="/reservations")) == 1
    assert (await yard.drop_off(car, kwh=3, key="ride-1")).status_code == 422


@pytest.mark.parametrize("went_through", [False, True])
async def test_a_commit_that_fails_leaves_neither_half(
    open_yard, database_url, monkeypatch, went_through
):
    yard = await open_yard(site("A"), fleet=fleet(out=1), database_url=database_url)
    one, two = await yard.driver("one"), await yard.driver("two")
    save, transaction, saving = dispatches.save, yard.database.transaction, []

    async def noted(db, changed):
        await save(db, changed)
        saving.append(db)

    @contextlib.asynccontextmanager
    async def failing():
        async with transaction() as db:
            yield db
            if saving == [db] and not went_through:
                raise StoreError
        if saving == [db]:
            raise StoreError

    monkeypatch.setattr(dispatches, "save", noted)
    monkeypatch.setattr(yard.database, "transaction", failing)
    assert (await yard.drop_off(one, key="ride-1")).status_code == 503
    sent = await told(yard, two)
    assert await listed(yard) == [sent]
    assert await listed(yard, path="/reservations") == [sent["reservation"]]

    saving.clear()
    assert (await yard.api.delete(f"{PATH}/{sent['id']}")).status_code == 503
    assert (await told(yard, one, key="ride-1"))["reservation"] is None
    assert await yard.get(f"{PATH}/{sent['id']}") == sent


async def test_dispatches_are_exported_erased_and_thinned(open_yard, database_url):
    yard = await open_yard(fleet=fleet(), database_url=database_url)
    sent = await told(yard, await yard.driver("one"), key="ride-1")
    other = await told(yard, await yard.driver("two"), kwh=8)
    (row,) = (await yard.get("/drivers/one/export"))["dispatches"]
    assert (row["from_region"], row["reservation_id"]) == ("town", sent["reservation"]["id"])
    assert "request_digest" not in row
    assert (await yard.api.delete("/drivers/one")).status_code == 409
    await yard.api.delete(f"{PATH}/{sent['id']}")
    assert (await yard.api.delete("/drivers/one")).status_code == 204
    for days, kept in [(89, [other["id"]]), (2, [])]:
        await yard.kill()
        yard.clock = LoopClock(yard.clock.now() + days * DAY_S)
        await yard.start()
        await asyncio.sleep(thinning.FIRST_AFTER_S + 60)
        assert [each["id"] for each in await listed(yard)] == kept


async def test_a_bad_report_and_a_missing_fleet_file_are_named(open_yard):
    yard = await open_yard(fleet=fleet())
    car = await yard.driver("car")
    for report, cause in [
        ({"region": "moon"}, "no region 'moon'"),
        ({"region": "Town"}, "did you mean 'town'?"),
        ({"kwh": 9}, "battery_kwh, 8"),
    ]:
        refused = (await yard.drop_off(car, **report)).json()
        assert (refused["status"], refused["detail"].endswith(cause)) == (422, True)
    assert (await yard.drop_off({})).status_code == 403
    sent, yard.fleet = await told(yard, car), None
    await yard.restart()
    for reply in (await yard.drop_off(car), await yard.api.delete(f"{PATH}/{sent['id']}")):
        assert (reply.status_code, reply.json()["reason"]) == (404, "no_fleet")
    assert await listed(yard) == [sent]


@pytest.mark.parametrize(
    ("sites", "cause"),
    [(["moon"], "has the id 'moon'"), ([], "has a site"), (["yard", "annex"], "CHF, EUR")],
)
def test_serve_refuses_a_fleet_that_does_not_fit_its_sites(tmp_path, sites, cause):
    files = {
        tmp_path / "fleet.yaml": fleet(sites),
        tmp_path / "yard.yaml": site(currency="EUR"),
        tmp_path / "annex.yaml": site("Z", id="annex", currency="CHF"),
    }
    for path, keys in files.items():
        path.write_text(yaml.safe_dump(keys))
    fleet_file, *site_files = files
    with pytest.raises(InputError, match=f"fleet.yaml.*{cause}"):
        serve(site_files, fleet_file, port=0, database_url=f"sqlite:///{tmp_path}/ampyard.db")


async def test_only_the_listed_cars_are_dispatched(open_yard):
    yard = await open_yard(fleet=fleet(cars=["007"]))
    stranger = await yard.drop_off(await yard.driver("ann"))
    assert (stranger.status_code, stranger.json()["reason"]) == (403, "not_in_fleet")
    await told(yard, await yard.driver("007"))
    assert [each["driver_id"] for each in await listed(yard)] == ["007"]
