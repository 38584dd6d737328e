"""The dashboard claims only what is known, and its actions reach only what they name."""

import pytest
from playwright.sync_api import expect

from tests.support.yard import site
from tests.web.test_dashboard import button, region


@pytest.fixture(scope="module")
def stage(open_stage):
    yard = site("A", "B", timezone="Europe/Berlin")
    stage = open_stage(yard, site("Z", id="annex", timezone="Asia/Kolkata"))
    stage.lot = stage.do(stage.yard.lot(wait=False, meter_interval_s=1))
    return stage


@pytest.fixture
def page(stage, open_page):
    page = open_page(stage.link("operator", "olga"))
    expect(region(page, "Power")).to_be_visible()
    return page


def test_a_link_outlives_a_failed_request_and_asks_before_it_changes_who_is_here(stage, page):
    link, header = stage.link("viewer", "val"), page.locator("header.top")
    page.goto(link)
    expect(page.get_by_role("dialog")).to_contain_text("as olga (operator). This link is for val")
    page.keyboard.press("Enter")
    page.wait_for_url(lambda url: "invitation" not in url)
    expect(header).to_contain_text("olga")
    page.goto(link)
    button(page, "Use the link").click()
    expect(header).to_contain_text("valRead only")

    stage.call("POST", "/drivers", {"id": "dee"})
    page.route("**/sign-in", lambda route: route.abort(), times=1)
    page.goto(stage.link("driver", "dee"))
    button(page, "Try again").click()
    expect(button(page, "Sign out dee")).to_be_visible()
    assert "invitation" not in page.url


def test_a_fault_stands_beside_its_field_in_plain_words(stage, page):
    stage.until("/chargers/A", lambda charger: charger["online"])
    page.goto(f"{stage.url}/#/yard/chargers/A")
    for name in ("More actions", "Update its firmware"):
        button(page, name).click()
    address = page.get_by_label("Firmware URL")
    address.fill("file:///firmware.bin")
    button(page, "Send").click()
    expect(page.locator(".field").get_by_role("alert")).to_contain_text("https")
    expect(page.get_by_role("dialog")).not_to_contain_text("^")
    expect(address).to_be_focused()
    expect(address).to_have_attribute("aria-invalid", "true")
