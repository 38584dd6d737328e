"""Every page's examples, run as a reader would run them, from a copy of `examples/`.

A `sh` block is run, and a last command that serves is left running. The `python` blocks of a page
are one program, and `# prints X` is checked. A `yaml` block is a site file, or keys to add to one.
A block whose first line is a comment with a file's name is saved as that file. What cannot run
here is fenced `shell`.
"""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
import yaml

from ampyard import read_site
from tests.support.ports import free_port
from tests.support.process import ENVIRONMENT

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.M | re.S)
SAVED = re.compile(r"# ([\w.-]+\.(?:yaml|py|csv|json))\n")
SERVES = re.compile(r"^(?:\w+=\S+ )*ampyard (serve|simulate|demo)\b(?:.*\\\n)*.*\n\Z", re.M)

PREAMBLE = """set -euo pipefail
trap 'echo "failed: $BASH_COMMAND" >&2' ERR
curl() { command curl --silent --show-error --fail-with-body --noproxy '*' "$@"; }
make() { command make --dry-run --directory "$CHECKOUT" "$@" >/dev/null; }
started=()
ready() {
  until curl "http://127.0.0.1:$AMPYARD_PORT/readyz" >/dev/null 2>&1; do kill -0 $!; sleep 0.1; done
}
"""
STILL_RUNNING = 'for each in "${started[@]}"; do kill -0 "$each"; done\n'


def blocks(text):
    return [each for each in BLOCK.findall(text) if each[0] in ("sh", "python", "yaml")]


def script_of(text, folder):
    """One shell script that goes through the page, and what it must print."""
    steps, program, found = [PREAMBLE], "", blocks(text)
    last = max((i for i, (kind, _) in enumerate(found) if kind == "python"), default=None)
    for index, (kind, body) in enumerate(found):
        if saved := SAVED.match(body):
            (folder / f".block-{index}").write_text(body)
            steps.append(f"cp '{folder}/.block-{index}' {saved[1]}\n")
        elif kind == "python":
            program += body
        elif kind == "sh" and (serves := SERVES.search(body)):
            steps += [body[: serves.start()], f"{{ {serves[0]}}} &\nstarted+=($!)\n"]
            steps.append("ready\n" * (serves[1] != "simulate"))
        elif kind == "sh":
            steps.append(body)
        if index == last and program:
            (folder / "page.py").write_text(program)
            # A file of its own, since a server's log could land in the middle of a line.
            steps.append("python page.py > .printed\n")
    return "".join([*steps, STILL_RUNNING]), re.findall(r"# prints (.+)", program)


def follow(text, folder):
    port = str(free_port())
    shutil.copytree(ROOT / "examples", folder / "examples")
    script, printed = script_of(re.sub(r"(?<=:)8000\b|(?<=--port )8000\b", port, text), folder)
    if "curl " in text and not shutil.which("curl"):
        pytest.skip("curl is not installed")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with (log := folder / ".log").open("w") as output:
        shell = subprocess.Popen(
            ["bash", "-c", script],
            cwd=folder,
            env=ENVIRONMENT | {"PATH": path, "AMPYARD_PORT": port, "CHECKOUT": str(ROOT)},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    try:
        assert shell.wait(timeout=400) == 0, log.read_text()
    finally:
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
    lines = (folder / ".printed").read_text().splitlines() if printed else []
    assert [line for line in printed if line not in lines] == [], (lines, log.read_text())


def pages(*kinds):
    every = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    chosen = [p for p in every if any(kind in kinds for kind, _ in blocks(p.read_text()))]
    return pytest.mark.parametrize("page", chosen, ids=lambda page: page.stem)


@pages("sh", "python")
def test_a_pages_examples_run(page, tmp_path):
    follow(page.read_text(), tmp_path)


@pages("yaml")
def test_a_pages_site_keys_load(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    example = yaml.safe_load((ROOT / "examples/site.yaml").read_text())
    for kind, body in blocks(page.read_text()):
        if kind != "yaml":
            continue
        keys = yaml.safe_load(body)
        if saved := SAVED.match(body):
            (tmp_path / saved[1]).write_text(body)
        if not saved or "circuits" in keys:
            (path := tmp_path / "page.yaml").write_text(yaml.safe_dump(example | keys))
            read_site(path)


@pytest.mark.parametrize(
    "block",
    [
        "sh\nampyard check no-such.yaml\ntrue",
        "sh\nmake no-such-target",
        "sh\nampyard serve --site no-such.yaml",
        "python\nprint(1 + 1)  # prints 3",
    ],
)
def test_a_wrong_example_fails(block, tmp_path):
    with pytest.raises(AssertionError):
        follow(f"```{block}\n```\n", tmp_path)
