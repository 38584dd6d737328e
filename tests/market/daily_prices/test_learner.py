import math
from pathlib import Path

import numpy as np
import pytest
import yaml

from ampyard.market.daily_prices.learner import Learner
from ampyard.readers.programme_file import read_programme
from ampyard.studies.daily_prices.year import study_daily_prices, truths_of

PERIODS = ["00:00-12:00", "12:00-24:00"]


@pytest.fixture
def learner(tmp_path):
    """At the usual price, the cars that come draw 20 kW all day. Most likely, half stay away."""

    def learner(max_kva=1000, r_ohm=0.001, **keys):
        cars = {"nodes": ["end"], "count": 20, "energy_kwh": 12, "max_kw": 7, "spread": 0.02}
        programme = {
            "periods": PERIODS,
            "prices": [0.2, 0.3, 0.4],
            "usual_price": 0.3,
            "spread": 0.02,
            "clusters": [{"id": f"c{n}", "hours": each, **cars} for n, each in enumerate(PERIODS)],
            "sensitivities": [
                {"id": "few", "turnout": 0.5, "elasticity": 1, "prior": 4},
                {"id": "all", "elasticity": 1},
            ],
            "feeder": {
                "head": "grid",
                "nodes": [{"id": "grid"}, {"id": "end"}],
                "lines": [
                    {"between": ["grid", "end"], "r_ohm": r_ohm, "x_ohm": 0, "max_kva": max_kva}
                ],
            },
        }
        Path(tmp_path / "programme.yaml").write_text(yaml.safe_dump(programme | keys))
        return Learner(read_programme(tmp_path / "programme.yaml"))

    return learner


def postings(learner, target_kw, constraints=None):
    rng = np.random.default_rng(0)
    return [learner.post({}, [target_kw] * 2, rng, constraints) for _ in range(40)]


def test_prices_steer_the_load_to_the_target(learner):
    known, rng = {"few": 0, "all": 1}, np.random.default_rng(0)
    usual = learner().post(known, [20, 20], rng)
    assert usual.expected_kw == pytest.approx((20, 20))
    assert learner().post(known, [100, 100], rng).prices == (0.2, 0.2)
    assert learner().post(known, [0, 0], rng).prices == (0.4, 0.4)


@pytest.mark.parametrize("limit", [{"max_kva": 24}, {"r_ohm": 0.32}], ids=["line", "voltage"])
def test_by_default_a_limit_holds_even_when_the_draw_is_wrong(learner, limit):
    """Low prices are safe if few come, and break the limit if all do."""
    tight = learner(**limit)
    for posting in postings(tight, 100):
        assert posting.safe
        assert max(posting.prices) >= 0.3
    assert (0.2, 0.2) in {posting.prices for posting in postings(tight, 100, "sample")}


def test_when_no_price_is_safe_it_posts_the_safest_and_says_so(learner):
    for posting in postings(learner(max_kva=2), 100):
        assert (posting.prices, posting.safe) == ((0.4, 0.4), False)
        assert posting.risk > 0.99


def test_it_learns_the_truth_and_follows_when_that_changes(learner):
    learner = learner(max_kva=24)
    truths = truths_of(learner, ["few", "all"], 200, 0)
    result = next(iter(study_daily_prices(learner, truths, 0).values()))
    assert result.posteriors[99, 0] > 0.99
    assert result.posteriors[110, 1] > 0.99
    assert result.violations[110:].sum() == 0


def test_what_is_missing_or_absurd_teaches_nothing_false(learner):
    learner, prices = learner(), [0.3, 0.3]
    prior = learner.posterior()
    for load_kw, outcome in ([math.nan] * 2, "missing"), ([0, 0], "unexplained"):
        update = learner.learn({}, prices, load_kw)
        assert (update.outcome, update.posterior) == (outcome, prior)
    assert learner.learn({}, prices, [20, math.nan]).posterior["all"] > prior["all"]


def test_a_posterior_outlives_an_edit_of_the_sensitivities(learner):
    fitted = learner().posterior({"gone": 0.7, "all": 0.3})
    assert fitted == pytest.approx({"few": 0.8, "all": 0.2})
