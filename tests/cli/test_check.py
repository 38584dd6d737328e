import re
import subprocess
import sys
from pathlib import Path

import pytest

from ampyard.cli.check import check

SITE = Path(__file__).parents[2] / "examples" / "site.yaml"


def python(*words):
    return subprocess.run([sys.executable, *words], capture_output=True, text=True, check=False)


def test_the_example_is_valid_and_secure():
    done = python("-m", "ampyard", "check", SITE)
    assert done.returncode == 0
    assert "4 (cables: 4)" in done.stdout
    assert "chargers password, drivers known" in done.stdout


def test_a_fault_exits_with_2_and_one_line(tmp_path):
    path = tmp_path / "site.yaml"
    path.write_text(SITE.read_text().replace("currency", "curency"))
    done = python("-m", "ampyard", "check", path)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr == f"{path}:5: curency: unknown key; did you mean currency?\n"


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ("capacity_kwh: 20, max_kw: 10, timeout_s: 600", None),
        ("capacity_kwh: 20, max_kw: 10, timeout_s: 601", "no timeout_s of 600 or less"),
        ("capacity_kwh: 20, max_kw: 10", "no timeout_s of 600 or less"),
        ("capacity_kwh: 20, max_kw: 10000, timeout_s: 60", "is that in watts?"),
        ("capacity_kwh: 20000, max_kw: 10, timeout_s: 60", "is that in Wh?"),
    ],
)
def test_a_likely_slip_in_the_battery_is_warned_of(tmp_path, capsys, keys, warning):
    (path := tmp_path / "site.yaml").write_text(f"{SITE.read_text()}battery: {{{keys}}}")
    check(path)
    summary, *warnings = capsys.readouterr().out.split("warning: battery: ")
    assert "over REST, planned by mpc" in summary
    assert [warning in each for each in warnings] == ([True] if warning else [])


def test_the_summary_names_the_peak_guard_and_what_plans_the_battery(tmp_path, capsys):
    more = "battery: {capacity_kwh: 20, max_kw: 10}\ncontrol: {policy: llf, peak_guard: true}"
    (path := tmp_path / "site.yaml").write_text(SITE.read_text() + more)
    check(path)
    summary = capsys.readouterr().out
    assert "policy llf with the peak guard" in summary
    assert "20 kWh at 10 kW over REST, planned by value-iteration" in summary


@pytest.mark.parametrize("slips", [False, True])
def test_the_grid_features_are_shown_and_their_slips_warned_of(tmp_path, capsys, slips):
    host, devices, fee, tax = ("127.0.0.1:502", 1, 18, 0.19) if slips else ("::1", 2, 0.18, 19)
    meter = f"{{model: sdm630, other_load_a: 9, modbus: {{host: '{host}'}}}}"
    (path := tmp_path / "site.yaml").write_text(
        f"id: s\ncircuits: [{{id: m, max_a: 25, max_imbalance_a: 20, meter: {meter}}}]\n"
        "chargers: [{id: A, circuit: m}, {id: B, circuit: m}]\ntariff: {energy: [{per_kwh: 0.3}]}\n"
        f"grid_relay: {{devices: {devices}, modbus: {{host: '{host}', address: 0}}}}\n"
        f"price_feed: {{source: awattar, zone: AT, tax_percent: {tax}, fees: [{{per_kwh: {fee}}}]}}"
    )
    check(path)
    summary, *warnings = capsys.readouterr().out.split("warning: ")
    assert "m: sdm630 over Modbus" in summary and "m: at most 20 A" in summary
    assert f"caps the chargers at {4.2 if slips else 7.56} kW" in summary
    assert f"AT from awattar, plus fees of {fee} EUR a kWh and {tax}% tax" in summary
    expected = ["19 for 19%", "in cents?", "devices is 1", "meter: host", "grid_relay: host"]
    assert all(part in each for part, each in zip(expected * slips, warnings, strict=True))


def test_help_loads_no_heavy_library():
    done = python("-X", "importtime", "-m", "ampyard", "replay", "--help")
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "knowledge" in done.stdout
    assert "typer" in loaded
    assert not loaded & {"numpy", "scipy", "sqlalchemy", "fastapi", "highspy"}


@pytest.mark.parametrize(
    ("cars", "warning"), [("cars: [a, b]", None), ("", "any driver's token"), ("cars: []", "empty")]
)
def test_a_fleet_that_lists_no_cars_is_warned_of(tmp_path, capsys, cars, warning):
    text = re.sub(r"(?m)^cars:.*", cars, SITE.with_name("fleet.yaml").read_text())
    (path := tmp_path / "fleet.yaml").write_text(text)
    for arguments in ({"site": path}, {"fleet": path}, {"site": SITE, "fleet": path}):
        check(**arguments)
        summary, *warnings = capsys.readouterr().out.split("warning: cars: ")
        assert f"{path} is valid" in summary
        assert [warning in each for each in warnings] == ([True] if warning else [])


@pytest.mark.parametrize("purpose", ["transaction", "default", "station", "none"])
def test_phase_switching_that_cannot_work_is_warned_of(tmp_path, capsys, purpose):
    keys = f"phases: [L1, L2, L3], switches_phases: true, quirks: {{purpose: {purpose}}}"
    (path := tmp_path / "site.yaml").write_text(
        "id: s\ntimezone: UTC\ncircuits: [{id: m, max_a: 25}]\n"
        f"chargers: [{{id: A, circuit: m, {keys}}}]\n"
    )
    check(path)
    warned = "warning: charger A: switches_phases has no effect" in capsys.readouterr().out
    assert warned == (purpose != "transaction")
