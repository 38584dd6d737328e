"""Monthly statements: what they hold, and that a closed month never changes."""

import asyncio
import random
from collections import Counter
from datetime import datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest

from ampyard.model.slots import iso
from tests.support.peer import sample
from tests.support.yard import site

BERLIN = ZoneInfo("Europe/Berlin")
APRIL_BEGINS = datetime(2030, 4, 1, tzinfo=BERLIN).timestamp()
"""The clocks went forward 21 hours earlier."""
BILLING = {"per_kwh": 0.333, "per_session": 0.5, "per_no_show": 4, "tax_percent": 19}
MONTHS = "/sites/yard/statements"


def berlin(**keys):
    return site(timezone="Europe/Berlin", billing=BILLING, **keys)


async def charged(peer, tag, wh, for_s=600):
    transaction = await peer.start(tag=tag)
    await asyncio.sleep(for_s)
    await peer.stop(transaction, wh)
    return transaction


async def lines_of(yard, month, query="", **options):
    lines, path = [], f"/api/v1{MONTHS}/{month}/lines?limit=3{query}"
    while path:
        page = await yard.get(path.removeprefix("/api/v1"), **options)
        lines, path = lines + page["items"], page["next"]
    return lines


async def owed(yard, month):
    items = (await yard.get(f"{MONTHS}/{month}"))["items"]
    return {each["driver_id"]: (each["energy_kwh"], each["total"]) for each in items}


async def close(yard, month, **body):
    return await yard.api.post(f"{MONTHS}/{month}/close", json=body)


async def correct(yard, session_id, kwh):
    body = {"energy_kwh": kwh, "reason": "Read on the meter"}
    (await yard.api.post(f"/sessions/{session_id}/corrections", json=body)).raise_for_status()


async def test_a_closed_month_stands_and_what_comes_later_is_in_the_next(open_yard, database_url):
    yard = await open_yard(berlin(), start=APRIL_BEGINS - 1800, database_url=database_url)
    ann, peer = await yard.driver("ann"), await yard.peer()
    first = await charged(peer, "ANN", 1500)
    assert (await close(yard, "2030-03")).json()["detail"] == "2030-03 is not over yet."
    late, stamp = await peer.start(tag="ANN"), iso(APRIL_BEGINS - 60)
    await peer.close()
    await asyncio.sleep(1800)
    march = (await close(yard, "2030-03")).json()
    [statement] = march["items"]
    assert (statement["total"], statement["tax"], statement["net"]) == ("1.00", "0.16", "0.84")

    await (await yard.peer()).stop(late, 2000, timestamp=stamp)
    await correct(yard, first, 1.0)
    await yard.reload(berlin() | {"billing": {"per_kwh": 9, "tax_name": "Duty"}})
    assert await yard.get(f"{MONTHS}/2030-03") == march == (await close(yard, "2030-03")).json()
    lines = await lines_of(yard, "2030-04", headers=ann)
    assert [(each["kind"], each["late"], each["energy_kwh"], each["amount"]) for each in lines] == [
        ("correction", True, -0.5, "-0.17"),
        ("session", True, 2.0, "1.17"),
    ]
    months = (await yard.get(MONTHS, headers=ann))["items"]
    assert [(each["month"], each["closed"]) for each in months] == [
        ("2030-04", False),
        ("2030-03", True),
    ]


async def test_a_flagged_session_is_listed_and_holds_up_the_closing(open_yard):
    yard = await open_yard(berlin(), start=APRIL_BEGINS - 1500)
    _, peer = await yard.driver("tag"), await yard.peer()
    await charged(peer, "TAG", 1000)
    spike = await charged(peer, "TAG", 900_000)
    await asyncio.sleep(600)
    assert (await yard.get(f"{MONTHS}/2030-03"))["doubts"] == 1
    [line] = await lines_of(yard, "2030-03", "&doubtful=true")
    assert (line["session_id"], line["doubt"]) == (spike, "flagged")
    assert (await close(yard, "2030-03")).json()["reason"] == "doubts"
    await correct(yard, spike, 0.9)
    assert (await close(yard, "2030-03")).json()["items"][0]["energy_kwh"] == 1.9


