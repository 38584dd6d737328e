import sys

import pytest

from ampyard.cli.main import main


@pytest.fixture
def ampyard(tmp_path, monkeypatch, capsys):
    """Runs the command in an empty folder. Returns its exit code, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)  # Typer replaces it

    def ampyard(words, *more):
        monkeypatch.setattr(sys, "argv", ["ampyard", *words.split(), *map(str, more)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return ampyard
