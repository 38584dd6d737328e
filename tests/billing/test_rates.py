"""What a session and a reservation cost, by the rate of the driver's group."""

import asyncio
from decimal import Decimal

import pytest

from ampyard.model.errors import InputError
from ampyard.readers.site.file import read_site
from tests.support.peer import sample
from tests.support.yard import site, until

NIGHT = [{"hours": "00:00-09:00", "per_kwh": 0.1}, {"per_kwh": 0.5}]
"""The clock starts at 08:00."""
BILLING = {
    "per_kwh": 0.45,
    "per_session": 1,
    "groups": [
        {"id": "staff", "per_kwh": 0.3},
        {"id": "guests", "per_session": 0.5},
        {"id": "pool", "per_kwh": 0},
        {"id": "cost", "margin_per_kwh": 0.05},
    ],
}


async def receipt_for(yard, peer, tag, kwh):
    transaction = await peer.start(tag=tag)
    await asyncio.sleep(kwh * 600)
    await peer.stop(transaction, kwh * 1000)
    return (await yard.get(f"/sessions/{transaction}"))["receipt"]


async def quoted(yard, driver, **request):
    reply = await yard.api.post("/quotes", json=yard.request(**request), headers=driver)
    return reply.raise_for_status().json()


async def test_each_group_pays_its_own_rate_and_no_less_if_it_books(open_yard):
    yard = await open_yard(site(billing=BILLING, admission={"walk_in_per_kwh": 0.99}))
    peer = await yard.peer()
    for name, group, per_kwh, price in (
        ("a", None, "0.4500", "1.90"),
        ("b", "staff", "0.3000", "0.60"),
        ("c", "guests", "0.4500", "1.40"),
        ("d", "pool", "0.0000", "0.00"),
        ("e", "cost", "0.2500", "0.50"),
    ):
        driver = await yard.driver(name, group=group)
        assert (await yard.get("/sites/yard/rate", headers=driver))["per_kwh"] == per_kwh
        receipt = await receipt_for(yard, peer, name.upper(), 2)
        assert (receipt["walk_in_per_kwh"], receipt["price"]) == (per_kwh, price)
        least = 10 * float(per_kwh)
        assert least <= (await quoted(yard, driver, kwh=10))["price"] <= 1.02 * least


@pytest.mark.parametrize(
    ("keys", "least"),
    [
        ({"admission": {"walk_in_per_kwh": 0.49}}, 19.6),
        ({"admission": {"walk_in_per_kwh": 0.1}}, 8.0),
        ({"tariff": {"energy": NIGHT}}, 40 * (0.1 + 7 * 0.5) / 8),
    ],
    ids=["a walk-in rate", "a walk-in rate below cost", "the tariff's mean"],
)
async def test_with_no_billing_a_walk_in_saves_nothing_by_booking(open_yard, keys, least):
    yard = await open_yard(site(**keys))
    driver, peer = await yard.driver("ann"), await yard.peer()
    await peer.start(tag="ANN")
    booked = await yard.get(await yard.reserve(driver, kwh=40, for_h=8))
    assert least <= booked["price"] < 1.02 * least


async def test_scarcity_adds_to_a_rate_that_is_above_the_posted_price(open_yard):
    admission = {"pricing": "threshold", "max_margin_per_kwh": 5}
    yard = await open_yard(site(max_a=50, billing={"per_kwh": 2}, admission=admission))
    driver = await yard.driver("ann")
    empty = await quoted(yard, driver, kwh=2, in_h=1, for_h=1)
    await yard.reserve(await yard.driver("bob"), kwh=7, in_h=1, for_h=1)
    assert 4 <= empty["price"] < (await quoted(yard, driver, kwh=2, in_h=1, for_h=1))["price"]


async def test_a_stay_that_is_cut_to_its_dear_hours_pays_for_them(open_yard):
    night = [{"hours": "00:00-12:00", "per_kwh": 0.1}, {"per_kwh": 0.5}]
    yard = await open_yard(site(billing={"energy": night}))
    driver = await yard.driver("ann")
    path = await yard.reserve(driver, kwh=10, in_h=1, for_h=6)
    later = {"arrival": yard.request(in_h=4.1)["arrival"]}
    assert (await yard.api.patch(path, json=later, headers=driver)).json()["price"] >= 5


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({"admission": {"walk_in_per_kwh": 0.24}}, {"admission": {"walk_in_per_kwh": 0.49}}),
        ({"tariff": {"energy": [{"per_kwh": 0.24}]}}, {"tariff": {"energy": [{"per_kwh": 0.49}]}}),
        ({"billing": {"per_kwh": 0.24}}, {"billing": {"per_kwh": 0.49, "idle_per_hour": 9}}),
    ],
    ids=["walk-in rate", "tariff", "billing"],
)
async def test_a_session_keeps_its_rate_through_a_reload_and_a_restart(open_yard, before, after):
    yard = await open_yard(site(**before))
    transaction = await (await yard.peer()).start()
    await yard.reload(site(**after))
    await yard.restart()
    peer = await yard.peer()
    await peer.stop(transaction, 1000)
    assert (await yard.sessions())[0]["receipt"]["price"] == "0.24"
    assert (await receipt_for(yard, peer, "TAG", 1))["price"] == "0.49"


