import json
from pathlib import Path

import pytest


@pytest.fixture
def run(ampyard):
    return lambda words: ampyard(f"study charger-prices {words}")


def test_the_papers_findings_hold(run):
    code, out, errors = run("--days 60 --json")
    changing, fixed = json.loads(out)["preferences"].values()
    assert (code, errors) == (0, "")
    assert 0 < changing["online"]["excess"] < 0.1 < changing["none"]["excess"]
    daily, one_shot = fixed["daily"], fixed["one-shot"]
    assert 0 < daily["last_quarter_excess"] < min(daily["excess"], one_shot["last_quarter_excess"])
    assert fixed["one-shot-fifth"]["excess"] < fixed["none"]["excess"] < one_shot["excess"]
    assert json.loads(out)["sample_cars"] == {"one-shot": 7, "one-shot-fifth": 13}
    assert Path("charger-prices.png").read_bytes().startswith(b"\x89PNG")


def test_the_smallest_study_prints_a_table(run):
    code, out, _ = run("--cars 1 --chargers 1 --days 1 --plot small.svg")
    assert code == 0
    assert out.count(" 0.0%") == 9 * 3
    assert "<svg" in Path("small.svg").read_text()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--plot notes.txt", "must end in one of .png"),
        ("--plot missing/plot.png", "cannot be written"),
        ("--cars 0", "Invalid value for '--cars'"),
        ("--seed -1", "Invalid value for '--seed'"),
    ],
)
def test_bad_options_are_named(run, words, cause):
    code, out, errors = run(words)
    assert (code, out) == (2, "")
    assert cause in errors
    assert not list(Path().iterdir())
