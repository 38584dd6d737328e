"""The service between simulated chargers and a simulated back office, as real processes."""

import re

import yaml

from tests.support.ports import free_port
from tests.support.process import client, ready, run, spawned
from tests.support.yard import site


async def test_simulate_bills_what_the_service_passes_on(tmp_path):
    path, stays, port = tmp_path / "site.yaml", tmp_path / "stays.csv", free_port()
    office = {"url": f"ws://127.0.0.1:{free_port()}/billing"}
    three = {"phases": ["L1", "L2", "L3"]}  # so that a few seconds bring whole Wh
    chargers = {"id": "A", **three}, {"id": "B", "ocpp": "2.0.1", **three}
    path.write_text(
        yaml.safe_dump(site(*chargers, access={"chargers": "open"}, back_office=office))
    )
    stays.write_text(
        "charger_id,driver_id,arrival,departure,energy_kwh\n"
        "A,T1,2020-01-01T08:00:00Z,2020-01-01T08:00:04Z,5\n"
        "B,T2,2020-01-01T08:00:00Z,2020-01-01T08:00:04Z,5\n"
    )
    async with client(port) as api:
        with spawned(tmp_path / "log", "serve", "--site", path, "--port", port) as service:
            await ready(api, service)
            played = run(
                *("simulate", "--site", path, "--url", f"ws://127.0.0.1:{port}/ocpp"),
                *("--sessions", stays, "--back-office"),
            )
            sessions = (await api.get("/sites/yard/sessions")).json()["items"]
    billed = re.findall(r"back office: (\w) ended transaction \S+ with (\S+) kWh", played.stdout)
    kept = [(each["charger_id"], f"{each['energy_kwh']:.3f}") for each in sessions]
    assert (played.returncode, sorted(billed)) == (0, sorted(kept)), played.stderr
    assert len(sessions) == 2 and any(each["energy_kwh"] for each in sessions)
    assert "The back office has 2 finished transactions" in played.stdout