async def test_a_session_that_is_reported_late_pays_the_rate_of_its_start(open_yard, database_url):
    yard = await open_yard(site(billing=BILLING), database_url=database_url)
    await yard.driver("ann", group="staff")
    await asyncio.sleep(7200)
    await yard.reload(site(billing={"per_kwh": 0.99}))
    await yard.restart()
    peer = await yard.peer()
    late = await peer.start(tag="ANN", timestamp=peer.stamp(ago_s=3600))
    await peer.stop(late, 1000, timestamp=peer.stamp(ago_s=1800))
    assert (await yard.sessions())[0]["receipt"]["price"] == "0.30"
    assert (await receipt_for(yard, peer, "ANN", 1))["price"] == "0.99"
    assert ("unknown_group", "staff") in await yard.alarms()


async def test_each_kwh_costs_the_price_of_its_own_hour(open_yard, database_url):
    yard = await open_yard(site(billing={"energy": NIGHT}), database_url=database_url)
    peer = await yard.peer()
    transaction = await peer.start()
    await asyncio.sleep(3000)
    await peer.meter(sample(6000), transactionId=transaction)
    await asyncio.sleep(2)
    await yard.restart(after_s=700)
    peer = await yard.peer()
    await peer.meter(sample(6000), transactionId=transaction)
    await asyncio.sleep(1800)
    await peer.meter(sample(8000), transactionId=transaction)
    assert (await yard.get(f"/sessions/{transaction}"))["so_far"]["price"] == "1.60"
    await asyncio.sleep(3600)
    await peer.stop(transaction, 8000)
    assert (await yard.sessions())[0]["receipt"]["price"] == "1.60"


async def test_energy_beyond_a_promise_costs_the_groups_rate(open_yard):
    yard = await open_yard(site(billing=BILLING))
    driver, peer = await yard.driver("ann", group="staff"), await yard.peer()
    booked = await yard.get(await yard.reserve(driver, at="A", kwh=1))
    receipt = await receipt_for(yard, peer, "ANN", 3)
    assert Decimal(receipt["price"]) == Decimal(str(booked["price"])) + Decimal("0.60")


async def test_one_group_sets_both_the_rate_and_the_shadow_value(open_yard):
    shadow = {"value_per_kwh": 0.01, "groups": [{"id": "staff", "value_per_kwh": 2}]}
    yard = await open_yard(site(billing=BILLING, admission={"shadow": shadow}))
    quote = await quoted(yard, await yard.driver("ann", group="staff"), kwh=10)
    assert quote["price"] == 3 and 2 <= quote["shadow_price"] < 2.1
    assert (await yard.book(await yard.driver("bob"))).json()["reason"] == "price"


async def test_a_group_is_held_to_its_chargers_and_hours(open_yard):
    group = {"id": "night", "chargers": ["B"], "times": [{"hours": "09:00-12:00"}]}
    yard = await open_yard(site(billing={"groups": [group]}))
    driver = await yard.driver("ann", group="night")
    peers = [await yard.peer(name) for name in "AB"]

    async def statuses():
        replies = [await peer.call("Authorize", {"idTag": "ANN"}) for peer in peers]
        return [reply["idTagInfo"]["status"] for reply in replies]

    assert await statuses() == ["Blocked", "Blocked"]
    assert (await yard.book(driver)).json()["reason"] == "not_allowed"
    offer = {"preferred_chargers": ["A"]}
    booked = (await yard.book(driver, in_h=3, offer=offer)).json()
    assert booked["charger_id"] == "B"
    await asyncio.sleep(3600)
    assert await statuses() == ["Blocked", "Accepted"]
    await peers[0].start(tag="ANN")
    assert (await yard.sessions())[0]["authorization"] == "blocked"


async def test_a_promise_never_moves_to_a_charger_that_its_group_may_not_use(open_yard):
    yard = await open_yard(site(billing={"groups": [{"id": "own", "chargers": ["B"]}]}))
    peers = [await yard.peer(name) for name in "AB"]
    path = await yard.reserve(await yard.driver("ann", group="own"), in_h=1)
    await peers[1].status("Faulted")
    await asyncio.sleep(300)
    booked = await yard.get(path)
    assert booked["charger_id"] == "B" and booked["at_risk"]


async def test_a_groups_priority_holds_for_each_driver_with_none_of_their_own(open_yard):
    yard = await open_yard(site(billing={"groups": [{"id": "duty", "priority": 3}]}))
    await yard.driver("ann", group="duty")
    await yard.driver("bob", group="duty", priority=0.5)
    for name, tag in zip("AB", ("ANN", "BOB"), strict=True):
        await (await yard.peer(name)).start(tag=tag)
    await until(lambda: [car.priority for car in yard.parts.planner.parked.values()] == [3, 0.5])


@pytest.mark.parametrize(
    ("billing", "cause"),
    [
        ("{per_kwh: 0.3, margin_per_kwh: 0.1}", "only one of per_kwh, energy and margin_per_kwh"),
        ("{energy: [{hours: '08:00-18:00', per_kwh: 1}]}", "no price for 00:00"),
        ("{groups: [{id: a}, {id: a}]}", "names an id twice"),
        ("{groups: [{id: a, chargers: [Z]}]}", "unknown charger 'Z'"),
    ],
)
def test_a_faulty_rate_is_refused_with_its_cause(tmp_path, billing, cause):
    path = tmp_path / "site.yaml"
    path.write_text(
        "id: s\ncircuits: [{id: m, max_a: 32}]\nchargers: [{id: A, circuit: m}]\n"
        f"billing: {billing}\n"
    )
    with pytest.raises(InputError, match=cause):
        read_site(path)
