import pytest

from ampyard.model.errors import InputError
from ampyard.readers.site.file import read_site

SITE = """\
id: yard
circuits: [{id: main, max_kw: 50}]
chargers: [{id: A, circuit: main}]
battery:
  capacity_kwh: 100
  max_kw: 30
  reserve_kwh: 10
  shared: %s
"""


def read(tmp_path, shared):
    (path := tmp_path / "site.yaml").write_text(SITE % shared)
    return read_site(path).battery


def test_members_share_all_above_the_reserve_unless_told_less(tmp_path):
    whole = read(tmp_path, "{members: [ada]}")
    part = read(tmp_path, "{members: [ada], capacity_kwh: 40, max_kw: 5}")
    assert [(each.shared_kwh, each.shared_kw) for each in (whole, part)] == [(90, 30), (40, 5)]


@pytest.mark.parametrize(
    ("shared", "cause"),
    [
        ("{}", "members: this key is required"),
        ("{members: []}", "members: the list should have at least 1"),
        ("{members: [a, a]}", "members: names 'a' twice"),
        ("{members: [a], capacity_kwh: 95}", "holds only 90 above its reserve"),
        ("{members: [a], max_kw: 31}", "the battery's is 30"),
        ("{members: [a], max_kw: .nan}", "max_kw: "),
        ("{members: [a], bounds: {min_per_kwh: 2, max_per_kwh: 1}}", "must not be above"),
        ("{members: [a], bounds: {min: 2}}", "unknown key"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, shared, cause):
    with pytest.raises(InputError, match=r"site.yaml.*8.*battery.shared") as error:
        read(tmp_path, shared)
    assert cause in str(error.value)
