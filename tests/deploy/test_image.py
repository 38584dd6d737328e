"""What the Dockerfile's install steps leave behind. tests/stack then runs on that."""

import importlib.metadata
import re
import subprocess

import pytest

from tests.support.image import PREFIX, ROOT, stages

pytestmark = pytest.mark.xdist_group("image")


def plain(name):
    return re.sub(r"[-_.]+", "-", name).lower()


@pytest.fixture
def packages(installed):
    (folder,) = installed.glob("lib/*/site-packages")
    return folder


def test_everything_installed_is_pinned_and_no_tool_is_among_it(packages):
    found = {
        (plain(each.name), each.version)
        for each in importlib.metadata.distributions(path=[str(packages)])
    }
    lines = (ROOT / "requirements.txt").read_text().split()
    pinned = {(plain(name), version) for name, version in (line.split("==") for line in lines)}
    assert [name for name, _ in found - pinned] == ["ampyard"]
    assert not {name for name, _ in found} & {"pip", "pytest", "mypy", "playwright", "cvxpy"}


def test_the_wheel_has_every_page_template_and_migration(packages):
    folders = [
        ROOT / "app/ampyard",
        ROOT / "migrations/ampyard_migrations",
        ROOT / "simulators/ampyard_sim",
    ]
    files = [file.relative_to(top.parent) for top in folders for file in top.rglob("*.*")]
    assert not [f for f in files if "__pycache__" not in f.parts and not (packages / f).exists()]


def test_every_module_imports_without_the_development_tools(installed):
    script = """
import importlib, pkgutil, ampyard, ampyard_sim
for top in (ampyard, ampyard_sim):
    for module in pkgutil.walk_packages(top.__path__, top.__name__ + "."):
        if not module.name.endswith("__main__"):
            print(importlib.import_module(module.name).__file__)
"""
    command = [installed / "bin/python", "-I", "-c", script]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert f"{installed}/lib" in done.stdout and "api/server.py" in done.stdout


def test_the_image_takes_only_the_venv_and_does_not_run_as_root():
    build, final = stages()
    assert build[0][1] == f"{final[0][1]} AS build"  # the venv links to that Python
    assert [rest for word, rest in final if word == "COPY"] == [f"--from=build {PREFIX} {PREFIX}"]
    assert int(dict(final)["USER"].partition(":")[0]) > 0


def test_the_build_is_sent_what_it_copies_and_no_more():
    copied = {name for word, rest in stages()[0] if word == "COPY" for name in rest.split()[:-1]}
    rules = (ROOT / ".dockerignore").read_text().splitlines()
    assert "*" in rules
    assert {rule[1:] for rule in rules if rule.startswith("!")} == copied
