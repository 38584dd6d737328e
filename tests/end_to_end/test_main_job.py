"""The real processes, in real time."""

import json
import re
import signal
import time

import pytest
import yaml

import ampyard_sim
from ampyard.model.slots import iso
from tests.support.ports import free_port
from tests.support.process import client, ready, run, spawned
from tests.support.yard import bearer, site, until

TAG = "SECRET-TAG-77"


async def test_a_kill_in_mid_charge_loses_no_reservation_price_or_kwh(tmp_path, database_url):
    path, log, port = tmp_path / "site.yaml", tmp_path / "log", free_port()
    path.write_text(yaml.safe_dump(site(max_a=20, access={}, control={})))
    serve = ("serve", "--site", path, "--port", port, "--database-url", database_url)
    now = time.time()
    prices_path = f"/sites/yard/prices?hours=4&start={iso(now)[:19]}Z"

    async def get(path):
        return (await api.get(path)).raise_for_status().json()

    async def session():
        return (await get("/sites/yard/sessions"))["items"][0]

    async def follows_its_setpoint():
        (cable,) = (await get(f"/chargers/{booked['charger_id']}"))["cables"]
        drawn_a = lot.chargers[booked["charger_id"]].draw_a(1)
        return drawn_a > 6 and drawn_a == cable["setpoint_a"] and cable["energy_kwh"] > 0

    async with client(port) as api:
        with spawned(log, *serve) as first:
            await ready(api, first)
            passwords = {
                name: (await api.post(f"/chargers/{name}/password")).json()["password"]
                for name in "AB"
            }
            driver = (await api.post("/drivers", json={"id": "d1", "tags": [TAG]})).json()
            idle_prices = await get(prices_path)
            request = {
                "arrival": iso(now),
                "departure": iso(now + 7200),
                "energy_kwh": 8,
                "offers": [{"site_id": "yard", "value": 50}],
            }
            reply = await api.post("/reservations", json=request, headers=bearer(driver["token"]))
            booked, prices = reply.raise_for_status().json(), await get(prices_path)
            assert prices != idle_prices

            url = f"ws://127.0.0.1:{port}/ocpp"
            wiring = ampyard_sim.read_site(path)
            async with ampyard_sim.Lot(wiring, url, passwords=passwords, meter_interval_s=1) as lot:
                await until(lambda: all(each.limit_a(1) == 6 for each in lot.chargers.values()))
                car = ampyard_sim.Car(8)
                await lot.plug(booked["charger_id"], car, TAG)
                await until(follows_its_setpoint)
                before = await session()

                first.kill()
                await until(lambda: not lot.chargers[booked["charger_id"]].online)
                assert lot.power_kw() > 6 * 0.23

                with spawned(log, *serve) as second:
                    await ready(api, second)
                    assert await get(prices_path) == prices
                    after = await session()
                    assert (after["id"], after["reservation_id"]) == (before["id"], booked["id"])
                    assert after["energy_kwh"] >= before["energy_kwh"] > 0

                    await until(lambda: all(each.online for each in lot.chargers.values()))
                    await until(follows_its_setpoint)
                    await lot.unplug(booked["charger_id"])
                    (ended,) = (await get("/sites/yard/sessions"))["items"]
                    assert ended["ended_at"]
                    assert ended["energy_kwh"] == pytest.approx(car.delivered_kwh, abs=0.001)
                    outcome = {"status": "admitted", "delivered_kwh": ended["energy_kwh"]}
                    outcome |= {"session_ids": [1], "charged": float(ended["receipt"]["price"])}
                    assert await get(f"/reservations/{booked['id']}") == booked | outcome
                    assert not lot.meter.overloads

                    second.send_signal(signal.SIGTERM)
                    await until(lambda: second.poll() is not None)
                    assert second.returncode == 0

    entries = [json.loads(line) for line in log.read_text().splitlines()]
    assert {"session started", "session ended"} <= {entry["message"] for entry in entries}
    assert "error" not in {entry["level"] for entry in entries}
    for secret in (TAG, driver["token"], *passwords.values()):
        assert secret.lower() not in log.read_text().lower()


