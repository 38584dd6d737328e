import subprocess
import sys

from ampyard.cli.commands import COMMANDS
from tests.support.process import run


def imported(*words):
    """What the command printed, and the modules that it loaded."""
    program = (
        "import atexit, sys; from ampyard.cli.main import main;"
        "atexit.register(lambda: print(*sys.modules, file=sys.stderr)); main()"
    )
    done = subprocess.run([sys.executable, "-c", program, *words], capture_output=True, text=True)
    assert done.returncode == 0
    return done.stdout, set(done.stderr.split())


def test_help_lists_every_command_and_loads_none():
    shown, modules = imported("--help")
    assert {line.split()[0] for line in shown.splitlines() if line} >= set(COMMANDS)
    assert not modules & {"typer", "rich", "numpy", "ampyard.cli.serve"}


def test_a_command_loads_no_other():
    shown, modules = imported("serve", "--help")
    assert "--database-url" in shown
    assert "ampyard.cli.serve" in modules
    assert not modules & {"ampyard.cli.study", "ampyard.cli.depot", "ampyard.cli.replay"}


def test_a_misspelt_command_is_told_the_nearest():
    done = run("replai")
    assert done.returncode == 2
    assert "Did you mean 'replay'" in done.stderr
