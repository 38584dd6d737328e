"""The driver's page when things go wrong: what it shows, its notices, and its service worker."""

import json
import re

import pytest
from playwright.sync_api import expect

from ampyard.model.slots import iso
from ampyard.service.notices import encryption
from tests.support.peer import sample
from tests.support.push import KEYS
from tests.support.receiver import Receiver
from tests.support.yard import site, until
from tests.web.test_drive import PHONE, Driver, button, fact, link

BROWSERS_SERVICE = """
let held = null;
Object.defineProperty(Notification, "permission", { value: "granted" });
Notification.requestPermission = async () => "granted";
PushManager.prototype.getSubscription = async () => held;
PushManager.prototype.subscribe = async () =>
  (held = { ...GIVEN, toJSON: () => GIVEN, unsubscribe: async () => (held = null) });
"""
"""Stands in for the browser's link to its maker's push service, which is on the internet."""
NOTE_SHOWN = """() => {
  self.shown = new Promise((note) => (registration.showNotification = async (...all) => note(all)));
}"""


@pytest.fixture(scope="module")
def stage(open_stage):
    """It is just after 10:00 on 1 May at the yard."""
    chargers = [{"id": name, "max_kw": 150} for name in ("A", "B")]
    keys = site(*chargers, max_a=600, timezone="Europe/Berlin", billing={"per_kwh": 0.5})
    stage = open_stage(keys)
    stage.keys = keys
    return stage


@pytest.fixture
def driver(stage, open_page):
    driver = Driver(stage, open_page)
    yield driver
    for booking in driver.bookings():
        stage.do(stage.yard.api.delete(f"/reservations/{booking['id']}"))


def test_a_car_that_falls_short_or_goes_beyond_its_promise_and_a_lost_link(stage, driver):
    page, card = driver.page, driver.page.get_by_label("Your car", exact=True)
    peer = stage.do(stage.yard.peer("A"))
    transaction = stage.do(peer.start(tag=driver.tag))
    link(page, "Charging").click()
    expect(card).to_contain_text("kWh so far")
    assert "Ready about" not in card.inner_text()

    need = {"departure": iso(stage.yard.clock.now() + 1800), "energy_kwh": 300}
    stage.call("PATCH", f"/sessions/{transaction}", need)
    expect(card.locator(".badge.warn")).to_have_text("Will fall short")
    expect(card).to_contain_text(re.compile(r"Expect about \d\d\.\d of 300\skWh by 10:3"))
    assert not re.search(r"Ready about|circuit|\d A\b", card.inner_text())

    stage.do(peer.stop(transaction, 0, reason="PowerLoss"))
    expect(page.locator(".news")).to_contain_text("The charger lost its power")
    button(page, "Got it").press("Enter")
    expect(page.locator(".news")).to_be_empty()

    driver.reserve(at="A", kwh=0.1)
    transaction = stage.do(peer.start(tag=driver.tag))
    stage.do(peer.meter(sample(500), transactionId=transaction))
    expect(card).to_contain_text(re.compile(r"0.4\skWh so far, for €0.20 on top"))
    expect(fact(page, "Cost so far")).to_have_text("€0.25")

    stage.do(stage.yard.kill())
    expect(card.locator(".badge")).to_contain_text("Was: ")
    expect(page.get_by_text("Reconnecting")).to_contain_text("What you see is from 10:0")
    offline = page.context.new_page()
    offline.goto(f"{stage.url}/drive")
    expect(offline.get_by_role("heading")).to_have_text("Ampyard is out of reach")
    assert "kWh" not in offline.content()
    stage.do(stage.yard.start())
    button(offline, "Try again").click()
    expect(offline.get_by_label("Your car", exact=True)).to_be_visible()
    expect(card.locator(".badge")).not_to_contain_text("Was: ")
    stage.do(stage.do(stage.yard.peer("A")).stop(transaction, 500))


def test_an_operators_cancellation_is_told_whether_the_page_was_open_or_closed(stage, driver):
    page = driver.page
    path = driver.reserve(in_h=2)
    link(page, "Charging").click()
    link(page, "Change").click()
    stage.call("DELETE", path)
    expect(page.locator(".news")).to_contain_text("The operator has cancelled your reservation")
    expect(driver.main).to_contain_text("Nothing booked")

    page.goto("about:blank")
    stage.call("DELETE", driver.reserve(in_h=26, kwh=7))
    page.goto(f"{stage.url}/drive")
    expect(page.locator(".news")).to_contain_text("7.0 kWh from 12:0")
    link(page, "Notices, 2 unread").press("Enter")
    expect(driver.main).to_contain_text("Notifications on this device")
    button(page, "Mark all as read").press("Enter")
    expect(link(page, "Notices")).to_be_visible()
    expect(driver.main.locator("article")).to_have_count(2)
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]


