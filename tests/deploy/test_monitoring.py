"""The alert rules and the Grafana dashboard, against promtool and a real service's metrics."""

import asyncio
import json
import re
import shutil
import subprocess
from collections import defaultdict
from itertools import combinations
from pathlib import Path

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families
from websockets import InvalidStatus, connect

from ampyard.model.reservation import SITES_CAUSES
from ampyard.model.slots import iso
from tests.support.office import Office
from tests.support.peer import amps
from tests.support.receiver import SECRET, Receiver
from tests.support.yard import site

ROOT = Path(__file__).parents[2]
PROMETHEUS, GRAFANA = ROOT / "deploy/prometheus", ROOT / "deploy/grafana"
DASHBOARD = json.loads((GRAFANA / "dashboards/ampyard.json").read_text())
PANELS = [panel for panel in DASHBOARD["panels"] if panel["type"] != "row"]
TARGETS = [target for panel in PANELS for target in panel["targets"]]
RULES = yaml.safe_load((PROMETHEUS / "alerts.yml").read_text())["groups"][0]["rules"]


def promtool(*arguments, text=None):
    if not shutil.which("promtool"):
        pytest.skip("promtool, from Prometheus, is not installed")
    done = subprocess.run(["promtool", *arguments], input=text, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_configuration_is_valid_and_every_alert_passes_a_test():
    promtool("check", "config", PROMETHEUS / "prometheus.yml")
    promtool("test", "rules", PROMETHEUS / "alerts.test.yml")
    tests = yaml.safe_load((PROMETHEUS / "alerts.test.yml").read_text())["tests"]
    fired = {c["alertname"] for test in tests for c in test["alert_rule_test"] if c["exp_alerts"]}
    assert fired == {rule["alert"] for rule in RULES}


def test_a_broken_promise_alerts_for_every_cause_that_is_the_sites():
    (rule,) = (rule for rule in RULES if rule["alert"] == "AmpyardPromiseBroken")
    assert set(re.search(r'cause=~"(.*?)"', rule["expr"])[1].split("|")) == set(SITES_CAUSES)


def test_every_panels_query_parses(tmp_path):
    rules = [
        {"record": f"panel:{index}", "expr": target["expr"].replace("$__rate_interval", "1m")}
        for index, target in enumerate(TARGETS)
    ]
    (tmp_path / "rules.yml").write_text(yaml.safe_dump({"groups": [{"name": "a", "rules": rules}]}))
    promtool("check", "rules", tmp_path / "rules.yml")


def test_panels_use_the_provisioned_source_and_do_not_overlap():
    sources = yaml.safe_load((GRAFANA / "provisioning/datasources/prometheus.yml").read_text())
    assert {panel["datasource"]["uid"] for panel in PANELS} == {sources["datasources"][0]["uid"]}
    cells = [
        {(at["x"] + x, at["y"] + y) for x in range(at["w"]) for y in range(at["h"])}
        for at in (panel["gridPos"] for panel in DASHBOARD["panels"])
    ]
    assert not any(one & other for one, other in combinations(cells, 2))


@pytest.fixture
async def labels(open_yard, monkeypatch):
    """Each metric's label names, at a site where a bit of everything has happened."""
    monkeypatch.setenv("SECRET", SECRET)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    office = Office()
    await office.start()
    async with Receiver() as receiver:
        yard = await open_yard(site(webhooks=[receiver.entry()], back_office={"url": office.url}))
        peer = await yard.peer()
        await peer.meter(*amps(6), transactionId=await peer.start())
        cap = {"max_kw": 5, "start": iso(yard.clock.now()), "end": iso(yard.clock.now() + 600)}
        (await yard.api.post("/sites/yard/caps", json=cap)).raise_for_status()
        with pytest.raises(InvalidStatus):
            await connect(f"{yard.url}/stranger", subprotocols=["ocpp1.6"], proxy=None)
        await asyncio.sleep(5)
        found = defaultdict(set)
        for family in text_string_to_metric_families(await yard.metrics()):
            for sample in family.samples:
                found[sample.name] |= {*sample.labels, "job", "instance"}
    await office.stop()
    return {**found, "up": {"job", "instance"}}


async def test_every_metric_and_label_that_is_named_exists(labels):
    uses = [(target["expr"], target.get("legendFormat", "")) for target in TARGETS]
    uses += [(rule["expr"], str(rule["annotations"])) for rule in RULES]
    (variable,) = DASHBOARD["templating"]["list"]
    metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", variable["query"]).groups()
    assert label in labels[metric]
    for query, text in uses:
        selectors = re.findall(r"\b(ampyard_\w+|up)\b(\{.*?\})?", query)
        groupings = " ".join(re.findall(r"\b(?:by|on) \((.*?)\)", query))
        shared = re.findall(r"\w+", groupings) + re.findall(r"\{\{ ?(?:\$labels\.)?(\w+)", text)
        assert selectors, query
        for name, matchers in selectors:
            assert name in labels, query
            assert {*shared, *re.findall(r"(\w+)[=!]~?=?\"", matchers)} <= labels[name], query


async def test_the_docs_name_every_metric_and_alert(labels):
    docs = (ROOT / "docs/monitoring.md").read_text()
    names = {re.sub("^ampyard_|_(bucket|sum|count)$", "", name) for name in labels if name != "up"}
    names = {name for name in names if not name.startswith("process_")}
    assert not {name for name in names | {r["alert"] for r in RULES} if f"`{name}`" not in docs}
