"""The versions of Ampyard that a benchmark runs: this checkout, and any git revision beside it."""

import os
import subprocess
from pathlib import Path
from typing import NamedTuple

PACKAGE_FOLDERS = ("app", "migrations", "simulators")


class Revision(NamedTuple):
    name: str
    root: Path

    def environment(self):
        """Returns the environment in which Python imports this revision, with no settings."""
        kept = {k: v for k, v in os.environ.items() if not k.startswith("AMPYARD_")}
        folders = [*(self.root / folder for folder in PACKAGE_FOLDERS), self.root]
        return kept | {"PYTHONPATH": os.pathsep.join(map(str, folders))}


CHECKOUT = Revision("this checkout", Path(__file__).resolve().parents[2])


def unpacked(name, folder):
    """Unpacks a git revision into a new folder. It runs on the libraries that are installed."""
    folder.mkdir()
    archive = subprocess.check_output(["git", "-C", CHECKOUT.root, "archive", name])
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return Revision(name, folder)
