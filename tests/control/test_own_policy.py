"""A user's own policy, from Python, the command line, the site file and the running service."""

import json
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from jsonschema import Draft202012Validator

import ampyard
from ampyard import InputError, Plan, figures, read_sessions, read_site, replay, steady_plan
from ampyard.control.fair_share import FairShare
from ampyard.readers.site.schema import site_schema
from ampyard_sim import Car
from tests.support.process import run
from tests.support.yard import site

EXAMPLES = Path(__file__).parents[2] / "examples"
SITE = read_site(EXAMPLES / "site.yaml")
SESSIONS = read_sessions(str(EXAMPLES / "sessions.csv"), SITE.timezone).sessions[:12]
MODULE = """
from ampyard import steady_plan

class Trickle:
    def plan(self, situation):
        return steady_plan(situation, [car.min_kw for car in situation.cars])

class Broken:
    def plan(self, situation):
        return steady_plan(situation, [float("nan") for car in situation.cars])

class Needy(Trickle):
    def __init__(self, kw): ...

class Idle: ...
"""


class Made:
    def __init__(self, plan):
        self.plan = plan


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working directory, with the user's module in it."""
    (tmp_path / "mine.py").write_text(MODULE)
    (tmp_path / "needs_more.py").write_text("import no_such_library")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [each for each in sys.path if each])
    yield tmp_path
    sys.modules.pop("mine", None)


def test_every_exported_name_is_there():
    assert all(getattr(ampyard, name).__name__ == name for name in ampyard.__all__)
    assert not hasattr(ampyard, "nothing")


def test_a_policy_that_is_plugged_in_gives_what_it_gives_built_in():
    assert replay(SITE, SESSIONS, policy=FairShare()) == replay(SITE, SESSIONS, policy="fair-share")


def test_a_policy_cannot_raise_the_limits():
    def greedy(situation):
        situation.room[:] = situation.wiring.limits[:] = 1e6
        for car in situation.cars:
            situation.wiring.per_amp(car.charger)[:] = 0
        return steady_plan(situation, [1e3] * len(situation.cars))

    outcome = replay(SITE, SESSIONS, policy=Made(greedy))
    free = replay(SITE, SESSIONS, policy="uncontrolled")
    assert 15 < figures(SITE, SESSIONS, outcome).peak_kw <= 22
    assert figures(SITE, SESSIONS, free).peak_kw > 22


def sound(situation, **changes):
    return replace(FairShare().plan(situation), **changes)


@pytest.mark.parametrize(
    ("plan", "cause"),
    [
        (lambda s: [1.0], "must return a Plan, not list"),
        (lambda s: steady_plan(s, [1, 2, 3]), r"has shape \(3, 1\), but needs \(1, 1\)"),
        (lambda s: steady_plan(s, []), r"has shape \(0, 1\)"),
        (lambda s: steady_plan(s, [-1]), "0 or more"),
        (lambda s: steady_plan(s, [np.inf]), "kw must hold only finite"),
        (lambda s: Plan([0, 900], [[1]]), "must hold situation.now"),
        (lambda s: Plan([s.now], [[]]), "two or more rising"),
        (lambda s: sound(s, battery_kw=[1, 2]), "battery_kw has shape"),
        (lambda s: sound(s, peak_kw=np.nan), "peak_kw must hold only finite"),
    ],
)
def test_a_faulty_plan_is_named(plan, cause):
    with pytest.raises(InputError, match=f"policy Made: .*{cause}"):
        replay(SITE, SESSIONS, policy=Made(plan))


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("yours:Trickle", "neither installed nor in the working directory"),
        ("needs_more:Trickle", "No module named 'no_such_library'"),
        ("mine.py:Trickle", "is not module:Class"),
        ("../mine:Trickle", "is not module:Class"),
        ("mine:Idle", "no class Idle with a method `plan`"),
        ("mine:steady_plan", "no class steady_plan"),
        ("mine:Needy", r"Needy\(\) cannot be made"),
        ("value-iteration", "battery_policy"),
    ],
)
def test_a_site_file_says_why_a_policy_is_not_found(folder, name, cause):
    text = (EXAMPLES / "site.yaml").read_text() + f"control: {{policy: '{name}'}}"
    (folder / "site.yaml").write_text(text)
    with pytest.raises(InputError, match=rf"site.yaml.*control.policy: .*{cause}"):
        read_site("site.yaml")


def test_the_schema_admits_a_users_policy():
    Draft202012Validator(site_schema()).validate(site(control={"policy": "my.own:Trickle"}))


def test_replay_compares_it_in_another_process(folder):
    shutil.copy(EXAMPLES / "site.yaml", folder)
    words = ("replay", EXAMPLES / "sessions.csv", "--site", "site.yaml", "--json")
    report = json.loads(run(*words, "--policy", "fair-share,mine:Trickle", cwd=folder).stdout)
    fair, own = report["policies"].values()
    assert 0 < own["peak_kw"] < fair["peak_kw"]


@pytest.mark.parametrize(("name", "amps"), [("mine:Trickle", 6), ("mine:Broken", 32)])
async def test_the_service_follows_it_or_else_a_fair_share(folder, open_yard, name, amps):
    yard = await open_yard(site("A", control={"policy": name}))
    lot = await yard.lot()
    await lot.plug("A", Car(energy_kwh=40), "TAG")
    await yard.clock.sleep(120)
    assert [car.offered_a for car in yard.parts.planner.parked.values()] == [amps]
    fell_back = 'ampyard_solver_fallbacks_total{site="yard"} 0.0' not in await yard.metrics()
    assert fell_back == (name == "mine:Broken")
