"""The services of docker-compose.yml as plain processes, for machines with no Docker engine.

Commands, environments, health checks and their order are the file's. Only places change: each
port becomes a free one on loopback, and each mount a scratch folder.
"""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import yaml

from tests.support import image
from tests.support.image import ROOT
from tests.support.ports import free_port
from tests.support.postgres import Cluster

HEALTHY_WITHIN_S = 120


def new_secrets(path):
    subprocess.run([ROOT / "deploy/write-secrets", path], check=True)
    return dict(line.split("=") for line in path.read_text().splitlines())


def read_services(variables):
    def fill(match):
        name, sign, rest = match.groups()
        return variables[name] if sign == "?" else variables.get(name, rest)

    text = (ROOT / "docker-compose.yml").read_text()
    return yaml.safe_load(re.sub(r"\$\{(\w+):([-?])(.*?)\}", fill, text))["services"]


def port_of(service):
    """The one that it listens on inside its container, if any."""
    ports = service.get("ports", []) + service.get("expose", [])
    return ports[0].rpartition(":")[2] if ports else None


class PlainStack(contextlib.ExitStack):
    def __init__(self, prefix, variables):
        super().__init__()
        self.services, self.processes = read_services(variables), {}
        self.path = os.pathsep.join(
            map(str, [prefix / "bin", Cluster.programs(), os.environ["PATH"]])
        )
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="ampyard-stack-")))
        self.folder.chmod(0o711)  # PostgreSQL may run as another user
        self.ports, self.places = {}, {"0.0.0.0": "127.0.0.1"}
        for name, service in self.services.items():
            if inside := port_of(service):
                self.ports[name] = self.places[inside] = str(free_port())
                self.places[f"{name}:{inside}"] = f"127.0.0.1:{self.ports[name]}"

    def url(self, name):
        return f"http://127.0.0.1:{self.ports[name]}"

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()

    def up(self, name):
        """Starts it after those that it depends on, and waits until it is healthy."""
        if name in self.processes:
            return
        service = self.services[name]
        for other in service.get("depends_on", ()):
            self.up(other)
        places = self.places | self._mount(name, service)
        command, variables = service.get("command", []), service.get("environment", {})
        if "build" in service:
            variables = image.environment() | variables
        options = {
            "env": {key: _moved(value, places) for key, value in variables.items()},
            "cwd": places.get(service.get("working_dir"), self.folder),
        }
        options["env"]["PATH"] = self.path
        if name == "postgres":
            command = self._postgres_entrypoint(options)
        elif name == "prometheus":
            command = ["prometheus", *command]
        with (self.folder / f"{name}.log").open("a") as log:
            command = [_moved(word, places) for word in command]
            process = subprocess.Popen(command, stdout=log, stderr=log, **options)
        self.processes[name] = process
        self.callback(_stop, process)

        if "healthcheck" in service:
            _, *check = (_moved(word, places) for word in service["healthcheck"]["test"])
            deadline = time.monotonic() + HEALTHY_WITHIN_S
            while subprocess.run(check, capture_output=True, **options).returncode:
                assert process.poll() is None and time.monotonic() < deadline, self.log(name)
                time.sleep(0.3)

    def _mount(self, name, service):
        places = {}
        mounts = service.get("volumes", []) + [f"tmpfs:{at}" for at in service.get("tmpfs", [])]
        for index, mount in enumerate(mounts):
            source, target, *_ = mount.split(":")
            folder = self.folder / f"{name}-{index}"
            folder.mkdir()
            places[target] = str(folder)
            for file in (ROOT / source).iterdir() if source.startswith("./") else ():
                text = _moved(file.read_text(), self.places)
                (folder / file.name).write_text(text.replace("_interval: 15s", "_interval: 1s"))
        return places

    def _postgres_entrypoint(self, options):
        """What the stock image does with its variables at the first start."""
        variables = options["env"]
        password = self.folder / "password"
        password.write_text(variables["POSTGRES_PASSWORD"])
        password.chmod(0o600)
        if os.geteuid() == 0:
            options["user"] = "nobody"
            for path in (password, variables["PGDATA"]):
                shutil.chown(path, "nobody")
        initdb = ["initdb", "--no-sync", "--encoding=UTF8", "--auth=scram-sha-256"]
        initdb += [f"--username={variables['POSTGRES_USER']}", f"--pwfile={password}"]
        subprocess.run(initdb, check=True, capture_output=True, **options)
        create = f"CREATE DATABASE {variables['POSTGRES_DB']}\n".encode()
        single = ["postgres", "--single", "-F", "postgres"]
        subprocess.run(single, input=create, check=True, capture_output=True, **options)
        return ["postgres", "-h", "0.0.0.0", "-p", "5432", "-k", ""]


def _moved(text, places):
    either = "|".join(map(re.escape, sorted(places, key=len, reverse=True)))
    return re.sub(rf"(?<![\w.])({either})(?![\w.])", lambda match: places[match[0]], text)


def _stop(process):
    process.send_signal(signal.SIGINT if process.args[0] == "postgres" else signal.SIGTERM)
    try:
        process.wait(30)
    finally:
        process.kill()