async def test_no_shows_and_adjustments_count_and_outlast_an_erasure(open_yard, database_url):
    keys = berlin(admission={"no_show_after_s": 60, "hold_before_s": None})
    yard = await open_yard(keys, start=APRIL_BEGINS - 900, database_url=database_url)
    ann, peer = await yard.driver("ann"), await yard.peer()
    await charged(peer, "ANN", 1500)
    credit = {"driver_id": "ann", "amount": "-0.25", "note": "Goodwill for ann"}
    added = [(await yard.api.post(f"{MONTHS}/2030-03/lines", json=credit)).json() for _ in "12"]
    assert (await yard.api.delete(f"{MONTHS}/2030-03/lines/{added[1]['id']}")).status_code == 204
    await asyncio.sleep(600)
    await close(yard, "2030-03")
    assert (await yard.api.post(f"{MONTHS}/2030-03/lines", json=credit)).status_code == 409
    assert (await yard.api.delete(f"{MONTHS}/2030-03/lines/{added[0]['id']}")).status_code == 409
    await yard.reserve(ann, at="A", kwh=1)
    await asyncio.sleep(300)
    assert await owed(yard, "2030-04") == await owed(yard, "2030-04") == {"ann": (0, "4.00")}
    await yard.reserve(ann, at="A", kwh=1)
    await asyncio.sleep(300)

    assert len((await yard.get("/drivers/ann/export"))["statement_lines"]) == 3
    (await yard.api.delete("/drivers/ann")).raise_for_status()
    assert await owed(yard, "2030-03") == {None: (1.5, "0.75")}
    assert await owed(yard, "2030-04") == {None: (0, "8.00")}
    assert "ann" not in str(await lines_of(yard, "2030-03"))


async def test_neither_a_new_name_nor_an_erasure_changes_a_closed_months_figures(open_yard):
    yard = await open_yard(berlin(), start=APRIL_BEGINS - 1500)
    peer = await yard.peer()
    for name in ("ann", "bob"):
        await yard.driver(name)
        await charged(peer, name.upper(), 1590)  # 1.03, with a tax of 0.1645
    await asyncio.sleep(600)
    march = (await close(yard, "2030-03")).json()
    await yard.api.patch("/drivers/ann", json={"name": "Another"})
    assert await yard.get(f"{MONTHS}/2030-03") == march
    for name in ("ann", "bob"):
        await yard.api.delete(f"/drivers/{name}")
    assert (await yard.get(f"{MONTHS}/2030-03"))["totals"] == march["totals"]
    assert (await yard.api.get(f"{MONTHS}/2030-03/drivers/ann")).status_code == 404


async def test_an_unknown_cards_session_can_be_given_to_its_driver_even_after_closing(open_yard):
    yard = await open_yard(berlin(), start=APRIL_BEGINS - 900)
    session = await charged(await yard.peer(), "NEW", 1500)
    await correct(yard, session, 1.2)
    await asyncio.sleep(600)
    assert [line["doubt"] for line in await lines_of(yard, "2030-03")] == ["no_driver"]
    await close(yard, "2030-03", accept_doubts=True)
    await yard.driver("ann")
    body = {"driver_id": "ann", "reason": "Her new card"}
    replies = [await yard.api.post(f"/sessions/{session}/driver", json=body) for _ in "12"]
    assert [reply.status_code for reply in replies] == [200, 409]
    assert await owed(yard, "2030-04") == {"ann": (1.2, "0.90"), None: (-1.2, "-0.90")}


async def test_a_driver_sees_only_their_own_and_the_operator_the_revenue(open_yard):
    yard = await open_yard(berlin())
    ann, bob, peer = await yard.driver("ann"), await yard.driver("bob"), await yard.peer()
    await charged(peer, "ANN", 1500)
    own = await yard.get(f"{MONTHS}/2030-05/drivers/ann", headers=ann)
    assert own["totals"][0]["total"] == "1.00" and not await lines_of(yard, "2030-05", headers=bob)
    for path in ("", "/drivers/ann", "/lines?driver_id=ann", "/lines?no_driver=true", "/revenue"):
        assert (await yard.api.get(f"{MONTHS}/2030-05{path}", headers=bob)).status_code == 403
    revenue = await yard.get(f"{MONTHS}/2030-05/revenue")
    assert (revenue["bill"]["total"], revenue["margin"]) == (0.3, "0.54")
    assert "YYYY-MM" in (await yard.api.get(f"{MONTHS}/2030-13")).json()["detail"]


