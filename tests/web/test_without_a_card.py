"""From a printed label to a stopped session, and a visitor's booking, on both pages."""

import re

import pytest
from playwright.sync_api import expect

from ampyard_sim import Car
from tests.support.yard import site

PHONE = {"viewport": {"width": 390, "height": 844}}


@pytest.fixture(scope="module")
def stage(open_stage):
    lift = {"id": "A", "name": "By the lift", "cables": 2, "cable_names": ["Bay 1", "Bay 2"]}
    keys = {
        "name": "Head office",
        "timezone": "Europe/Berlin",
        "billing": {"per_kwh": 0.45, "per_session": 1},
    }
    stage = open_stage(site(lift, "B", max_a=100, access={"chargers": "open"}, **keys))
    stage.lot = stage.do(stage.yard.lot(wait=False))
    stage.until("/sites/yard/availability", lambda found: found["free"] == 3)
    return stage


@pytest.fixture
def dashboard(stage, open_page):
    return open_page(stage.link("operator", "olga"))


def plug_in(stage, charger, cable):
    async def plug():
        stage.lot.chargers[charger].plug(Car(50), cable)

    stage.do(plug())


def press(within, name):
    """Uses the keyboard."""
    within.get_by_role("button", name=name, exact=True).press("Enter")


def test_a_driver_scans_a_label_and_starts_and_stops(stage, dashboard, open_page):
    dashboard.get_by_role("link", name="Chargers").click()
    expect(dashboard.locator(".tile").first).to_contain_text("By the lift")
    dashboard.get_by_role("link", name="Print labels").click()
    label = dashboard.get_by_role("listitem").filter(has_text="Bay 2")
    url = label.get_by_role("img").get_attribute("alt")
    dashboard.emulate_media(media="print")
    expect(dashboard.get_by_role("navigation")).to_be_hidden()
    expect(label).to_be_visible()

    stage.call("POST", "/drivers", {"id": "e1", "name": "Ann"})
    phone = open_page(stage.link("driver", "e1"), **PHONE)
    expect(phone.locator("header")).to_contain_text("Hello, Ann")
    phone.get_by_role("link", name="Cables", exact=True).click()
    card = phone.get_by_role("region", name="Head office")
    expect(card).to_contain_text(re.compile(r"3 of 3 free.*0\.45 a kWh"))
    phone.goto(url)
    expect(phone.get_by_role("region", name="This cable")).to_contain_text("Bay 2")
    press(phone, "Start charging")
    expect(phone.locator(".action")).to_contain_text("Check that the car is plugged in")
    plug_in(stage, "A", 2)
    press(phone, "Start charging")
    expect(phone.get_by_role("region", name="Your car")).to_contain_text("By the lift · Bay 2")
    press(phone, "Stop charging")
    press(phone.get_by_role("dialog"), "Stop charging")
    stage.until("/sites/yard/sessions?driver_id=e1", lambda found: found["items"][0]["ended_at"])
    stage.do(stage.lot.unplug("A", 2))


def test_blocking_a_tag_offers_a_stop_and_adding_it_again_changes_nothing(stage, dashboard):
    stage.call("POST", "/drivers", {"id": "bob", "tags": ["LOST"]})
    stage.do(stage.lot.plug("B", Car(50), "LOST"))
    dashboard.get_by_role("link", name="Drivers").click()
    row, dialog = (
        dashboard.get_by_role("row").filter(has_text="bob"),
        dashboard.get_by_role("dialog"),
    )
    press(row, "LOST")
    dialog.get_by_label("Blocked").check()
    dialog.get_by_label("Expires").fill("2031-01-01T00:00")
    press(dialog, "Save")
    offer = dashboard.get_by_role("dialog", name="bob is still charging")
    press(offer, "Stop the session")
    stage.until("/sites/yard/sessions?driver_id=bob", lambda found: found["items"][0]["ended_at"])
    stage.do(stage.lot.unplug("B"))
    row.get_by_role("button", name="Add tag").click()
    dialog.get_by_label("Tag", exact=True).fill("lost")
    press(dialog, "Add tag")
    expect(dialog).to_contain_text("already has the tag LOST. It is blocked")
    (tag,) = stage.call("GET", "/drivers/bob")["tags"]
    assert (tag["blocked"], tag["expires_at"]) == (True, "2030-12-31T23:00:00Z")


def test_an_operator_books_for_a_visitor_who_starts_from_the_link(stage, dashboard, open_page):
    def named(title):
        return dashboard.get_by_role("dialog", name=title)

    dashboard.get_by_role("link", name="Reservations").click()
    press(dashboard, "Book for a visitor")
    form = named("Book for a visitor")
    form.get_by_label("Visitor").fill("Mistyped")
    form.get_by_label("Energy").fill("500")
    press(form, "Get a price")
    expect(form).to_contain_text("This would fit")
    form.get_by_label("Visitor").fill("Vera Müller")
    form.get_by_label("Energy").fill("10")
    press(form, "Get a price")
    price = re.compile(r"as a new visitor.*Session fee€1\.00Price€5\.50")
    expect(named("Book for Vera Müller?")).to_contain_text(price)
    press(named("Book for Vera Müller?"), "Book")
    link = named("Link for Vera Müller")
    phone = open_page(link.get_by_role("textbox").input_value(), **PHONE)
    press(link, "Close")
    (visitor,) = stage.call("GET", "/drivers?search=visitor")["items"]
    token = next(t for t in stage.call("GET", "/tokens")["items"][::-1] if t["site_ids"])
    assert (token["name"], token["expires_at"][:10]) == (visitor["id"], "2030-05-02")

    expect(phone.get_by_role("region", name="Reservation")).to_contain_text("then start here.")
    press(dashboard, "Book for a visitor")
    form.get_by_label("Visitor").fill("vera müller")
    form.get_by_label("Arrives").fill("2030-05-02T08:00")
    form.get_by_label("Leaves").fill("2030-05-02T16:00")
    press(form, "Get a price")
    press(named("You already have"), "Get a price")
    expect(named("Book for Vera Müller?")).to_contain_text(f"the driver {visitor['id']}")
    press(named("Book for Vera Müller?"), "Back")
    press(form, "Cancel")

    expect(dashboard.locator(".stay")).to_contain_text("Vera Müller")
    dashboard.locator(".stay").click()
    press(dashboard.get_by_role("dialog"), "Change")
    dashboard.get_by_label("Energy").fill("12")
    press(dashboard, "Get a price")
    press(named("Change the reservation?"), "Change")
    expect(phone.get_by_role("region", name="Reservation")).to_contain_text("12.0")
    (booked,) = stage.call("GET", "/reservations")["items"]
    plug_in(stage, booked["charger_id"], booked["cable"])
    phone.get_by_role("link", name="Start charging").press("Enter")
    expect(phone.get_by_role("region", name="This cable")).to_be_visible()
    press(phone, "Start charging")
    expect(phone.get_by_role("region", name="Your car")).to_contain_text("promised")
