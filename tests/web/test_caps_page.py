"""Caps on the chargers, the relay and the record of reductions, on the dashboard."""

import re

from playwright.sync_api import expect

from tests.service.test_grid_relay import relayed
from tests.support.ports import free_port
from tests.web.test_dashboard import button, region


def test_a_cap_with_no_end_is_set_beside_the_relays_and_both_are_in_the_record(
    open_stage, open_page
):
    circuits = [{"id": "main", "max_a": 40, "max_imbalance_a": 20}]
    stage = open_stage(relayed(free_port(), stale_s=1.5) | {"circuits": circuits})
    page = open_page(stage.link("operator", "olga"))
    caps, dialog = region(page, "External caps"), page.get_by_role("dialog")
    expect(caps).to_contain_text(re.compile(r"Relay: signal lost, capping at 2.3\skW"))
    expect(region(page, "Alarms")).to_contain_text("relay has no signal")
    expect(caps.get_by_role("button", name="Lift")).to_have_count(0)
    label = region(page, "Circuits").get_by_text("imbalance", exact=True)
    assert label.evaluate("each => each.scrollWidth <= each.clientWidth"), "the bar covers it"

    button(caps, "Set a cap").click()
    dialog.get_by_label("Most power").fill("1.5")
    dialog.get_by_label("What counts").select_option("chargers")
    dialog.get_by_label("Until").fill("")
    button(dialog, "Set cap").click()
    expect(caps).to_contain_text(re.compile(r"1.5\skW for the chargers until liftedIn force"))
    expect(region(page, "Power")).to_contain_text(re.compile(r"Chargers capped at 1.5\skW"))

    button(caps, "Record").click()
    expect(dialog.get_by_role("listitem")).to_have_count(3)
    expect(dialog).to_contain_text("Set at a start")
    with page.expect_download() as download:
        dialog.get_by_role("link", name="Reductions CSV").click()
    assert '"operator","olga"' in download.value.path().read_text()
