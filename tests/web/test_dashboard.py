"""The operator's page, in Chromium, against the running service and simulator."""

import csv
import json
import re

import pytest
from playwright.sync_api import expect
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from ampyard.model.slots import iso
from ampyard_sim import Car
from ampyard_sim.errors import TagRefusedError
from tests.support.yard import TOKEN, site, until

MARKUP = "<img src=x onerror=alert(1)>"
FORMULA = "=SUM(1+1)"
TAG = "<b>=1+1"


@pytest.fixture(scope="module")
def stage(open_stage):
    access = {"chargers": "open", "drivers": "known"}
    yard = site("A", "B", "C", "D", MARKUP, max_a=160, timezone="Europe/Berlin", access=access)
    yard["admission"] = {"overstay_after_s": 0}
    annex = {"id": "Z", "cables": 2}
    stage = open_stage(yard, site(annex, id="annex", timezone="Asia/Kolkata", access={}))
    stage.lot = stage.do(stage.yard.lot(meter_interval_s=1))
    return stage


@pytest.fixture
def page(stage, open_page):
    page = open_page(stage.link("operator", "olga"))
    expect(region(page, "Power")).to_be_visible()
    return page


@pytest.fixture
def park(stage):
    """Plugs in a new driver's car, and unplugs it after the test."""
    used = []

    def park(charger_id, driver_id, tag=None):
        tag = tag or driver_id.upper()
        stage.call("POST", "/drivers", {"id": driver_id, "tags": [tag]})
        stage.do(stage.lot.plug(charger_id, Car(50), tag))
        used.append(charger_id)

    yield park
    for charger_id in used:
        stage.do(stage.lot.unplug(charger_id))


def region(page, name):
    return page.get_by_role("region", name=name, exact=True)


def button(within, name):
    return within.get_by_role("button", name=name, exact=True)


def visit(page, view):
    page.get_by_role("navigation").get_by_role("link", name=view).click()
    expect(page.get_by_role("heading", level=1)).to_have_text(view)


def cap(stage, max_kw):
    end = iso(stage.yard.clock.now() + 3600)
    made = stage.call("POST", "/sites/yard/caps", {"max_kw": max_kw, "end": end})
    return f"/sites/yard/caps/{made['id']}"


def test_signing_in_and_out(stage, open_page):
    page = open_page(stage.url)
    page.get_by_label("Token").fill("not-a-token")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("unknown")

    page.get_by_label("Token").fill(TOKEN)
    page.keyboard.press("Enter")
    expect(region(page, "Power")).to_contain_text("Within")
    # The service's day in the site's zone, and not the browser's.
    expect(page.locator("header time")).to_contain_text("Wed 1 May, 10:")
    assert page.evaluate("document.cookie + localStorage.length + sessionStorage.length") == "00"
    page.reload()
    button(page, "Sign out").click()
    expect(page.get_by_label("Token")).to_be_visible()
    page.reload()
    expect(page.get_by_label("Token")).to_be_visible()


