"""A month's statements as files and as a page to print."""

import asyncio
import csv
import io
import re
from decimal import Decimal

import openpyxl
import pytest

from ampyard.api.billing import exports
from tests.billing.test_statements import APRIL_BEGINS, MONTHS, berlin, charged, close, correct

MARCH = f"{MONTHS}/2030-03"
FORMULA, MARKUP = "=SUM(1,2)", "<script>alert(1)</script>"


@pytest.fixture
async def yard(open_yard, monkeypatch):
    """Ann has three sessions in March and a credit, and Bob and a guest have one session each."""
    monkeypatch.setattr("ampyard.api.billing.snapshot.AT_ONCE", 2)
    monkeypatch.setattr(exports, "AT_ONCE", 2)
    yard = await open_yard(berlin(), start=APRIL_BEGINS - 3300)
    yard.ann, _, peer = await yard.driver("ann"), await yard.driver("bob"), await yard.peer()
    (await yard.api.patch("/drivers/ann", json={"name": FORMULA})).raise_for_status()
    (await yard.api.patch("/drivers/bob", json={"name": MARKUP})).raise_for_status()
    stays = ("ANN", 1500), ("BOB", 1001), ("ANN", 777), ("TAG", 300), ("ANN", 1234)
    yard.charges = [await charged(peer, tag, wh) for tag, wh in stays]
    credit = {"driver_id": "ann", "amount": "-0.25", "note": f"@{MARKUP}"}
    (await yard.api.post(f"{MARCH}/lines", json=credit)).raise_for_status()
    return yard


async def rows_of(yard, file, **options):
    reply = (await yard.api.get(f"{MARCH}/{file}", **options)).raise_for_status()
    if ".csv" in file:
        return list(csv.DictReader(io.StringIO(reply.content.decode("utf-8-sig"))))
    header, *rows = openpyxl.load_workbook(io.BytesIO(reply.content)).active.iter_rows()
    assert not [cell for row in rows for cell in row if cell.data_type == "f"]
    return [{name.value: c.value for name, c in zip(header, row, strict=True)} for row in rows]


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
async def test_lines_add_up_to_totals_and_names_stay_text(yard, kind):
    totals, lines = await rows_of(yard, f"totals.{kind}"), await rows_of(yard, f"lines.{kind}")
    shown = (await yard.get(MARCH))["items"]
    assert [each["total"] for each in shown] == ["2.42", "0.83", "0.60"] and len(lines) == 6
    for row, statement in zip(totals, shown, strict=True):
        own = [line for line in lines if line["driver_id"] == row["driver_id"]]
        assert sum(Decimal(str(line["amount"])) for line in own) == Decimal(statement["total"])
        for name in ("total", "net", "tax"):
            assert Decimal(str(row[name])) == Decimal(statement[name])
    mark = "'" if kind == "csv" else ""
    assert totals[0]["name"] == lines[0]["name"] == mark + FORMULA
    assert lines[3]["note"] == f"{mark}@{MARKUP}"


async def test_every_export_is_provisional_until_its_month_is_closed(yard):
    for status in ("provisional", "closed"):
        for file in ("totals.csv", "lines.csv"):
            assert {row["status"] for row in await rows_of(yard, file)} == {status}
            named = (await yard.api.get(f"{MARCH}/{file}")).headers["content-disposition"]
            assert ("provisional" in named) == (status == "provisional")
        page = (await yard.api.get(f"{MARCH}/print")).text
        assert ("Provisional" in page) == (status == "provisional")
        await asyncio.sleep(600)
        await close(yard, "2030-03", accept_doubts=True)


async def test_a_driver_gets_only_their_own(yard):
    for file in ("totals.csv", "totals.xlsx", "lines.csv", "lines.xlsx"):
        assert {row["driver_id"] for row in await rows_of(yard, file, headers=yard.ann)} == {"ann"}
        assert {row["driver_id"] for row in await rows_of(yard, f"{file}?driver_id=bob")} == {"bob"}
    for file in ("totals.csv", "lines.xlsx", "print"):
        reply = await yard.api.get(f"{MARCH}/{file}?driver_id=bob", headers=yard.ann)
        assert reply.status_code == 403
    page = (await yard.api.get(f"{MARCH}/print", headers=yard.ann)).text
    assert page.count("<article>") == 1 and "bob" not in page


async def test_the_page_has_a_sheet_for_each_driver_with_its_tax(yard):
    page = (await yard.api.get(f"{MARCH}/print")).text
    assert MARKUP not in page and page.count("&lt;script&gt;") == 2
    taxes = re.findall(r"<tr><td>19%</td><td>(.+?)</td><td>(.+?)</td><td>(.+?)</td>", page)
    assert taxes == [(s["net"], s["tax"], s["total"]) for s in (await yard.get(MARCH))["items"]]
    assert "Nothing was billed" in (await yard.api.get(f"{MONTHS}/2029-01/print")).text


async def test_a_stalled_download_holds_nothing_up_and_shows_one_moment(yard, monkeypatch):
    before, download, go_on = await rows_of(yard, "lines.csv"), exports.download, asyncio.Event()
    has_begun = asyncio.Event()

    async def stalled(batches):
        async for batch in batches:
            yield batch
            has_begun.set()
            await go_on.wait()

    monkeypatch.setattr(exports, "download", lambda *given: download(*given[:3], stalled(given[3])))
    reading = asyncio.create_task(rows_of(yard, "lines.csv"))
    await has_begun.wait()
    await correct(yard, yard.charges[-1], 0.1)
    assert (await yard.get(MARCH))["items"][0]["total"] == "2.04"
    go_on.set()
    assert await reading == before
