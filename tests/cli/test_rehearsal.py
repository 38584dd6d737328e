"""`ampyard demo --site`, on virtual time."""

import asyncio
import contextlib

import pytest
import yaml

import ampyard_sim
from ampyard.cli.demo import rehearsal, view
from ampyard.cli.demo.stand_in import stand_in
from ampyard.readers.sessions.file import read_sessions
from ampyard.readers.site.file import read_site
from ampyard.service.back_office.endpoints import endpoints_of
from tests.support.ports import free_port
from tests.support.process import client
from tests.support.virtual import WatchedDatabase
from tests.support.yard import TOKEN, site, until

REQUESTS = """\
arrival,departure,energy_kwh,value,car_max_a,plugged_at,unplugged_at,no_show
2024-03-05 08:00,2024-03-05 08:30,2,9,10,2024-03-05 08:05,2024-03-05 08:20,
2024-03-05 08:00,2024-03-05 08:30,1,9,,,,yes
2024-03-05 08:10,2024-03-05 08:30,1,0,,,,
"""


def connected_site(path, port):
    """Writes a site whose meter, battery and webhook are all at one port of this machine."""
    at, number = {"host": "127.0.0.1", "port": port}, {"address": 0}
    meter = {"other_load_kw": 6, "modbus": at | {"power_w": number}}
    registers = dict.fromkeys(("charge_percent", "power_w", "setpoint_w"), number)
    keys = site(
        *"ABC",
        circuits=[{"id": "main", "max_kw": 40, "meter": meter}],
        battery={"capacity_kwh": 10, "max_kw": 5, "timeout_s": 300, "modbus": at | registers},
        webhooks=[{"id": "ops", "url": f"http://127.0.0.1:{port}/", "secret_env": "UNSET"}],
    )
    path.write_text(yaml.safe_dump(keys))
    return path


@pytest.mark.virtual
async def test_requests_are_played_and_no_address_of_the_site_is_dialled(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(rehearsal, "Database", WatchedDatabase)
    monkeypatch.setattr(rehearsal, "configure_logs", lambda _: None)
    monkeypatch.setattr(view, "LINE_EVERY_S", 600)
    monkeypatch.setenv("AMPYARD_OPERATOR_TOKEN", TOKEN)
    monkeypatch.setenv("AMPYARD_DATABASE_URL", f"sqlite:///{tmp_path}/real.db")
    calls, printed, port = [], [], free_port()
    devices = await asyncio.start_server(lambda *streams: calls.append(streams), "127.0.0.1", 0)
    path = connected_site(tmp_path / "site.yaml", devices.sockets[0].getsockname()[1])
    (tmp_path / "requests.csv").write_text(REQUESTS)
    own, wiring = read_site(path), ampyard_sim.read_site(path)
    requests = read_sessions(tmp_path / "requests.csv", own.timezone).sessions
    demo = asyncio.create_task(rehearsal.rehearse(own, wiring, requests, port, speed=10))

    def is_over():
        printed.append(capsys.readouterr().out)
        return demo.done() or "stays open" in printed[-1]

    try:
        await until(is_over, within_s=600, every_s=5)
        async with client(port) as api:
            [stay] = (await api.get("/sites/yard/sessions")).json()["items"]
            alarms = (await api.get("/sites/yard")).json()["alarms"]
    finally:
        devices.close()
        demo.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await demo
    assert (stay["started_at"][11:16], stay["ended_at"][11:16]) == ("08:05", "08:20")
    assert stay["energy_kwh"] == pytest.approx(2.3 / 4, abs=0.05)
    said = "".join(printed)
    assert "No-shows: 1. Came: 1, who got 0.6 of their 2.0 kWh" in said
    assert "Refused: 1 " in said
    assert all(f"Left out: {what}" in said for what in ("webhooks", "the real meter of main"))
    assert (calls, alarms, (tmp_path / "real.db").exists()) == ([], [], False)


def test_no_real_charger_can_connect_to_the_copy_of_an_open_site(tmp_path):
    (tmp_path / "site.yaml").write_text(yaml.safe_dump(site()))
    copy, _ = stand_in(read_site(tmp_path / "site.yaml"))
    assert (copy.access.chargers, copy.access.drivers) == ("password", "open")


def test_the_copy_dials_no_back_office_that_the_site_or_a_charger_names(tmp_path):
    own = {"id": "A", "back_office": {"url": "ws://127.0.0.1:1/own"}}
    renamed = {"id": "B", "back_office": {"id": "B-17"}}
    keys = site(own, renamed, back_office={"url": "ws://127.0.0.1:1/shared"})
    (tmp_path / "site.yaml").write_text(yaml.safe_dump(keys))
    real = read_site(tmp_path / "site.yaml")
    assert (len(endpoints_of(real)), endpoints_of(stand_in(real)[0])) == (2, {})


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--requests a.csv", "needs --site"),
        ("--site a.yaml --site b.yaml", "one site at a time"),
        ("--site a.yaml --battery", "the demo's own garage"),
    ],
)
def test_options_that_do_not_go_together_are_refused(ampyard, words, cause):
    code, _, errors = ampyard(f"demo {words}")
    assert (code, cause in errors) == (2, True)
