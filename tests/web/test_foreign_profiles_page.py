from playwright.sync_api import expect

from tests.support.firmware import Firmware, left_behind
from tests.support.yard import site


def test_an_operator_sees_and_clears_a_profile_that_someone_left(open_stage, open_page):
    stage = open_stage(site("A"))
    charger = Firmware(stage.yard, ocpp="2.0.1", held=[left_behind(900, "TxDefaultProfile", 0, 20)])
    stage.do(charger.connect())
    page = open_page(stage.link("operator", "me"))
    expect(page.get_by_role("link", name="Chargers", exact=True)).to_be_visible()
    page.goto(f"{stage.url}/#/yard/chargers/A")
    row = page.get_by_role("row").filter(has_text="Default profile 900")
    expect(row).to_contain_text("20 A")
    row.get_by_role("button", name="Clear").click()
    page.get_by_role("dialog").get_by_role("button", name="Clear").click()
    expect(row).to_have_count(0)
    assert (900 in [profile["id"] for profile in charger.held], charger.limit()) == (False, 6)