@pytest.mark.parametrize("seed", range(4))
async def test_every_kwh_and_cent_is_in_exactly_one_statement(open_yard, seed):
    """Cars charge across a month's end that follows a clock change, in spring or in autumn."""
    draw = random.Random(seed)
    zone, names = ("Europe/Berlin", ["2030-03", "2030-04"])
    if seed % 2:
        zone, names = "America/New_York", ["2026-10", "2026-11"]  # 01:00 comes twice on the 1st
    turn = datetime.fromisoformat(f"{names[1]}-01").replace(tzinfo=ZoneInfo(zone)).timestamp()
    yard = await open_yard(site("A", "B", timezone=zone, billing=BILLING), start=turn - 7200)
    for name in ("ann", "bob"):
        await yard.driver(name)
    peers = {name: await yard.peer(name) for name in "AB"}
    running, withheld, ended, closed = {}, [], [], None

    for _ in range(60):
        await asyncio.sleep(draw.uniform(0, 600))
        name, roll = draw.choice("AB"), draw.random()
        if roll < 0.08:
            await yard.restart()
            peers = {name: await yard.peer(name) for name in "AB"}
        elif roll < 0.2 and ended:
            await correct(yard, draw.choice(ended), round(draw.uniform(0, 3), 3))
        elif roll < 0.3 and withheld:
            name, stop = withheld.pop(0)
            for _ in range(draw.choice([1, 2])):
                await peers[name].call("StopTransaction", stop)
        elif roll < 0.45:
            await owed(yard, draw.choice(names))
            if closed is None and yard.clock.now() > turn:
                closed = (await close(yard, names[0], accept_doubts=True)).raise_for_status().json()
        elif name not in running:
            running[name] = await peers[name].start(tag=draw.choice(["ANN", "BOB", "NOBODY"]))
            await peers[name].meter(sample(draw.randrange(300)), transactionId=running[name])
        else:
            stop = {"transactionId": running.pop(name), "meterStop": draw.randrange(300, 2400)}
            stop["timestamp"] = peers[name].stamp()
            if roll < 0.7:
                withheld.append((name, stop))
            else:
                await peers[name].call("StopTransaction", stop)
                ended.append(stop["transactionId"])
    for name, stop in withheld:
        await peers[name].call("StopTransaction", stop)

    assert closed == await yard.get(f"{MONTHS}/{names[0]}")
    billed_wh, billed = Counter(), Counter()
    for month in names:
        lines, shown = await lines_of(yard, month), await yard.get(f"{MONTHS}/{month}")
        for line in lines:
            billed_wh[line["session_id"], line["driver_id"]] += round(line["energy_kwh"] * 1000)
            billed[line["session_id"], line["driver_id"]] += Decimal(line["amount"])
            assert line["late"] or line["at"].startswith(month)
        for statement in shown["items"]:
            own = [line for line in lines if line["driver_id"] == statement["driver_id"]]
            assert sum(Decimal(line["amount"]) for line in own) == Decimal(statement["total"])
            assert Decimal(statement["net"]) + Decimal(statement["tax"]) == Decimal(
                statement["total"]
            )
        assert sum(Decimal(line["amount"]) for line in lines) == Decimal(
            shown["totals"][0]["total"]
        )
    over = {(s["id"], s["driver_id"]): s for s in await yard.sessions() if s["ended_at"]}
    assert billed_wh == Counter({key: round(s["energy_kwh"] * 1000) for key, s in over.items()})
    assert billed == Counter({key: Decimal(s["receipt"]["price"]) for key, s in over.items()})
    assert len(over) > 5 and closed["items"]
