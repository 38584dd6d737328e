import json

import pytest


@pytest.fixture
def run(ampyard):
    return lambda words: ampyard(f"study flattening {words}")


def test_it_reports_each_scenario_beside_the_book(run, tmp_path):
    code, out, errors = run("--days 1 --json")
    assert (code, errors) == (0, "")
    scenarios = json.loads(out)["scenarios"]
    assert list(scenarios) == ["light", "moderate", "heavy"]
    assert scenarios["light"]["policies"]["orchard"]["printed"] == 1.068
    for of in scenarios.values():
        ratio = {name: cost["ratio"] for name, cost in of["policies"].items()}
        assert 1 < ratio["oa"] < ratio["avg"] < ratio["eager"]
        assert 1 < ratio["orchard"] < 2.39
        assert 1 < ratio["elf"] < 1.2
    assert (tmp_path / "flattening.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("words", ["--days 0", "--plot missing/plot.png"])
def test_bad_options_are_refused_before_the_work(run, words):
    code, out, errors = run(words)
    assert (code, out) == (2, "")
    assert words.split()[0] in errors or words.split()[1] in errors
