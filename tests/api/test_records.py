import asyncio
import re

import pytest
import sqlalchemy as sa

from ampyard.control.policy import PlanningError
from ampyard.store import tables
from ampyard_sim import Car
from tests.support.yard import site


async def test_sessions_are_paged_and_a_driver_sees_only_their_own(open_yard, database_url):
    yard = await open_yard(database_url=database_url)
    driver, peer = await yard.driver("d", "MINE"), await yard.peer()
    for number in range(5):
        transaction = await peer.start(meter=1000 * number, tag="mine" if number % 2 else "OTHER")
        await peer.stop(transaction, 1000 * number + 100 * (number + 1))
    seen, path = [], "/sites/yard/sessions?limit=2"
    while path:
        page = await yard.get(path.removeprefix("/api/v1"))
        seen, path = seen + [item["energy_kwh"] for item in page["items"]], page["next"]
    assert seen == [0.5, 0.4, 0.3, 0.2, 0.1]
    own = (await yard.get("/sites/yard/sessions", headers=driver))["items"]
    assert [item["energy_kwh"] for item in own] == [0.4, 0.2]


async def test_samples_and_the_months_peak_survive_a_restart(open_yard, database_url):
    yard = await open_yard(site("A", max_a=20), database_url=database_url)
    lot = await yard.lot(validate=False)
    await lot.plug("A", Car(50), "T")
    await asyncio.sleep(1900)
    await lot.unplug("A")
    await yard.restart()
    assert (await yard.get("/sites/yard"))["peak_kw"] == pytest.approx(20 * 0.23, rel=0.01)
    async with yard.database.transaction() as db:
        assert await db.scalar(sa.select(sa.func.max(tables.samples.c.l1_a))) == 20
        by_quarter = await db.scalar(sa.select(sa.func.sum(tables.quarter_hours.c.energy_kwh)))
    assert by_quarter == pytest.approx(lot.sessions[0].energy_kwh, abs=0.001)
    assert len(yard.parts.planner.history) == 1


async def test_a_failed_solve_falls_back_to_a_fair_share_and_a_metric_says_so(
    open_yard, monkeypatch
):
    def fail(self, situation):
        raise PlanningError("no solution")

    monkeypatch.setattr("ampyard.control.mpc.controller.Mpc.plan", fail)
    yard = await open_yard(site(control={"policy": "mpc"}))
    lot = await yard.lot()
    for name in "AB":
        await lot.plug(name, Car(50), f"SECRET-{name}")
    await asyncio.sleep(40)
    assert [lot.chargers[name].draw_a(1) for name in "AB"] == [16, 16]
    metrics = await yard.metrics()
    assert float(re.search(r'ampyard_solver_fallbacks_total{site="yard"} (\S+)', metrics)[1]) > 0
    assert 'ampyard_power_kw{site="yard"} 7.36' in metrics
    assert "SECRET" not in metrics
    assert all(line.startswith(("#", "ampyard_")) for line in metrics.splitlines())


async def test_readiness_follows_the_database_and_health_does_not(open_yard):
    yard = await open_yard()

    async def statuses():
        paths = (yard.api.base_url.join(path) for path in ("/healthz", "/readyz"))
        return [
            (await yard.api.get(path, headers={"Authorization": ""})).status_code for path in paths
        ]

    assert await statuses() == [200, 200]
    yard.database.cut = True
    assert await statuses() == [200, 503]


@pytest.mark.parametrize(
    ("content", "status"),
    [
        (b"{", 422),
        (b"[" * 100_000, 400),
        (b'{"id": "\\ud800"}', 422),
        (b'{"id": "a\\u0000b"}', 422),
        (b'{"id": "d", "\\ud800": 1}', 422),
        (b'{"id": "' + b"x" * 2**20 + b'"}', 413),
    ],
    ids=["cut short", "deep", "surrogate", "nul", "surrogate key", "huge"],
)
async def test_a_broken_body_gets_a_problem_document(open_yard, content, status):
    yard = await open_yard()
    reply = await yard.api.post(
        "/drivers", content=content, headers={"content-type": "application/json"}
    )
    assert (reply.status_code, reply.json()["status"]) == (status, status)


async def test_every_route_of_the_api_needs_a_token(open_yard):
    yard = await open_yard()
    paths = (await yard.get(yard.api.base_url.join("/openapi.json")))["paths"]
    guarded = [(m, path) for path, methods in paths.items() if "/api/" in path for m in methods]
    assert len(guarded) > 10
    for method, path in guarded:
        url = yard.api.base_url.join(re.sub("{.*?}", "yard", path))
        reply = await yard.api.request(method, url, headers={"Authorization": ""})
        own_cookie = path.endswith(("/sign-in", "/sign-out"))  # which want a page's name first
        assert reply.status_code == (422 if own_cookie else 401), (method, path)
