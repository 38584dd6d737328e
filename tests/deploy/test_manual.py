"""The manual's commands for the container, run with no program that the slim image lacks."""

import functools
import re
import shlex
import shutil
import signal
import subprocess
import sys

import pytest

from ampyard.cli.database import in_database
from ampyard.store import credentials
from tests.support import process
from tests.support.image import ROOT

COMMAND = re.compile(r"docker compose (?:exec|run)(?: -[-\w]+)* ampyard ([^`\n)]+)")
MANUAL = (ROOT / "docs/operations.md").read_text()


def command_with(word):
    (found,) = (each for each in COMMAND.findall(MANUAL) if word in each)
    return found


@pytest.fixture
def container(tmp_path):
    """Runs a command with only the shell, `cat` and Ampyard on the PATH."""
    (programs := tmp_path / "bin").mkdir()
    for name in ("sh", "cat"):
        (programs / name).symlink_to(shutil.which(name))
    (programs / "ampyard").write_text(f'#!/bin/sh\nexec {shlex.join(process.COMMAND)} "$@"\n')
    (programs / "ampyard").chmod(0o755)

    def run(command, database="ampyard.db"):
        moved = command.replace("/var/lib/ampyard", str(tmp_path))
        variables = {"PATH": str(programs), "AMPYARD_DATABASE_URL": f"sqlite:///{database}"}
        # Docker starts a program, as `exec` does, and knows no shell's built-in.
        return subprocess.check_output(
            ["sh", "-c", f"exec {moved}"], cwd=tmp_path, env=process.ENVIRONMENT | variables
        )

    return run


def test_every_command_starts_a_program_that_the_image_has():
    assert {each.split()[0] for each in COMMAND.findall(MANUAL)} == {"ampyard", "sh"}


def test_the_reload_command_sends_the_signal(container):
    waiting = [sys.executable, "-c", "input()"]
    # Under nohup a child would inherit that the signal is ignored.
    heed = functools.partial(signal.signal, signal.SIGHUP, signal.SIG_DFL)
    with subprocess.Popen(waiting, stdin=subprocess.PIPE, preexec_fn=heed) as first:
        container(re.sub(r"\b1\b", str(first.pid), command_with("HUP")))
        assert first.wait(10) == -signal.SIGHUP


def test_a_backup_is_restored_from_standard_input(container, tmp_path):
    url = f"sqlite:///{tmp_path}/ampyard.db"
    in_database(url, lambda db: credentials.add_token(db, "operator", "me", 0.0))
    container(command_with("ampyard backup"))
    assert b"Restored 1 rows" in container(command_with("ampyard restore"), database="new.db")