async def test_simulate_plays_a_sessions_file_against_a_secure_site(tmp_path):
    path, port, stays = tmp_path / "site.yaml", free_port(), tmp_path / "stays.csv"
    path.write_text(yaml.safe_dump(site(access={})))
    stays.write_text(
        "charger_id,driver_id,arrival,departure,energy_kwh\n"
        "B,T1,2020-01-01T08:00:00Z,2020-01-01T08:00:04Z,5\n"
    )
    made = run("password", "create", "--site", path, cwd=tmp_path)
    (tmp_path / "passwords.csv").write_text(made.stdout)
    token = run("token", "create", "ops", cwd=tmp_path).stdout.strip()
    async with client(port) as api:
        with spawned(tmp_path / "log", "serve", "--site", path, "--port", port) as service:
            await ready(api, service)
            second = run("serve", "--site", path, "--port", 0, cwd=tmp_path)
            assert (second.returncode, "another service is running" in second.stderr) == (2, True)
            api.headers.update(bearer(token))
            (await api.post("/drivers", json={"id": "d1", "tags": ["t1"]})).raise_for_status()
            played = run(
                *("simulate", "--site", path, "--url", f"ws://127.0.0.1:{port}/ocpp"),
                *("--sessions", stays, "--passwords", tmp_path / "passwords.csv"),
            )
            (session,) = (await api.get("/sites/yard/sessions")).json()["items"]
            assert (played.returncode, session["charger_id"], session["driver_id"]) == (
                0,
                "B",
                "d1",
            )
            assert session["energy_kwh"] > 0

            token_id = run("token", "list", cwd=tmp_path).stdout.split()[0]
            assert run("token", "revoke", token_id, cwd=tmp_path).returncode == 0
            assert (await api.get("/sites")).status_code == 401


async def test_simulate_plays_every_site_that_it_is_given(tmp_path):
    log, port, sites = tmp_path / "log", free_port(), []
    for name in "AB":
        (tmp_path / name).write_text(yaml.safe_dump(site(name, id=name.lower())))
        sites += ["--site", tmp_path / name]
    played = ("simulate", *sites, "--url", f"ws://127.0.0.1:{port}/ocpp")
    async with client(port) as api:
        with spawned(log, "serve", *sites, "--port", port) as service:
            refused = run(*played, "--sessions", "stays.csv")
            assert (refused.returncode, "stays of one site" in refused.stderr) == (2, True)
            await ready(api, service)

            async def both_are_online():
                return all([(await api.get(f"/chargers/{n}")).json()["online"] for n in "AB"])

            with spawned(log, *played) as simulator:
                await until(both_are_online, within_s=20)
                simulator.send_signal(signal.SIGINT)
                assert simulator.wait(20) == 0
    assert len(re.findall(r"^[ab]: \d+ sessions", log.read_text(), re.MULTILINE)) == 2


async def test_the_demo_charges_cars_and_ends_cleanly_on_ctrl_c(tmp_path):
    log, port = tmp_path / "log", free_port()
    async with client(port) as api:
        with spawned(log, "demo", "--port", port, "--speed", 900, "--back-office") as demo:
            await ready(api, demo)

            async def a_booked_car_charges():
                items = (await api.get("/sites/demo/sessions")).json()["items"]
                return any(item["reservation_id"] and item["energy_kwh"] for item in items)

            await until(a_booked_car_charges, every_s=0.5)
            links = (await api.get("/sites/demo/back-office")).json()["items"]
            assert "up" in {link["state"] for link in links}
            demo.send_signal(signal.SIGINT)
            await until(lambda: demo.poll() is not None)
    assert demo.returncode == 0
    assert "saw 0 overloads" in log.read_text()
    assert "The back office has" in log.read_text()
    assert "equal shares" in log.read_text()
    assert "Traceback" not in log.read_text()


@pytest.mark.parametrize(
    ("keys", "arguments", "cause"),
    [
        ({"control": {"policy": "uncontrolled"}}, (), "only for replays"),
        ({}, ("--database-url", "mysql://x"), "sqlite:///PATH or postgresql://"),
        ({}, ("--database-url", "sqlite:///no/such/folder/a.db"), "cannot open the database"),
        ({}, ("--site", "site.yaml"), "site id 'yard' is also in"),
    ],
)
def test_serve_names_what_keeps_it_from_starting(tmp_path, keys, arguments, cause):
    (tmp_path / "site.yaml").write_text(yaml.safe_dump(site(**keys)))
    result = run("serve", "--site", "site.yaml", "--port", 0, *arguments, cwd=tmp_path)
    assert (result.returncode, cause in result.stderr) == (2, True), result.stderr
    assert "Traceback" not in result.stderr
