"""A deployed stack, seen only through its URLs."""

import re
import secrets
import time
from urllib.parse import urljoin

import httpx
import pytest
import yaml
from websockets import InvalidStatus, connect

import ampyard_sim
from ampyard.model.slots import iso
from tests.support.image import ROOT
from tests.support.yard import bearer, until

pytestmark = pytest.mark.xdist_group("image")


async def get(client, url, **params):
    return (await client.get(url, params=params or None)).raise_for_status().json()


def socket_url(stack, path):
    return stack.url.replace("http", "ws", 1) + path


@pytest.fixture
async def stranger():
    async with httpx.AsyncClient(trust_env=False, timeout=30, follow_redirects=True) as client:
        yield client


async def test_strangers_are_refused(stack, api, stranger):
    assert (await stranger.get(f"{stack.url}/api/v1/sites")).status_code == 401
    for charger in ("SIM-1", "TEST-1"):
        with pytest.raises(InvalidStatus, match="401"):
            await connect(
                socket_url(stack, f"/ocpp/{charger}"), subprotocols=["ocpp1.6"], proxy=None
            )


@pytest.mark.parametrize("page", ["/", "/drive"])
async def test_a_page_comes_with_its_assets(stack, api, stranger, page):
    reply = (await stranger.get(stack.url + page)).raise_for_status()
    assets = re.findall(r'(?:src|href)="([^":]+\.(?:js|css))\b', reply.text)
    assert assets
    for asset in assets:
        assert (await stranger.get(urljoin(str(reply.url), asset))).raise_for_status().content


async def test_a_booked_car_and_a_walk_in_share_a_circuit_and_are_recorded(stack, api):
    tags, now = [f"test-{secrets.token_hex(4)}" for _ in range(2)], time.time()
    driver, _ = [
        (await api.post("/drivers", json={"id": tag, "tags": [tag]})).raise_for_status().json()
        for tag in tags
    ]
    request = {
        "arrival": iso(now),
        "departure": iso(now + 3600),
        "energy_kwh": 2,
        "offers": [{"site_id": "stack-test", "value": 50}],
    }
    reply = await api.post("/reservations", json=request, headers=bearer(driver["token"]))
    booked = reply.raise_for_status().json()
    wiring = ampyard_sim.read_site(ROOT / "deploy/sites/stack-test.yaml")
    chargers = sorted((c.id for c in wiring.chargers), key=lambda c: c != booked["charger_id"])
    passwords = {
        c: (await api.post(f"/chargers/{c}/password")).json()["password"] for c in chargers
    }
    cars = {charger: ampyard_sim.Car(20) for charger in chargers}

    async def sessions():
        found = await get(api, "/sites/stack-test/sessions")
        return {each["charger_id"]: each for each in found["items"] if each["driver_id"] in tags}

    url = socket_url(stack, "/ocpp")
    async with ampyard_sim.Lot(wiring, url, passwords=passwords, meter_interval_s=1) as lot:
        await until(lambda: all((each.limit_a(1) or 99) < 16 for each in lot.chargers.values()))
        for charger, tag in zip(chargers, tags, strict=True):
            await lot.plug(charger, cars[charger], tag)
        for session in (await sessions()).values():
            wish = await api.patch(f"/sessions/{session['id']}", json={"charge_now": True})
            wish.raise_for_status()
        await until(lambda: sum(each.draw_a(1) for each in lot.chargers.values()) > 22)
        await until(lambda: all(car.delivered_kwh > 0.002 for car in cars.values()))
        for charger in chargers:
            await lot.unplug(charger)
        assert not lot.meter.overloads

    recorded = await sessions()
    (await api.delete(f"/reservations/{booked['id']}")).raise_for_status()  # for the next run
    assert [recorded[charger]["reservation_id"] for charger in chargers] == [booked["id"], None]
    for charger, car in cars.items():
        assert recorded[charger]["ended_at"]
        assert recorded[charger]["energy_kwh"] == pytest.approx(car.delivered_kwh, abs=0.001)


async def test_the_simulated_chargers_connect_and_get_cars(api):
    async def busy():
        chargers = (await get(api, "/sites/simulated/chargers"))["items"]
        sessions = (await get(api, "/sites/simulated/sessions"))["items"]
        return sessions and all(charger["online"] for charger in chargers)

    await until(busy, every_s=0.5)


async def test_prometheus_scrapes_every_site_and_evaluates_every_alert(stack, api, stranger):
    async def query(text):
        found = await get(stranger, f"{stack.prometheus_url}/api/v1/query", query=text)
        return {each["metric"]["site"]: each["value"][1] for each in found["data"]["result"]}

    async def scraped():
        online = await query("ampyard_chargers_online")
        return online.keys() == {"simulated", "stack-test"} and online["simulated"] == "6"

    async def evaluated():
        (group,) = (await get(stranger, f"{stack.prometheus_url}/api/v1/rules"))["data"]["groups"]
        return {rule["name"] for rule in group["rules"] if rule["health"] == "ok"} == alerts

    (shipped,) = yaml.safe_load((ROOT / "deploy/prometheus/alerts.yml").read_text())["groups"]
    alerts = {rule["alert"] for rule in shipped["rules"]}
    await until(scraped, every_s=0.5)
    await until(evaluated, every_s=0.5)
    assert await query("ampyard_database_up") == {"simulated": "1", "stack-test": "1"}
