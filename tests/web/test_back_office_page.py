"""A site's back office on the dashboard, against the running service and a scripted back office."""

import pytest
from playwright.sync_api import expect

from ampyard.service.back_office.sending import sender
from tests.back_office.test_commands import install
from tests.support.office import Office
from tests.support.yard import site

MARKUP = "<img src=x>"
LINKS = "/sites/yard/back-office"


@pytest.fixture(scope="module")
def stage(open_stage):
    """Of 30 chargers, A is connected, Z's back office is away, and the others are offline."""
    office, away = Office(), Office()
    chargers = [{"id": "Z", "back_office": {"url": away.url, "id": MARKUP}}, "A"]
    chargers += [f"C{number}" for number in range(28)]
    yard = site(*chargers, max_a=400, back_office={"url": office.url})
    stage = open_stage(yard, site("own", id="annex"))
    stage.office = office
    stage.do(office.start())
    stage.peer = stage.do(stage.yard.peer("A"))
    stage.do(stage.do(stage.yard.peer("Z")).start())
    yield stage
    stage.do(office.stop())


def region(page, name):
    return page.get_by_role("region", name=name, exact=True)


def button(within, name):
    return within.get_by_role("button", name=name, exact=True)


def test_troubled_links_come_first_and_a_site_with_none_shows_none(stage, open_page):
    page = open_page(stage.link("operator", "olga"))
    tab = page.get_by_role("navigation").get_by_role("link", name="Back office")
    tab.click()
    expect(region(page, "Summary")).to_contain_text("Up1 of 30Down1Idle28Queued1Oldest")
    rows = region(page, "Links").locator("tbody tr")
    expect(rows).to_have_count(25)
    expect(rows.nth(0)).to_contain_text(f"Zas {MARKUP}Down")
    cause = stage.call("GET", LINKS)["items"][0]["cause"]
    expect(rows.nth(0)).to_contain_text(cause, ignore_case=True)
    expect(rows.nth(1)).to_contain_text("AUp")
    page.get_by_label("Find a charger").fill("c27")
    expect(rows).to_have_count(1)

    page.get_by_label("Site").select_option("annex")
    expect(page.get_by_text("This site has no back office")).to_be_visible()
    expect(tab).to_have_count(0)
    stage.do(stage.yard.peer("own"))
    page.goto(f"{stage.url}/#/annex/chargers/own")
    button(page, "More actions").click()
    expect(button(page, "Replace its list of tags")).to_be_visible()
    expect(region(page, "Back office")).to_have_count(0)


def test_a_chargers_page_has_its_cap_both_legs_and_what_was_set_aside(
    stage, open_page, monkeypatch
):
    def open_charger(role):
        page = open_page(stage.link(role, role))
        expect(page.get_by_role("navigation")).to_be_visible()
        page.goto(f"{stage.url}/#/yard/chargers/A")
        expect(region(page, "Set aside")).to_contain_text(f"it answered with {MARKUP}")
        return page

    def refuse(status):
        office.answers["FirmwareStatusNotification"] = MARKUP
        stage.do(stage.peer.call("FirmwareStatusNotification", {"status": status}))
        stage.until(LINKS, lambda links: links["items"][1]["set_aside"])
        office.answers.clear()

    def confirm(verb, title):
        button(region(page, "Set aside"), verb).click()
        button(page.get_by_role("dialog", name=title), verb).click()
        expect(region(page, "Set aside")).to_have_count(0)

    office = stage.office
    monkeypatch.setattr(sender, "RETRY_S", 0)
    stage.do(install(office, (0, 10)))
    refuse("Downloading")
    viewer = open_charger("viewer")
    expect(region(viewer, "Set aside").get_by_role("button")).to_have_count(0)
    viewer.close()

    page = open_charger("operator")
    expect(region(page, "Back office")).to_contain_text("Cap on cable 110 A")
    for way in ("From charger", "To back office", "From back office", "To charger"):
        expect(region(page, "OCPP messages")).to_contain_text(f"{way}FirmwareStatusNotification")
    expect(page.locator("main img")).to_have_count(0)
    button(page, "More actions").click()
    expect(button(page, "Set it up anew")).to_be_visible()
    expect(button(page, "Replace its list of tags")).to_have_count(0)
    button(page, "Close").click()

    office.frames.clear()
    confirm("Send again", "Send 1 message of A again?")
    stage.until(LINKS, lambda links: not links["items"][1]["queued"])
    assert office.got("FirmwareStatusNotification") == [{"status": "Downloading"}]
    refuse("Installed")
    office.frames.clear()
    page.reload()
    unseen = stage.yard.api.delete("/chargers/A/back-office/set-aside?expected=0")
    assert stage.do(unseen).status_code == 409
    confirm("Discard", "Discard 1 message of A?")
    assert stage.call("GET", "/chargers/A/back-office/set-aside")["items"] == []
    assert office.got("FirmwareStatusNotification") == []
