from pathlib import Path

import pytest
import yaml

from ampyard.model.errors import InputError
from ampyard.readers.programme_file import read_programme
from ampyard.readers.site.file import read_site
from tests.support.neighbourhood import pricing

EXAMPLE = (Path(__file__).parents[2] / "examples/programme.yaml").read_text()
LAST_LINE = "    - {between: [building, car-park], r_ohm: 0.15, x_ohm: 0.01, max_kva: 22}\n"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"07:00-11:00"', '"08:00-11:00"', "periods"),
        ("prices: [0.24, 0.30, 0.36]", "prices: [1, 2, 3, 4, 5, 6]", "4,?096"),
        ("prices: [0.24,", "prices: [.nan,", "prices"),
        ("usual_price:", "usual_prize:", "usual_prize"),
        ("nodes: [car-park], count: 3", "nodes: [roof], count: 3", "roof"),
        ("energy_kwh: 10,", "energy_kwh: 1000,", "staff|clusters"),
        ("id: thrifty", "id: few", "few"),
        ("weights: [0, 3, 1, 0, 0]", "weights: [0, 3]", "weights"),
        ("base_kw: [1, 4, 4, 3, 1]", "base_kw: [1, 4]", "base_kw"),
        (LAST_LINE, "", "car-park"),
        (LAST_LINE, LAST_LINE + LAST_LINE.replace("building", "grid"), "loop"),
    ],
)
def test_a_fault_is_named(tmp_path, old, new, cause):
    assert old in EXAMPLE
    (tmp_path / "programme.yaml").write_text(EXAMPLE.replace(old, new))
    with pytest.raises(InputError, match=cause):
        read_programme(tmp_path / "programme.yaml")


def test_a_site_without_a_grid_meter_cannot_learn_prices(tmp_path):
    keys = pricing(tmp_path) | {"circuits": [{"id": "main", "max_a": 40}]}
    (tmp_path / "site.yaml").write_text(yaml.safe_dump(keys))
    with pytest.raises(InputError, match="needs a `meter`"):
        read_site(tmp_path / "site.yaml")
