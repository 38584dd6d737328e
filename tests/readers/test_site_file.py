import dataclasses
import re
from pathlib import Path
from typing import get_args, get_type_hints

import pytest

from ampyard.model.errors import InputError
from ampyard.model.site import Site
from ampyard.readers.site.file import read_site, read_sites

GOOD = """\
id: yard
timezone: Europe/Berlin
circuits:
  - {id: main, max_kw: 20}
  - {id: sub, parent: main, max_a: 32}
chargers:
  - {id: A, circuit: sub}
  - {id: B, circuit: main, max_a: 16}
tariff:
  energy:
    - per_kwh: 0.3
      hours: 08:00-18:00
    - {per_kwh: 0.1}
"""


@pytest.fixture
def write(tmp_path):
    def write(text, encoding="utf-8", name="site.yaml"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("max_a: 16", "max_amps: 16", "8: chargers[1].max_amps: unknown key; did you mean max_a?"),
        ("id: main,", "id: main, parent: sub,", "4: circuits[0].parent: circuits form a cycle"),
        ("parent: main", "parent: sub", "5: circuits[1].parent: circuits form a cycle: sub -> sub"),
        ("parent: main", "parent: x", "5: circuits[1].parent: unknown circuit 'x'"),
        ("parent: main, ", "", "5: circuits[1]: 'sub' needs a parent"),
        ("id: B", "id: A", "8: chargers[1].id: duplicate id 'A'"),
        ("id: sub", "id: main", "5: circuits[1].id: duplicate id 'main'"),
        ("circuit: sub", "circuit: x", "7: chargers[0].circuit: unknown circuit 'x'"),
        ("    - {per_kwh: 0.1}\n", "", "10: tariff.energy: has no price for 00:00 on Mondays"),
        ("08:00-18:00", "08:10-18:00", "12: tariff.energy[0].hours: '08:10-18:00' must start"),
        (", max_kw: 20", "", "4: circuits[0]: a circuit needs max_kw"),
        ("max_kw: 20", "max_kw: 0", "4: circuits[0].max_kw: should be greater than 0"),
        ("max_kw: 20", "max_kw: nan", "4: circuits[0].max_kw: should be"),
        ("max_kw: 20", "max_kw: 20 kW", "4: circuits[0].max_kw: expected a plain number"),
        ("max_a: 16", "max_a: 5", "8: chargers[1].max_a: should be greater than or equal to 6"),
        ("max_a: 16", "switches_phases: true", "8: chargers[1].switches_phases: is only for an AC"),
        ("max_a: 16", "max_kw: 9, switches_phases: true", "8: chargers[1].switches_phases: is"),
        ("max_a: 16", "max_a: 16, max_a: 32", "8: chargers[1].max_a: this key is given twice"),
        ("Europe/Berlin", "Mars/Base", "2: timezone: expected a time zone"),
        ("Europe/Berlin", "Europe", "2: timezone: expected a time zone"),
        ("Europe/Berlin", "x" * 300, "2: timezone: expected a time zone"),
        ("Europe/Berlin", "[UTC]", "2: timezone: expected a time zone"),
        ("max_a: 16", "quirks: {timezone: Asia}", "8: chargers[1].quirks.timezone: expected a"),
        ("id: yard", "id: yard\ncontrol: {policy: x}", "2: control.policy: 'x' is not one of"),
        ("id: yard\n", "", "1: id: this key is required"),
        ("  - {id: A", "\t- {id: A", "7: not valid YAML"),
        ("id: B", "id: B\x07", "8: not valid YAML"),
    ],
)
def test_a_fault_is_named_with_its_file_line_and_key(write, old, new, message):
    path = write(GOOD.replace(old, new))
    with pytest.raises(InputError) as caught:
        read_site(path)
    assert f"{path}:{message}" in str(caught.value)


BOMB = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 30}]\n" for n in range(5))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("# nothing", "the file is empty"),
        ("- a list", "expected keys and values"),
        ("id: &a [*a]", "nested more than 16 deep"),
        ("id:\n" + "- " * 2000, "nested more than 16 deep"),
        (BOMB, "more than 500,000 values"),
        ("#" * (4 * 2**20 + 1), "larger than the limit of 4 MiB"),
        ("id: \0\0", "not text"),
        ('id: "\\UFFFFFFFF"', "not valid YAML"),
    ],
    ids=range(8),
)
def test_a_file_that_is_no_site_or_beyond_a_limit_is_refused(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read_site(write(text))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_files_saved_on_windows_read_the_same(write, encoding):
    text = GOOD.replace("yard", "Süd")
    assert read_site(write(text.replace("\n", "\r\n"), encoding)) == read_site(write(text))


@pytest.mark.parametrize("name", ["007", "no", "1e3", "12:30"])
def test_an_id_stays_as_it_is_typed(write, name):
    assert read_site(write(GOOD.replace("yard", name))).id == name


def test_chargers_can_share_keys_through_an_anchor(write):
    text = GOOD.replace("{id: A,", "&a {id: A, cables: 2,").replace("{id: B,", "{<<: *a, id: B,")
    charger = read_site(write(text)).charger["B"]
    assert (charger.cables, charger.circuit) == (2, "main")


def test_no_break_spaces_count_as_spaces(write):
    assert read_site(write(GOOD.replace(" ", "\u00a0"))) == read_site(write(GOOD))


def test_access_is_closed_by_default(write):
    access = read_site(write(GOOD)).access
    assert (access.chargers, access.drivers) == ("password", "known")


def test_two_sites_cannot_share_a_charger_id(write):
    paths = [write(GOOD), write(GOOD.replace("yard", "other"), name="other.yaml")]
    with pytest.raises(InputError, match=r"other\.yaml: charger id 'A' is also in .*site\.yaml"):
        read_sites(paths)


def keys_of(kind):
    if dataclasses.is_dataclass(kind):
        hints = get_type_hints(kind)
        for field in dataclasses.fields(kind):
            yield field.name
            yield from keys_of(hints[field.name])
    for inner in get_args(kind):
        yield from keys_of(inner)


def test_the_docs_name_every_key():
    docs = "".join(p.read_text("utf-8") for p in (Path(__file__).parents[2] / "docs").glob("*.md"))
    keys = set(keys_of(Site))
    assert {"max_a", "per_kw", "whole_amps"} <= keys
    assert not {key for key in keys if not re.search(rf"[`.]{key}`|\b{key}:", docs)}
