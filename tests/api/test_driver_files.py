"""Drivers as a spreadsheet, through the API and the command line."""

import asyncio
import io
from datetime import datetime

import openpyxl
import pytest
from typer.testing import CliRunner

from ampyard.cli.drivers import drivers as command
from ampyard.service.drivers import bulk
from tests.support.yard import TOKEN, bearer, site

SHADOW = {"groups": [{"id": "staff", "value_per_kwh": 0.3}]}
HEADER = "driver_id,name,group,priority,tag,blocked,expires_at\n"
CLEAN = f"""{HEADER}ann,Ann Müller,staff,1.5,00123,no,2030-12-31T00:00:00+01:00
ann,,,,1E5,yes,
bob,,,,,,
"""


@pytest.fixture
def open_site(open_yard):
    keys = site(timezone="Europe/Berlin", admission={"shadow": SHADOW})
    return lambda **options: open_yard(keys, **options)


async def send(yard, content, **query):
    return await yard.api.post("/driver-imports", content=content, params=query)


async def imported(yard, content, **query):
    reply = await send(yard, content, **query)
    assert reply.status_code == 200, reply.text
    return reply.json()


async def faults(yard, content, **query):
    reply = await send(yard, content, **query)
    assert reply.status_code == 422, reply.text
    return {(f["row"], f["column"]): f["cause"] for f in reply.json()["faults"]}


async def listed(yard, **query):
    return (await yard.get("/drivers", params=query))["items"]


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(out := io.BytesIO())
    return out.getvalue()


async def test_a_dry_run_shows_what_the_import_then_does(open_site, database_url):
    yard = await open_site(database_url=database_url)
    shown = await imported(yard, CLEAN, dry_run=True)
    assert (shown["counts"]["add_driver"], shown["counts"]["add_tag"]) == (2, 2)
    assert await listed(yard) == []
    assert (await imported(yard, CLEAN, expect=shown["digest"]))["changes"] == shown["changes"]
    ann, bob = await listed(yard)
    assert ann == {
        **{"id": "ann", "name": "Ann Müller", "group": "staff", "priority": 1.5},
        "tags": [
            {"tag": "00123", "blocked": False, "expires_at": "2030-12-30T23:00:00Z"},
            {"tag": "1E5", "blocked": True, "expires_at": None},
        ],
    }
    assert (bob["name"], bob["priority"], bob["tags"]) == (None, 1, [])
    assert yard.service.access.usable_tags("ann", yard.clock.now()) == ["00123"]
    assert yard.parts.cars.priorities == {"ann": 1.5}
    assert (await send(yard, CLEAN, expect=shown["digest"])).status_code == 409

    for search in ("MÜLLER", "mu\u0308ll", "ANN", "1e5"):
        assert await listed(yard, search=search) == [ann]
    assert await listed(yard, search="AN", whole_id=True) == []
    assert await listed(yard, search="BOB", whole_id=True) == [bob]

    assert (await imported(yard, "driver_id,tag\nann,1e5\n"))["changes"] == []
    blank = await imported(yard, f"{HEADER}ann,,,,1E5,,\n")
    assert (blank["changes"], "Write (none)" in blank["notes"][0]) == ([], True)
    await imported(yard, f"{HEADER}ann,(none),(none),1,00123,,never\n")
    ann |= {"name": None, "group": None, "priority": 1}
    ann["tags"][0]["expires_at"] = None
    assert await listed(yard) == [ann, bob]
    assert yard.parts.cars.priorities == {"ann": 1}


async def test_an_export_imports_again_with_no_change(open_site, database_url, monkeypatch):
    monkeypatch.setattr(bulk, "AT_ONCE", 2)
    yard = await open_site(database_url=database_url)
    tags = ["007", "7", "1E5", "1.00E+05", "+4930", "=A1", "'=A1", "a,b", " padded ", "1" * 20]
    for body in (
        {"id": "=SUM(1)", "name": "@home; =1", "tags": tags, "priority": 1 / 3, "group": "staff"},
        {"id": "Bob", "name": "(none)"},
        {"id": "bob", "name": "'=x"},
        {"id": "0042 ", "name": "1E5"},
        {"id": "Total", "name": "#N/A"},
    ):
        (await yard.api.post("/drivers", json=body)).raise_for_status()
    terms = {"blocked": True, "expires_at": "2031-02-01T10:00:00.75+01:00"}
    (await yard.api.put("/drivers/bob/tags/LOST", json=terms)).raise_for_status()
    for kind in ("csv", "xlsx"):
        content = (await yard.api.get(f"/drivers.{kind}")).content
        report = await imported(yard, content)
        assert (report["rows"], report["changes"], report["notes"]) == (14, [], [])
    sheet = openpyxl.load_workbook(io.BytesIO(content)).active
    assert {cell.data_type for c in "ABE" for cell in sheet[c] if cell.value} == {"s"}
    assert {cell.value for cell in sheet["E"]} >= {"007", "1E5", "=A1"}


async def test_a_file_as_people_save_it_reads_like_a_clean_one(open_site):
    yard = await open_site()
    clean = (await imported(yard, CLEAN, dry_run=True))["digest"]
    typed = (
        "Driver\n\nID;Full Name;GROUP;Priority;RFID;Blocked;Valid until\n"
        "ann;Ann Müller;Staff;1,5;00123;NEIN;31.12.2030\n;;;;;;\n ann ;;;;1E5;TRUE;\nbob\n"
    )
    book = workbook(
        HEADER.strip().split(","),
        ["ann", "Ann Müller", "staff", 1.5, "00123", False, datetime.fromisoformat("2030-12-31")],
        ["ann", None, None, None, "1E5", True],
        ["bob"],
    )
    pasted = CLEAN.replace(" Mü", "\u00a0Mu\u0308")
    for content in (typed.encode("cp1252"), typed.encode("utf-16"), pasted, book):
        assert (await imported(yard, content, dry_run=True))["digest"] == clean
    either = "driver_id,tag,expires_at\ncy,C,01/02/2031 10:00\n"
    assert "two ways" in (await faults(yard, either))[2, "expires_at"]
    report = await imported(yard, either, date_order="mdy", timezone="UTC")
    assert report["changes"][1]["after"] == {"expires_at": "2031-01-02T10:00:00Z"}


