"""The systemd unit. Its commands run for real, but not under systemd or in its sandbox."""

import os
import shlex
import shutil
import subprocess

import pytest

from tests.support.image import PREFIX, ROOT
from tests.support.ports import free_port
from tests.support.process import client, ready
from tests.support.yard import TOKEN, until

pytestmark = pytest.mark.xdist_group("image")


@pytest.fixture
def unit(tmp_path, installed):
    """A copy whose folders are this test's."""
    text = (ROOT / "deploy/systemd/ampyard.service").read_text().replace(PREFIX, str(installed))
    for folder, name in (("/etc/ampyard", "etc"), ("/var/lib/ampyard", "state")):
        (tmp_path / name).mkdir()
        text = text.replace(folder, str(tmp_path / name))
    (tmp_path / "ampyard.service").write_text(text)
    return tmp_path / "ampyard.service"


def values(unit, key):
    lines = unit.read_text().splitlines()
    return [line.removeprefix(f"{key}=") for line in lines if line.startswith(f"{key}=")]


def test_systemd_finds_no_fault_and_little_exposure(unit):
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd-analyze is not installed")
    for question in (["verify"], ["security", "--offline=true", "--threshold=20"]):
        done = subprocess.run(["systemd-analyze", *question, unit], capture_output=True, text=True)
        # A misspelt key is only a warning.
        assert done.returncode == 0 and unit.name not in done.stderr, done.stdout + done.stderr


async def test_it_starts_reloads_refuses_a_bad_file_and_stops(unit, tmp_path):
    site, port = tmp_path / "etc/site.yaml", free_port()
    text = (ROOT / "examples/site.yaml").read_text()
    site.write_text(text)
    (start,), (folder,) = values(unit, "ExecStart"), values(unit, "WorkingDirectory")
    variables = {"AMPYARD_PORT": str(port), "AMPYARD_OPERATOR_TOKEN": TOKEN}
    options = {"cwd": folder, "env": variables | {"PATH": os.environ["PATH"]}}

    def reloads():
        lines = [line.replace("$MAINPID", str(service.pid)) for line in values(unit, "ExecReload")]
        return all(subprocess.run(shlex.split(line), **options).returncode == 0 for line in lines)

    async def knows_the_new_charger():
        return (await api.get("/chargers/B2")).is_success

    service = subprocess.Popen(shlex.split(start), **options)
    try:
        async with client(port) as api:
            await ready(api, service)
            site.write_text(text.replace("id: B1", "id: B2"))
            assert reloads()
            await until(knows_the_new_charger)
            site.write_text("circuits: [")
            assert not reloads()
            assert await knows_the_new_charger()
        service.terminate()
        assert service.wait(int(values(unit, "TimeoutStopSec")[0])) == 0
    finally:
        service.kill()
        service.wait()
    assert (tmp_path / "state/ampyard.db").exists()
