"""A throw-away PostgreSQL cluster on loopback."""

import itertools
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from tests.support.ports import free_port


class Cluster:
    @staticmethod
    def programs():
        """The folder that holds them. Debian keeps them off the PATH."""
        on_path = shutil.which("initdb")
        found = (
            [Path(on_path)] if on_path else sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
        )
        return found[-1].resolve().parent if found else None

    def __enter__(self):
        self.folder, self.port = Path(tempfile.mkdtemp(prefix="ampyard-pg-")), free_port()
        self.user = "nobody" if os.geteuid() == 0 else None  # it refuses to run as root
        self.names = (f"test_{number}" for number in itertools.count())
        if self.user:
            shutil.chown(self.folder, self.user)
        self.run("initdb", "-D", "data", "-U", "ampyard", "-A", "trust", "-E", "UTF8", "--no-sync")
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self.folder)

    def run(self, program, *arguments):
        command = [self.programs() / program, *arguments]
        subprocess.run(command, cwd=self.folder, user=self.user, check=True, capture_output=True)

    def start(self):
        options = f"-p {self.port} -h 127.0.0.1 -k {self.folder} -c fsync=off"
        options += " -c autovacuum=off"  # it would visit each finished test's database every minute
        self.run("pg_ctl", "start", "-w", "-D", "data", "-l", "log", "-o", options)

    def stop(self):
        """As in a crash: there is no checkpoint, and no goodbye to clients."""
        self.run("pg_ctl", "stop", "-w", "-D", "data", "-m", "immediate")

    def new_database(self):
        name = next(self.names)
        self.run("createdb", "-h", "127.0.0.1", "-p", str(self.port), "-U", "ampyard", name)
        return f"postgresql://ampyard@127.0.0.1:{self.port}/{name}"