def test_power_moves_and_a_session_is_stopped_by_keyboard(stage, page, park):
    assert "invitation" not in page.url
    expect(region(page, "Cars")).to_contain_text("No car is plugged in")
    park("B", "bea")
    row = region(page, "Cars").get_by_role("row").filter(has_text="bea")
    expect(row).to_contain_text("7.4 kW")
    expect(region(page, "Power")).to_contain_text("Cars 7.4 kW")

    link = row.get_by_role("link")
    for _ in range(20):
        page.keyboard.press("Tab")
        if link.evaluate("link => link === document.activeElement"):
            break
    park("A", "abe")  # whose row goes above the one with the focus
    expect(region(page, "Power")).to_contain_text("Cars 14.7 kW")
    expect(link).to_be_focused()
    page.keyboard.press("Enter")
    expect(region(page, "OCPP messages")).to_contain_text("MeterValues")

    button(page, "Stop session").press("Enter")
    expect(button(page.get_by_role("dialog"), "Cancel")).to_be_focused()
    lift = cap(stage, 0)
    expect(region(page, "Cable 1")).to_contain_text("Waiting")
    stage.call("DELETE", lift)
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_have_count(0)
    assert stage.call("GET", "/chargers/B/actions")["items"] == []

    expect(button(page, "Stop session")).to_be_focused()
    for key in ("Enter", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(button(page, "Start session")).to_be_visible()
    expect(region(page, "Recent actions")).to_contain_text("olga")
    (session,) = stage.call("GET", "/sites/yard/sessions?driver_id=bea")["items"]
    assert session["ended_at"]
    assert stage.lot.chargers["B"].draw_a(1) == 0


def test_a_cap_is_set_seen_by_a_viewer_and_lifted(stage, page, park, open_page):
    park("A", "cappy")
    caps, dialog = region(page, "External caps"), page.get_by_role("dialog")
    expect(region(page, "Power")).to_contain_text("Cars 7.4 kW")
    button(caps, "Set a cap").click()
    dialog.get_by_label("Most power").fill("0")
    dialog.get_by_label("Until").fill("2030-05-01T09:00")
    button(dialog, "Set cap").click()
    expect(dialog.get_by_role("alert")).to_contain_text("must end after")
    dialog.get_by_label("Until").fill("2030-05-01T12:00")
    button(dialog, "Set cap").click()
    expect(caps).to_contain_text(re.compile(r"0.0\skW until 12:00In force"))
    expect(region(page, "Power")).to_contain_text("Cars 0.0 kW")

    button(caps, "Set a cap").click()
    dialog.get_by_label("Most power").fill("12.5")
    dialog.get_by_label("From").fill("2030-05-02T16:00")
    dialog.get_by_label("Until").fill("2030-05-02T18:00")
    button(dialog, "Set cap").click()
    expect(caps).to_contain_text("12.5 kW from tomorrow 16:00 until tomorrow 18:00")
    _, later = stage.call("GET", "/sites/yard/caps")["items"]
    assert (later["max_kw"], later["start"]) == (12.5, "2030-05-02T16:00:00+02:00")

    seen = region(open_page(stage.link("viewer", "val")), "External caps")
    expect(seen.get_by_role("listitem")).to_have_count(2)
    expect(seen.get_by_role("button")).to_have_text(["Record"])

    for left in (1, 0):
        caps.get_by_role("button", name="Lift").first.click()
        button(dialog, "Lift cap").click()
        expect(caps.get_by_role("listitem")).to_have_count(left)
    assert stage.call("GET", "/sites/yard/caps")["items"] == []


def test_a_name_or_tag_that_no_address_can_hold_is_refused(stage, page):
    dialog = page.get_by_role("dialog")
    visit(page, "Drivers")
    button(page, "Add driver").click()
    for name, tag, fault in (("..", "DOTS", "not be '..'"), ("dot", ".", "not be '.'")):
        dialog.get_by_label("Driver id").fill(name)
        dialog.get_by_label("Tag").fill(tag)
        button(dialog, "Add driver").click()
        expect(dialog.get_by_role("alert")).to_contain_text(fault)
    assert stage.call("GET", "/drivers?search=dot")["items"] == []


def test_an_invitation_on_loopback_says_that_no_phone_can_open_it(page):
    visit(page, "Access")
    button(page, "Invite a colleague").click()
    page.get_by_label("Name").fill("pia")
    button(page, "Make link").click()
    expect(page.get_by_role("dialog", name="Invitation")).to_contain_text("only on this computer")


def test_a_car_that_may_fall_short_comes_first(stage, page, park):
    for charger_id, name, hours, kwh in (("A", "easy", 1, 2), ("B", "greedy", 2, 40)):
        park(charger_id, name)
        (session,) = stage.call("GET", f"/sites/yard/sessions?driver_id={name}")["items"]
        wish = {"departure": iso(stage.yard.clock.now() + hours * 3600), "energy_kwh": kwh}
        stage.call("PATCH", f"/sessions/{session['id']}", wish)
    expect(region(page, "Charging")).to_contain_text("1 car to check")
    rows = region(page, "Cars").locator("tbody tr")
    expect(rows).to_contain_text([re.compile("greedy.*May fall short"), "easy"])


def test_the_rarer_changes_reach_the_service(stage, page):
    dialog = page.get_by_role("dialog")
    page.goto(f"{stage.url}/#/yard/chargers/A")
    for name in ("More actions", "Read its configuration", "Send"):
        button(page, name).click()
    expect(dialog).to_contain_text("MeterValueSampleInterval")
    button(dialog, "Close").click()

    visit(page, "Drivers")
    button(page, "Add driver").click()
    dialog.get_by_label("Driver id").fill("tess")
    dialog.get_by_label("Tag").fill("LOST/1")
    page.keyboard.press("Enter")
    button(page, "LOST/1").click()
    dialog.get_by_label("Blocked").check()
    dialog.get_by_label("Expires").fill("2030-12-01T12:00")
    button(dialog, "Save").click()
    expect(region(page, "Drivers")).to_contain_text("blocked")
    (tag,) = stage.call("GET", "/drivers/tess")["tags"]
    assert tag == {"tag": "LOST/1", "blocked": True, "expires_at": "2030-12-01T11:00:00Z"}

    visit(page, "Access")
    button(page, "Revoke tess").click()
    button(dialog, "Revoke").click()
    expect(button(page, "Revoke tess")).to_have_count(0)
    button(page, "Invite a colleague").click()
    dialog.get_by_label("Name").fill("val")
    page.keyboard.press("Enter")
    expect(dialog).to_contain_text("Invitation for val")
    roles = {token["name"]: token["role"] for token in stage.call("GET", "/tokens")["items"]}
    assert (roles["val"], "tess" in roles) == ("viewer", False)


def test_the_chart_is_read_by_keyboard(page):
    chart = page.get_by_role("figure")
    chart.press("ArrowRight")
    expect(chart).to_contain_text(re.compile(r"10:15 \(plan\).*Limit36.8\skW.*0.200per kWh"))
    for _ in range(3):
        chart.press("ArrowLeft")
    expect(chart).to_contain_text("09:30")


@pytest.mark.parametrize("known", [True, False])
def test_an_unknown_tag_is_assigned_in_one_step(stage, page, known):
    tag, name = f"STRANGER-{known:d}", f"cleo-{known:d}"
    if known:
        stage.call("POST", "/drivers", {"id": name})
    with pytest.raises(TagRefusedError):
        stage.do(stage.lot.plug("C", Car(5), tag))
    stage.do(stage.lot.unplug("C"))
    visit(page, "Drivers")
    button(page, f"Assign {tag}").click()
    page.get_by_role("dialog").get_by_label("Driver").fill(name)
    page.keyboard.press("Enter")
    expect(region(page, "Drivers").get_by_role("row").filter(has_text=name)).to_contain_text(tag)
    expect(region(page, "Unknown tags")).to_have_count(0)

    button(page, f"Invite: {name}").click()
    expect(page.get_by_label("Link", exact=False).last).to_have_value(re.compile("/drive#invit"))
    expect(page.get_by_alt_text("QR code")).not_to_have_js_property("naturalWidth", 0)


def test_a_booking_shows_on_the_timeline_and_is_cancelled(stage, page):
    visit(page, "Reservations")
    expect(region(page, "Prices").get_by_role("table")).to_contain_text("0.2")
    path = stage.do(stage.yard.reserve(stage.do(stage.yard.driver("rita")), in_h=2))
    region(page, "Timeline").get_by_role("button", name="rita").click()
    expect(page.get_by_role("dialog")).to_contain_text("Arrives12:0")
    button(page, "Cancel reservation").click()
    expect(page.get_by_role("dialog")).to_contain_text("cannot be undone")
    assert stage.call("GET", path)["status"] == "admitted"
    button(page.get_by_role("dialog"), "Cancel reservation").click()
    expect(region(page, "Timeline")).to_contain_text("Nothing is booked")
    assert stage.call("GET", path)["status"] == "cancelled"


def test_outcomes_are_counted_and_a_receipt_tells_its_own(stage, page):
    path = stage.do(stage.yard.reserve(stage.do(stage.yard.driver("<b>sam", "SAM")), at="C"))
    stage.price_today(9)
    stage.do(stage.lot.plug("C", Car(50), "SAM"))
    stage.until(path, lambda booked: booked["status"] == "active")
    session = f"/sessions/{stage.call('GET', '/sites/yard/sessions')['items'][0]['id']}"
    before_kwh = stage.call("PATCH", session, {"charge_now": True})["energy_kwh"]
    stage.until(session, lambda charging: charging["energy_kwh"] > before_kwh + 0.001)
    stage.do(stage.lot.unplug("C"))
    receipt = stage.until(session, lambda ended: ended["receipt"])["receipt"]
    stage.price_today(0.2)
    stage.call("DELETE", path)

    visit(page, "Reservations")
    expect(region(page, "Timeline")).to_contain_text("<b>samShort")
    expect(region(page, "Outcomes")).to_contain_text("Short1")
    expect(region(page, "Outcomes")).to_contain_text("site\u2019s doing0")
    short = region(page, "Outcomes").get_by_role("row", name="<b>sam")
    expect(short).to_contain_text("kWhThe car was unplugged early")
    expect(page.locator("main b")).to_have_count(0)
    visit(page, "Sessions")
    page.get_by_role("row", name="<b>sam").get_by_title("Show the receipt").click()
    expect(page.get_by_role("dialog")).to_contain_text(f"charging now€{receipt['surcharge']}")
    expect(page.get_by_role("dialog")).to_contain_text("OutcomeShortLacking10.0")


def test_alarms_of_an_overstay_and_of_the_wrong_site_lead_to_the_reservation(stage, page):
    driver, alarms = stage.do(stage.yard.driver("wim")), region(page, "Alarms")
    stage.do(stage.lot.plug("D", Car(50), "WIM"))
    car = {"car_max_a": 16, "car_phases": 1}
    there = stage.do(stage.yard.reserve(driver, kwh=1, offers=[{"site_id": "annex"}], **car))
    stage.until(there, lambda booked: booked["notice"])
    here = stage.do(stage.yard.reserve(driver, at="D", kwh=0.001, for_h=2 / 3600))
    page.goto(f"{stage.url}/#/annex/overview")
    expect(alarms).to_contain_text("Car at the wrong site · wim")
    alarms.get_by_role("link", name="wim").click()
    expect(page.get_by_role("dialog")).to_contain_text("plugged in at site yard")
    expect(page.get_by_role("dialog")).to_contain_text("ChargerZCable1Car16 A, 1 phase")
    button(page, "Close").click()
    stage.call("DELETE", there)

    stage.until(here, lambda booked: booked["notice"])
    page.goto(f"{stage.url}/#/yard/overview")
    expect(alarms).to_contain_text("Car stays past its booking · wim")
    alarms.get_by_role("link", name="wim").click()
    expect(page.get_by_role("dialog")).to_contain_text("StateOverstaying")
    stage.do(stage.lot.unplug("D"))


def test_names_stay_text_on_pages_and_in_the_export(stage, page, park):
    park(MARKUP, FORMULA, TAG)
    region(page, "Cars").get_by_role("link", name=MARKUP).click()
    expect(page.get_by_role("heading", level=1)).to_contain_text(MARKUP)
    expect(region(page, "Cable 1")).to_contain_text(FORMULA)
    for view, text in (("Chargers", MARKUP), ("Drivers", TAG), ("Sessions", FORMULA)):
        visit(page, view)
        expect(page.get_by_role("main")).to_contain_text(text, ignore_case=True)
        expect(page.locator("main img, main b")).to_have_count(0)

    page.get_by_label("Charger").select_option(MARKUP)
    page.get_by_label("From").fill("2030-05-02")
    expect(page.get_by_text("No session matches")).to_be_visible()
    page.get_by_label("From").fill("2030-05-01")
    expect(page.locator("tbody tr")).to_have_count(1)
    with page.expect_download() as download:
        page.get_by_role("link", name="Export CSV").click()
    (row,) = csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines())
    assert (row["charger_id"], row["driver_id"]) == (MARKUP, f"'{FORMULA}")