def test_a_moved_stay_keeps_its_length_and_a_past_arrival_is_marked(driver):
    page, arrival = driver.page, "2030-05-02T08:00:00+02:00"
    driver.reserve(arrival=arrival, departure="2030-05-02T12:00:00+02:00")
    link(page, "Charging").click()
    link(page, "Change").click()
    page.get_by_label("Arrive: day").select_option(label="Today")
    button(page, "Save").press("Enter")
    expect(page.get_by_label("Arrive: day")).to_be_focused()
    expect(page.get_by_label("Arrive: time")).to_have_accessible_description(re.compile("passed"))
    assert driver.bookings()[0]["arrival"] == arrival
    page.get_by_label("Arrive: time").select_option("14:00")
    button(page, "Save").click()
    expect(fact(page, "Leave")).to_have_text("18:00")


def test_a_fault_that_only_the_service_finds_stands_beside_its_field(driver):
    page = driver.page
    errors = [{"field": "energy_kwh", "message": "Give 50 or less."}]
    page.route(
        "**/quotes", lambda route: route.fulfill(status=422, json={"detail": "-", "errors": errors})
    )
    button(page, "More energy").click()
    expect(page.get_by_label("Need, in kWh")).to_have_accessible_description("Give 50 or less.")


def test_an_invitation_survives_a_failed_first_request(stage, driver):
    page = driver.page
    page.context.clear_cookies()
    page.goto("about:blank")
    page.route("**/sign-in", lambda route: route.abort(), times=1)
    page.goto(stage.link("driver", driver.name))
    button(page, "Try again").click()
    expect(page.get_by_role("banner")).to_contain_text(driver.name)


@pytest.mark.skipif(not encryption.is_installed(), reason=encryption.HOW_TO_INSTALL)
def test_the_page_has_a_manifest_subscribes_and_its_worker_shows_a_push(stage, driver):
    page = driver.page
    tools = page.context.new_cdp_session(page)
    manifest = tools.send("Page.getAppManifest")
    assert manifest["errors"] == []
    for icon in json.loads(manifest["data"])["icons"]:
        png = page.request.get(f"{stage.url}/assets/drive/{icon['src']}").body()
        assert icon["sizes"] == f"{int.from_bytes(png[16:20])}x{int.from_bytes(png[20:24])}"

    service = stage.do(Receiver(lambda _: 201).__aenter__())
    stage.do(stage.yard.reload(stage.keys | {"push": {"services": [service.url]}}))
    given = json.dumps({"endpoint": f"{service.url}/phone", "keys": KEYS})
    page.add_init_script(BROWSERS_SERVICE.replace("GIVEN", f"({given})"))
    page.reload()
    link(page, "Notices").click()
    button(page, "Turn on").click()
    expect(button(page, "Turn off")).to_be_visible()
    stage.call("DELETE", driver.reserve(in_h=2))
    stage.do(until(lambda: service.posts))
    button(page, "Turn off").click()
    expect(button(page, "Turn on")).to_be_visible()
    assert "push_subscriptions" not in stage.call("GET", f"/drivers/{driver.name}/export")
    stage.do(service.__aexit__())

    # The headless shell has no notifications to show, so the worker's call is noted.
    (worker,), registrations = page.context.service_workers, []
    worker.evaluate(NOTE_SHOWN)
    tools.on(
        "ServiceWorker.workerRegistrationUpdated",
        lambda e: registrations.extend(e["registrations"]),
    )
    tools.send("ServiceWorker.enable")
    while not registrations:
        page.evaluate("0")
    data = json.dumps({"id": "1", "kind": "full", "title": "Full", "text": "It took 9 kWh."})
    push = {"origin": stage.url, "registrationId": registrations[0]["registrationId"], "data": data}
    tools.send("ServiceWorker.deliverPushMessage", push)
    title, options = worker.evaluate("self.shown")
    assert (title, options["body"], options["tag"]) == ("Full", "It took 9 kWh.", "1")
