import json

import numpy as np
import pytest

from ampyard.control.flattening.online import optimal_available, orchard, run_online
from ampyard.studies.papers.flattening import draw_day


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
        assert 1 < ratio["avg"] < ratio["eager"]
        assert 1 < ratio["oa"] < 2
        assert 1 < ratio["orchard"] < 2.39
        assert 1 < ratio["elf"] < 1.2
    assert (tmp_path / "flattening.png").read_bytes().startswith(b"\x89PNG")


def test_the_books_horizon_decides_between_orchard_and_oa():
    def orchard_over_oa(**horizon):
        days = [draw_day("light", np.random.default_rng(day), **horizon) for day in range(3)]
        ahead, plain = (
            sum(run_online(cars, rule).cost() for cars in days)
            for rule in (orchard, optimal_available)
        )
        return ahead / plain

    assert orchard_over_oa() < 1 < orchard_over_oa(horizon_h=np.inf)


@pytest.mark.parametrize("words", ["--days 0", "--plot missing/plot.png"])
def test_bad_options_are_refused_before_the_work(run, words):
    code, out, errors = run(words)
    assert (code, out) == (2, "")
    assert words.split()[0] in errors or words.split()[1] in errors
