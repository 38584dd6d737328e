import pytest

from ampyard.gateway import v16, v201
from ampyard.model.slots import iso
from tests.support.actions import commands_of
from tests.support.neighbourhood import BOOKINGS, pricing, schedules, sharing
from tests.support.yard import Yard, fleet, site


@pytest.fixture
async def furnished(tmp_path, database_url, caplog):
    """A busy service on real time. A test fails if anything logged an error."""
    circuits = [{"id": "main", "max_a": 100, "meter": {"other_load_a": 10}}]
    roomy = {"max_open_per_driver": 1000, "max_overlapping_per_driver": 1000}
    chargers = "A", "B", {"id": "C", "cables": 8}
    keys = site(*chargers, circuits=circuits, control={"policy": "mpc"}, admission=roomy)
    shared = sharing({"members": ["ann"]})
    keys |= {"battery": shared["battery"], "tariff": shared["tariff"]}
    keys["daily_prices"] = pricing(tmp_path)["daily_prices"]
    async with Yard(tmp_path, keys, database_url=database_url, fleet=fleet()) as yard:
        yield yard, *await furnish(yard)
    errors = [record for record in caplog.get_records("call") if record.levelname == "ERROR"]
    assert not [caplog.handler.format(record) for record in errors]


async def furnish(yard):
    """A driver's token, and real values by the name of the parameter or key that takes them."""
    ann = await yard.driver("ann")
    await yard.driver("bob")
    booked = [(await yard.book(ann, kwh=5, in_h=h, for_h=2)).raise_for_status() for h in (0, 20)]
    # A charger that refuses a command is a 502 by design, so these accept all.
    actions = commands_of(v16.commands) | commands_of(v201.commands)
    reports = {
        "GetBaseReport": {"status": "EmptyResultSet"},
        "GetChargingProfiles": {"status": "NoProfiles"},
    }
    answers = {action: {"status": "Accepted"} for action in actions} | reports
    await (await yard.peer("A", answers=answers)).start(tag="ANN")
    await yard.peer("B", answers=answers, offers=["ocpp2.0.1"], boot=False)
    cap = {"max_kw": 500, "end": iso(yard.clock.now() + 3600)}
    spare = await yard.api.post("/tokens", json={"role": "meter", "name": "spare"})
    sent = (await yard.drop_off(ann, kwh=8)).raise_for_status()
    stored = await yard.api.post(BOOKINGS, json=schedules(start_h=40), headers=ann)
    return ann, {
        "site": ["yard"],
        "site_id": ["yard"],
        "circuit": ["main"],
        "charger_id": ["A", "B", "C"],
        "cable": [1],
        "driver_id": ["ann", "bob"],
        "tag": ["ANN", "BOB", "NEW"],
        "session_id": [1],
        "reservation_id": [reply.json()["id"] for reply in booked],
        "cap_id": [(await yard.api.post("/sites/yard/caps", json=cap)).json()["id"]],
        "token_id": [spare.json()["id"]],
        "dispatch_id": [sent.json()["id"]],
        "booking_id": [stored.raise_for_status().json()["id"]],
        "day": ["today", "tomorrow"],
        "target_kw": [[4, 4]],
        "region": ["hub", "town"],
        "charge_kwh": [0, 2, 8],
        "energy_kwh": [0.5, 8, 30],
    }