async def test_all_faults_are_listed_and_nothing_is_stored(open_site):
    yard = await open_site()
    await imported(yard, CLEAN)
    before = await listed(yard)
    rows = {
        "fine,,,,FINE,,": None,
        "Bob,,,,,,": ("driver_id", "only in case from 'bob', who is stored"),
        "FINE,,,,,,": ("driver_id", "in row 2"),
        "bob,,,,1e5,,": ("tag", "belongs to 'ann'"),
        "bob,,,,fine,,": ("tag", "also given to 'fine'"),
        "ann,,,,1E5,no,": ("blocked", "would unblock"),
        "ann,,,,123,,": ("tag", "the stored '00123'"),
        "ann,,,,1.23E+11,,": ("tag", "loses digits"),
        'ann,,,,"A, B",,': ("tag", "several tags"),
        "ann,,,,,yes,": ("tag", "nothing to block"),
        "ann,,guests,,,,": ("group", "they have staff"),
        "ann,,,11,,,": ("priority", "0.1 to 10"),
        "ann,,,,T1,maybe,": ("blocked", "neither"),
        "ann,,,,T2,,31.02.2031": ("expires_at", "not a real date"),
        "cy,Cy,,,,,": None,
        "cy,Sy,,,,,": ("name", "another name in row 16"),
        ",Di,,,,,": ("driver_id", "is empty"),
        "a/b,,,,,,": ("driver_id", "slash"),
        "Total,,,,,,": ("driver_id", "total"),
    }
    found = await faults(yard, HEADER + "\n".join(rows))
    expected = {(n, fault[0]): fault[1] for n, fault in enumerate(rows.values(), 2) if fault}
    assert found.keys() == expected.keys()
    assert [found[at] for at, words in expected.items() if words not in found[at]] == []
    assert "loses digits" in (await faults(yard, workbook(["id", "tag"], ["x", 1e17])))[2, "tag"]
    assert await listed(yard) == before
    report = await imported(yard, "id,tag,blocked\nann,1E5,no\n", unblock=True)
    assert report["counts"]["unblock_tag"] == 1
    assert "1E5" in yard.service.access.usable_tags("ann", yard.clock.now())


async def test_a_tag_that_is_taken_meanwhile_undoes_it_all(open_site, database_url, monkeypatch):
    yard, apply = await open_site(database_url=database_url), bulk.apply

    async def overtaken(*arguments):
        await yard.driver("cy", "1e5")
        await apply(*arguments)

    monkeypatch.setattr(bulk, "apply", overtaken)
    assert (await send(yard, CLEAN)).status_code == 409
    assert [driver["id"] for driver in await listed(yard)] == ["cy"]


async def test_limits_and_roles(open_site):
    yard = await open_site()
    for content, status, words in (
        ("id\n" + "x\n" * 50_001, 422, "50,000 rows"),
        ("x" * (2**23 + 1), 413, "larger than"),
        ("", 422, "empty"),
        ("name,tag\na,b\n", 422, "no column named driver_id"),
    ):
        reply = await send(yard, content)
        assert (reply.status_code, words in reply.json()["detail"]) == (status, True)
    assert (await imported(yard, "id,remark\n" + f"x,{'y' * 60_000}\n" * 20))["rows"] == 20
    made = await yard.api.post("/tokens", json={"role": "viewer", "name": "val"})
    for headers in (bearer(made.json()["token"]), await yard.driver("ann")):
        for route in ("GET /drivers.csv", "GET /drivers.xlsx", "POST /driver-imports"):
            assert (await yard.api.request(*route.split(), headers=headers)).status_code == 403


async def test_a_name_is_changed_and_handed_over(open_site):
    yard = await open_site()
    made = await yard.api.post("/drivers", json={"id": "e1", "name": "A / B"})
    assert made.json()["name"] == "A / B"
    assert (await yard.api.patch("/drivers/e1", json={"priority": 2})).json()["name"] == "A / B"
    await yard.api.patch("/drivers/e1", json={"name": "Zoë"})
    assert (await yard.get("/drivers/e1/export"))["driver"]["name"] == "Zoë"


async def test_the_commands_reach_the_running_service(open_site, tmp_path):
    yard = await open_site()

    def run(*arguments):
        given = {"AMPYARD_OPERATOR_TOKEN": TOKEN, "AMPYARD_URL": f"http://127.0.0.1:{yard.port}"}
        return asyncio.to_thread(CliRunner().invoke, command, [*map(str, arguments)], env=given)

    (path := tmp_path / "in.csv").write_text(CLEAN, "utf-8")
    assert "add tag 1E5 of ann: blocked yes" in (await run("import", path, "--dry-run")).output
    assert await listed(yard) == []
    assert "Drivers: 2 new" in (await run("import", path)).output
    assert yard.parts.cars.priorities == {"ann": 1.5}
    await run("export", out := tmp_path / "out.xlsx")
    assert out.stat().st_mode & 0o077 == 0
    assert "Drivers: 0 new, 0 changed" in (await run("import", out)).output
    assert "File exists" in str((await run("export", out)).exception)
    path.write_text("id\nAnn\n")
    assert "row 2, driver_id: 'Ann' differs" in str((await run("import", path)).exception)
