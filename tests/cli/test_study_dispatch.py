import json
from contextlib import nullcontext
from pathlib import Path

import pytest

from ampyard.studies.fleet import dispatch

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def run(ampyard, monkeypatch):
    monkeypatch.setattr(
        dispatch, "all_cores", lambda work, _: nullcontext(lambda jobs: list(map(work, jobs)))
    )
    return lambda *words: ampyard("study dispatch", *words)


def test_prices_beat_every_threshold_rule_and_stay_under_the_bound(run):
    code, out, _ = run("--drop-offs", 80, "--days", 2, "--seed", 11, "--json")
    report = json.loads(out)
    assert (code, report["regions"], report["sites"]) == (0, 46, 8)
    rivals = [report["rules"][f"threshold-{share}"]["welfare"] for share in (25, 50, 75)]
    assert 0 < max(rivals) == report["best_threshold_welfare"]
    assert report["best_threshold_welfare"] < report["welfare"] < report["upper_bound"]
    assert Path("dispatch.png").read_bytes().startswith(b"\x89PNG")


def test_it_studies_a_fleet_of_ones_own(run):
    files = "--fleet", EXAMPLES / "fleet.yaml", "--site", EXAMPLES / "site.yaml"
    code, out, _ = run(*files, "--drop-offs", 40, "--days", 1)
    assert code == 0
    assert "Welfare (EUR)" in out


@pytest.mark.parametrize(
    ("option", "file", "cause"),
    [("--fleet", "fleet.yaml", "no site file given"), ("--site", "site.yaml", "needs --fleet")],
)
def test_a_fleet_and_its_sites_come_together(run, option, file, cause):
    code, _, error = run(option, EXAMPLES / file)
    assert code == 2
    assert cause in error