def test_a_viewer_is_offered_no_change_and_leaves_when_revoked(stage, open_page, park):
    park("D", "dora", "DORAS-SECRET")
    invitation = stage.call("POST", "/invitations", {"role": "viewer", "name": "vic"})
    page = open_page(invitation["url"], viewport={"width": 360, "height": 740})
    region(page, "Cars").get_by_role("link", name="D", exact=True).click()
    changes = page.locator("main button").filter(has_not_text=re.compile("Show more|Record"))
    expect(region(page, "Cable 1")).to_contain_text("dora")
    expect(changes).to_have_count(0)
    for view in ("Overview", "Drivers"):
        visit(page, view)
        expect(page.get_by_role("main")).to_contain_text("dora")
        expect(page.get_by_role("main")).not_to_contain_text("DORAS-SECRET")
        expect(changes).to_have_count(0)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
    expect(page.get_by_role("link", name="Access")).to_have_count(0)

    stage.call("DELETE", f"/tokens/{invitation['token_id']}")
    expect(page.get_by_role("alert")).to_have_text("You have been signed out.")


def test_a_new_site_says_what_to_do_and_why_a_charger_was_refused(stage, page):
    page.get_by_label("Site").select_option("annex")
    expect(page.locator("header time")).to_contain_text("13:3")
    region(page, "Connect your first charger").get_by_role("link", name="Chargers").click()
    url = f"{stage.yard.url}/Z"
    with pytest.raises(InvalidStatus):
        connect(url, subprotocols=["ocpp1.6"], proxy=None)
    expect(region(page, "Refused connections")).to_contain_text("Credentials")

    page.get_by_role("link", name="Z Offline").click()
    button(page, "New password").click()
    button(page, "Make password").click()
    expect(page.get_by_label("OCPP address")).to_have_value(url)
    password = page.get_by_role("textbox", name="Password").input_value()
    with connect(url.replace("//", f"//Z:{password}@"), subprotocols=["ocpp1.6"], proxy=None):
        expect(page.locator("h1")).to_contain_text("Online")


