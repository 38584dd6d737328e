"""An export warms a site's forecasts and prices, and stays out of its records."""

import asyncio
import json
from unittest.mock import ANY

import pytest
import typer
from typer.testing import CliRunner

from ampyard.cli.import_history import import_history
from ampyard.model.sessions import Session
from ampyard.model.slots import DAY_S, HOUR_S, iso
from ampyard.model.tag import Tag
from ampyard.store import drivers, imported
from ampyard.store.database import Database
from ampyard_sim import Car
from tests.support.yard import site, until


def stays(now, count, **fields):
    arrivals = sorted(now - (1 + index % 2) * DAY_S + index * 60 for index in range(count))
    return [
        Session(session_id=str(at), arrival=at, departure=at + 4 * HOUR_S, energy_kwh=10, **fields)
        for at in arrivals
    ]


def test_importing_again_adds_only_what_is_new(database_url, tmp_path, monkeypatch):
    (tmp_path / "site.yaml").write_text(json.dumps(site()))
    app = typer.Typer()
    app.command()(import_history)
    past = [f"{iso(s.arrival)},{iso(s.departure)},10" for s in stays(1.7e9, 5)]

    def run(rows, *options):
        (tmp_path / "in.csv").write_text("\n".join(["Start,End,kWh", *rows]))
        paths = [str(tmp_path / "in.csv"), "--site", str(tmp_path / "site.yaml")]
        result = CliRunner().invoke(app, [*paths, "--database-url", database_url, *options])
        assert result.exit_code == 0, result.exception
        return result.stdout

    async def stored():
        database = Database(database_url)
        async with database.transaction() as db:
            found = await imported.load(db, "yard")
        await database.close()
        return [iso(each.arrival) for each in found]

    first = run([*past[:3], "2099-01-01 08:00,2099-01-01 09:00,5"])
    assert "3 are new" in first and "1: not yet ended" in first and "restart" in first
    assert "0 are new" in run(past[:3])
    assert "1 are new" in run(past[1:4])
    monkeypatch.setattr(imported, "KEPT", 3)
    run(past[4:])
    assert asyncio.run(stored()) == [row.split(",")[0] for row in past[2:]]
    run(past[:1], "--replace")
    assert asyncio.run(stored()) == [past[0].split(",")[0]]


async def test_forecasts_and_prices_start_warm_and_the_records_stay_empty(open_yard):
    yard = await open_yard()
    bill = await yard.get("/sites/yard/bill")
    async with yard.database.transaction() as db:
        await imported.add(db, "yard", stays(yard.clock.now(), 36, value=9.0))
    await yard.restart(after_s=0)
    assert len(yard.parts.planner.history) == 36
    assert (await yard.get("/sites/yard/sessions"))["items"] == []
    assert await yard.get("/sites/yard/bill") == bill | {"as_of": ANY}
    await until(lambda: "learned_at" in yard.live.market.state, 600)


@pytest.mark.parametrize(("name", "key"), [("d", "d"), ("Card", "d"), ("Stray", "/stray")])
async def test_an_imported_driver_is_known_by_id_or_tag(open_yard, name, key):
    yard = await open_yard()
    async with yard.database.transaction() as db:
        await drivers.add_driver(db, "d", yard.clock.now())
        await drivers.put_tag(db, Tag("CARD", "d"))
        await imported.add(db, "yard", stays(yard.clock.now(), 2, driver_id=name))
    await yard.restart()
    assert len(yard.parts.planner.history.of_driver(key)) == 2


async def test_a_stay_that_the_site_recorded_itself_counts_once(open_yard):
    yard = await open_yard()
    lot = await yard.lot()
    await lot.plug("A", Car(energy_kwh=10), "TAG")
    await asyncio.sleep(600)
    await lot.unplug("A")
    async with yard.database.transaction() as db:
        await imported.add(
            db, "yard", [*stays(yard.clock.now(), 2), *yard.parts.planner.history.sessions]
        )
    await yard.restart()
    assert len(yard.parts.planner.history) == 3
