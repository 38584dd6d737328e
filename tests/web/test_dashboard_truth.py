"""The dashboard claims only what is known, and its actions reach only what they name."""

import re

import pytest
from playwright.sync_api import expect

from ampyard.model.slots import iso
from ampyard_sim import Car
from tests.support.peer import amps, sample
from tests.support.yard import site
from tests.web.test_dashboard import button, region

NOTE_FONTS = """
window.fonts = new Set();
const { fillText } = CanvasRenderingContext2D.prototype;
CanvasRenderingContext2D.prototype.fillText = function (text, ...rest) {
  fonts.add(this.font.match(/([0-9.]+)px/)[1] * this.getTransform().a / devicePixelRatio);
  fillText.call(this, text, ...rest);
};
"""


@pytest.fixture(scope="module")
def stage(open_stage):
    yard = site("A", "B", timezone="Europe/Berlin")
    circuits = [{"id": "main", "max_a": 32, "meter": {"other_load_kw": 2, "stale_s": 300}}]
    annex = site("Y", "Z", id="annex", timezone="Asia/Kolkata", circuits=circuits)
    stage = open_stage(yard, annex)
    stage.lot = stage.do(stage.yard.lot(wait=False, meter_interval_s=1))
    stage.until("/chargers/A", lambda charger: charger["online"])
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


def test_a_dialog_stops_only_the_session_that_it_names(stage, page):
    dialog = page.get_by_role("dialog")
    stage.do(stage.lot.plug("A", Car(50), "FIRST"))
    (first,) = stage.call("GET", "/chargers/A")["cables"]
    page.goto(f"{stage.url}/#/yard/chargers/A")
    button(page, "Stop session").click()
    expect(dialog).to_contain_text(f"Session {first['session_id']} of a guest, from 10:0")
    stage.do(stage.lot.unplug("A"))
    stage.do(stage.lot.plug("A", Car(50), "SECOND"))
    button(dialog, "Stop session").click()
    expect(dialog.get_by_role("alert")).to_contain_text("has begun at A, cable 1, so nothing")
    (second,) = stage.call("GET", "/chargers/A")["cables"]
    assert second["session_id"] not in (None, first["session_id"])
    stage.do(stage.lot.unplug("A"))


def test_another_sites_alarm_leads_there_and_its_dialog_closes_on_the_way_back(page):
    page.get_by_role("link", name=re.compile(r"annex: \d alarms")).click()
    expect(region(page, "Power")).to_contain_text("as far as is known")
    expect(region(page, "Circuits")).to_contain_text("Meter stale")
    button(page, "Set a cap").click()
    expect(page.get_by_role("dialog", name="annex")).to_contain_text("Asia/Kolkata time")
    page.go_back()
    expect(page.get_by_role("dialog")).to_have_count(0)


def test_the_first_screens_figures_agree_and_its_chart_can_be_read(stage, open_page):
    page = open_page(stage.link("viewer", "vic"), device_scale_factor=2)
    page.evaluate(f"() => {{ {NOTE_FONTS} }}")
    stage.do(stage.lot.plug("B", Car(50), "ONE"))
    expect(region(page, "Power")).to_contain_text("7.4 kW of 7.4 kW")
    expect(region(page, "Circuits")).to_contain_text("All7.4 / 7.4 kW")
    expect(region(page, "Power today")).to_contain_text("What they draw later is not known")
    assert min(page.evaluate("[...fonts]")) >= 11
    stage.do(stage.lot.unplug("B"))


def test_chargers_in_trouble_are_marked_and_filtered_and_the_figures_add_up(stage, page):
    meter = "/sites/annex/circuits/main/meter"
    stage.call("POST", meter, {"power_w": 1000, "currents_a": [1.4] * 3})
    refusing = {"SetChargingProfile": {"status": "Rejected"}}
    wild = stage.do(stage.yard.peer("Y", boot=False, answers=refusing))
    broken = stage.do(stage.yard.peer("Z"))
    stage.do(broken.status("Available"))
    stage.do(broken.status("Faulted", cable=0, errorCode="GroundFailure"))
    stage.do(wild.boot())
    started = stage.do(wild.start())
    stage.do(wild.status("Charging"))
    stage.do(wild.meter(sample(7360, "Power.Active.Import"), *amps(32), transactionId=started))

    page.goto(f"{stage.url}/#/annex/overview")
    expect(region(page, "Power")).to_contain_text("Cars 7.4 kW")  # which the meter has yet to see
    total, _, *parts = map(float, re.findall(r"(\S+)\skW", region(page, "Power").inner_text()))
    assert total == pytest.approx(sum(parts))
    expect(region(page, "Power")).to_contain_text("of 22.1 kW")

    page.goto(f"{stage.url}/#/annex/chargers")
    tiles = page.locator(".tile")
    expect(tiles).to_contain_text([re.compile("YUncontrolled.*Alarm"), "ZFaultedAlarm: Faulted"])
    page.get_by_label("State").select_option("alarm")
    page.get_by_label("Find a charger").fill("z")
    page.reload()
    expect(page.get_by_label("State")).to_have_value("alarm")
    expect(tiles).to_have_count(1)
    tiles.click()
    expect(button(page, "Take out of service")).to_be_visible()
    expect(button(page, "Start session")).to_have_count(0)
    page.goto(f"{stage.url}/#/yard/chargers?state=alarm")
    expect(page.get_by_text("No charger matches")).to_be_visible()


def test_a_search_survives_a_reload_and_a_removed_tag_is_not_brought_back(stage, page):
    for name in ("ann", "bob"):
        stage.call("POST", "/drivers", {"id": name, "tags": [f"{name.upper()}1"]})
    page.goto(f"{stage.url}/#/yard/drivers")
    page.get_by_label("Find a driver").fill("ann")
    page.reload()
    expect(region(page, "Drivers").locator("tbody tr")).to_have_text([re.compile("ann")])
    button(page, "ANN1").click()
    stage.call("DELETE", "/drivers/ann/tags/ANN1")
    button(page, "Save").click()
    expect(page.get_by_role("dialog")).to_contain_text("changed this tag meanwhile")
    assert stage.call("GET", "/drivers/ann")["tags"] == []


def test_the_timeline_drops_a_cancelled_reservation_without_its_list(stage, page):
    driver = stage.do(stage.yard.driver("rita"))
    path = stage.do(stage.yard.reserve(driver, in_h=2))
    page.goto(f"{stage.url}/#/yard/reservations")
    region(page, "Timeline").get_by_role("button", name="rita").click()
    page.route("**/reservations?*", lambda route: route.abort())
    button(page, "Cancel reservation").click()
    later = {"departure": iso(stage.yard.clock.now() + 8 * 3600)}
    stage.do(stage.yard.api.patch(path, json=later, headers=driver)).raise_for_status()
    button(page.get_by_role("dialog"), "Cancel reservation").click()
    expect(page.get_by_role("dialog")).to_contain_text("nothing was cancelled")
    stage.do(stage.yard.api.delete(path, headers=driver)).raise_for_status()
    expect(region(page, "Timeline")).to_contain_text("Nothing is booked")
    expect(region(page, "Timeline")).to_contain_text("may be out of date")