def test_the_page_says_when_the_service_is_gone_and_recovers(stage, page, park):
    stage.do(stage.yard.kill())
    expect(page.get_by_role("alert")).to_contain_text("connection to Ampyard is lost")
    stage.do(stage.yard.start())
    expect(page.locator("header.top")).to_contain_text("Live")
    expect(page.get_by_text("is lost")).to_have_count(0)
    stage.do(until(lambda: stage.lot.chargers["C"].online))
    park("C", "carl")
    expect(region(page, "Cars")).to_contain_text("carl")


def test_a_driver_is_exported_and_erased(stage, page):
    stage.call("POST", "/drivers", {"id": "gone & <b>", "tags": ["GONE"]})
    visit(page, "Drivers")
    button(page, "Data: gone & <b>").click()
    with page.expect_download() as download:
        page.get_by_role("link", name="Export JSON").click()
    assert json.loads(download.value.path().read_text())["tags"][0]["tag"] == "GONE"
    button(page, "Erase driver").click()
    button(page.get_by_role("dialog", name="Erase gone & <b>?"), "Erase driver").click()
    expect(button(page, "Data: gone & <b>")).to_have_count(0)
    assert stage.call("GET", "/drivers?search=gone")["items"] == []


def test_the_cost_is_set_against_equal_shares_and_a_loss_is_shown(stage, page):
    month = stage.call("GET", "/sites/yard/bill")
    for name, total in (("bill", 50), ("equal_shares", 48.3), ("uncontrolled", 90)):
        month[name]["total"] = total
    month |= {"saving_over_equal_shares": -1.7, "saving": 40}
    page.route("**/sites/yard/bill", lambda route: route.fulfill(json=month))
    page.reload()
    expect(region(page, "Cost")).to_contain_text(re.compile(r"1\.70\D* above equal shares"))
    expect(region(page, "Cost")).to_contain_text(re.compile(r"Ignoring the limits \D*90"))
    expect(page.locator(".bill .total td")).to_contain_text(["50", "48.30", "90"])
