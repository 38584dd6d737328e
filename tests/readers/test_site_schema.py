from pathlib import Path

import pytest
import yaml
from jsonschema import Draft202012Validator

from ampyard.readers.site.schema import site_schema

ROOT = Path(__file__).parents[2]
SCHEMA = site_schema()
EXAMPLE = (ROOT / "examples/site.yaml").read_text()
SITE_FILES = [
    path
    for pattern in ("examples/*site.yaml", "app/**/site.yaml", "deploy/sites/simulated.yaml")
    for path in ROOT.glob(pattern)
]


def faults(text):
    return [
        fault.message for fault in Draft202012Validator(SCHEMA).iter_errors(yaml.safe_load(text))
    ]


@pytest.mark.parametrize("path", SITE_FILES)
def test_the_examples_are_valid(path):
    Draft202012Validator.check_schema(SCHEMA)
    assert faults(path.read_text()) == []


def test_text_that_looks_like_a_number_is_valid():
    assert faults(EXAMPLE.replace("id: A1,", "id: 7, ocpp: 1.6,")) == []


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("currency", "curency", "'curency' was unexpected"),
        ("max_a: 32, phases", "max_amps: 32, phases", "'max_amps' was unexpected"),
        ("voltage_v: 230", "voltage_v: 23", "less than the minimum"),
        ("currency: EUR", "control: {policy: best}", "'best' is not one of"),
    ],
)
def test_a_fault_is_rejected(old, new, cause):
    [fault] = faults(EXAMPLE.replace(old, new))
    assert cause in fault


def test_every_key_is_described():
    keys = [
        key for part in (SCHEMA, *SCHEMA["$defs"].values()) for key in part["properties"].items()
    ]
    assert len(keys) > 100
    assert [name for name, key in keys if not key.get("description")] == []
