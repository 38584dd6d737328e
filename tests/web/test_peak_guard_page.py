"""The peak guard's claim and band on the operator's page."""

import math

from playwright.sync_api import expect

from ampyard.model.slots import iso
from tests.support.yard import START, site


def test_the_page_claims_what_the_guard_does(open_stage, open_page):
    stage = open_stage(site(control={"policy": "robust-peak"}))
    page = open_page(stage.link("operator", "olga"))
    card = page.get_by_role("region", name="Power today")
    expect(card).to_contain_text("makes no claim")
    ends = {"low": [2], "values": [3], "high": [6]}
    body = {"start": iso(START - 30), "step_minutes": 240, **ends}
    stage.call("PUT", "/sites/yard/series/arrivals", body)
    expect(card).to_contain_text("Today's peak will be within")
    ratio = stage.call("GET", "/sites/yard/plan")["peak_guard"]["ratio"]
    expect(card).to_contain_text(f"within {math.ceil(100 * ratio - 100)}% of the best possible")
    expect(card.locator("figcaption")).to_contain_text("Peak guard")
