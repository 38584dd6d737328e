"""The driver's page, on a phone whose zone and date are not the site's."""

import itertools
import re
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from ampyard_sim import Car
from tests.support.yard import bearer, site, until

PHONE = {"viewport": {"width": 360, "height": 667}, "has_touch": True}
MARKUP = "<img src=x onerror=alert(1)>"
FREE = "<b>free"
BRIEF = {"kwh": 0.001, "for_h": 1.5 / 3600}
_numbers = itertools.count()


@pytest.fixture(scope="module")
def stage(open_stage):
    """It is just after 10:00 on 1 May at the yard, and 04:00 at the site where nobody pays."""
    free = site(MARKUP, id=FREE, timezone="America/New_York", admission={"shadow": {}})
    chargers = [{"id": name, "max_kw": 150} for name in ("A", "B")]
    yard = site(*chargers, max_a=600, timezone="Europe/Berlin", admission={"overstay_after_s": 0})
    stage = open_stage(yard, free)
    stage.lot = stage.do(stage.yard.lot(meter_interval_s=1))
    return stage


class Driver:
    def __init__(self, stage, open_page, name=None):
        self.stage, self.tag = stage, f"TAG{next(_numbers)}"
        self.name = name or self.tag.lower()
        self.token = stage.call("POST", "/drivers", {"id": self.name, "tags": [self.tag]})["token"]
        self.link = stage.link("driver", self.name)
        self.page = open_page(self.link, **PHONE)
        self.main = self.page.get_by_role("main")
        expect(button(self.page, "Book for €")).to_be_visible()

    def bookings(self):
        items = self.stage.call("GET", "/reservations")["items"]
        return [each for each in items if each["driver_id"] == self.name]

    def book(self):
        button(self.page, "Book for €").click()
        expect(self.main).to_contain_text("Park at")
        return self.bookings()[0]

    def reserve(self, **request):
        """Books without the page, and returns the reservation's path."""
        return self.stage.do(self.stage.yard.reserve(bearer(self.token), **request))

    def plug(self, charger_id):
        self.stage.do(self.stage.lot.plug(charger_id, Car(60), self.tag))


@pytest.fixture
def driver(stage, open_page):
    """Signed in, and looking at a price. Whatever they leave behind is cleared away."""
    driver = Driver(stage, open_page)
    yield driver
    for name, charger in stage.lot.chargers.items():
        if charger.car():
            stage.do(stage.lot.unplug(name))
    for booking in driver.bookings():
        stage.do(stage.yard.api.delete(f"/reservations/{booking['id']}"))


def button(page, name):
    return page.get_by_role("button", name=name)


def link(page, name):
    return page.get_by_role("link", name=name, exact=True)


def fact(page, name):
    return page.locator(f"dt:text-is('{name}') + dd")


def act(stage, action):
    async def run():
        action()

    stage.do(run())


def test_from_invitation_to_receipt_with_a_restart_between(stage, driver):
    page = driver.page
    assert "invitation" not in page.url
    page.get_by_label("Leave: time").select_option("16:00")
    button(page, "More energy").click()
    expect(driver.main).to_contain_text(re.compile(r"25.0\skWh at"))
    shown = button(page, "Book for €").inner_text()
    booked = driver.book()
    assert (booked["departure"], booked["energy_kwh"]) == ("2030-05-01T16:00:00+02:00", 25)
    assert shown == f"Book for €{booked['price']:.2f}"
    expect(page.get_by_role("heading", name=f"Park at {booked['charger_id']}")).to_be_visible()
    expect(page.locator(".cable")).to_have_text("cable 1")
    assert (booked["car_max_a"], booked["car_phases"]) == (None, None)

    stage.price_today(9)
    driver.plug(booked["charger_id"])
    expect(driver.main).to_contain_text("Charging now may cost more")
    button(page, "Charge now").dblclick()
    expect(page.locator(".reason")).to_have_text("Charging now, as you asked.")
    expect(fact(page, "Ready about")).to_have_text(re.compile(r"10:1\d"))  # at 150 kW
    expect(page.get_by_role("img", name="Charging is planned")).to_be_visible()
    expect(page.locator(".energy")).to_have_text(re.compile(r"0\.[1-9] of 25.0\skWh promised"))
    stage.price_today(0.2)
    link(page, "Change departure").click()
    page.get_by_label("Leave: time").select_option("17:30")
    button(page, "Save").click()
    expect(fact(page, "Leave")).to_have_text("17:30")
    assert driver.bookings()[0]["departure"] == "2030-05-01T17:30:00+02:00"

    stage.do(stage.yard.kill())
    expect(page.get_by_text("Reconnecting")).to_be_visible()
    stage.do(stage.yard.start())
    expect(page.get_by_text("Reconnecting")).to_be_hidden()
    expect(page.locator(".badge")).to_have_text("Charging")

    cap = stage.call("POST", "/sites/yard/caps", {"max_kw": 0, "end": "2030-05-01T18:00:00+02:00"})
    expect(fact(page, "Expect")).to_have_text(re.compile(r"^\d\.\d\skWh"))
    stage.do(stage.lot.unplug(booked["charger_id"]))
    expect(driver.main).to_contain_text("Finished")
    ended = stage.call("DELETE", f"/reservations/{booked['id']}")
    stage.call("DELETE", f"/sites/yard/caps/{cap['id']}")
    expect(driver.main).to_contain_text(f"ended {ended['lacking_kwh']:.1f} kWh short. The ")
    link(page, "Receipts").click()
    page.get_by_text("Wed 1 May").click()
    receipt = stage.call("GET", "/sites/yard/sessions")["items"][0]["receipt"]
    total = page.get_by_role("row", name="Total")
    expect(total).to_contain_text(f"{receipt['delivered_kwh']} kWh")
    expect(total.get_by_role("cell")).to_have_text(f"€{receipt['price']}")
    expect(page.get_by_role("row", name="Charge now")).to_contain_text(f"€{receipt['surcharge']}")
    assert float(receipt["price"]) >= float(receipt["surcharge"]) > 0


def test_a_lost_answer_and_a_second_tap_make_one_booking(driver):
    def lose_the_answer(route):
        route.fetch()
        route.abort()

    driver.page.route("**/reservations", lose_the_answer, times=1)
    button(driver.page, "Book for €").click()
    expect(driver.main).to_contain_text("out of reach")
    driver.book()
    assert len(driver.bookings()) == 1


def test_a_price_that_has_risen_is_not_booked_unseen(stage, driver):
    page = driver.page
    page.get_by_label("Arrive: day").select_option(label="Fri 3 May")
    expect(page.locator(".action")).to_contain_text("Fri 3 May")
    dear = {"start": "2030-05-03T00:00:00+02:00", "step_minutes": 1440, "values": [1]}
    stage.call("PUT", "/sites/yard/series/price", dear)
    button(page, "Book for €4.").dblclick()
    expect(page.get_by_role("heading", name="The price is higher")).to_be_visible()
    assert not driver.bookings()
    button(page, "As you asked").click()
    expect(fact(page, "Price")).to_contain_text("€20.")


def test_one_tap_takes_an_alternative_and_a_refused_change_alters_nothing(driver):
    page = driver.page
    page.get_by_label("Need, in kWh").fill("")
    expect(driver.main).to_contain_text("Say how many kWh")
    page.get_by_label("Need, in kWh").fill("20")
    expect(page.get_by_label("Most current")).to_be_hidden()
    page.get_by_text("Your car", exact=True).click()
    page.get_by_label("Most current").fill("<b>")
    expect(driver.main).to_contain_text("6 to 1000 A")
    page.get_by_label("Most current").fill("16")
    page.get_by_label("Phases").select_option("1")
    page.get_by_label("Arrive: day").select_option(label="Tomorrow")
    page.get_by_label("Arrive: time").select_option("08:00")
    page.get_by_label("Leave: time").select_option("08:15")
    page.get_by_label("Need, in kWh").fill("60")
    expect(driver.main).to_contain_text("too little time")
    button(page, "Leave tomorrow 08:30").click()
    expect(fact(page, "Leave")).to_have_text("Tomorrow 08:30")
    (booked,) = driver.bookings()
    assert booked["arrival"] == "2030-05-02T08:00:00+02:00"
    assert (booked["car_max_a"], booked["car_phases"]) == (16, 1)

    link(page, "Change").click()
    page.get_by_text("Your car", exact=True).click()
    expect(page.get_by_label("Most current")).to_have_value("16")
    page.get_by_label("Phases").select_option("3")
    page.get_by_label("Leave: time").select_option("08:15")
    button(page, "Save").click()
    expect(driver.main).to_contain_text("too little time")
    assert driver.bookings() == [booked]
    button(page, "Take 37").click()
    expect(fact(page, "Energy")).to_contain_text("37")
    assert [(b["car_max_a"], b["car_phases"]) for b in driver.bookings()] == [(16, 3)]


def test_a_walk_in_says_when_it_leaves(stage, driver):
    driver.plug("B")
    link(driver.page, "Charging").click()
    link(driver.page, "Set departure").click()
    driver.page.get_by_label("Leave: day").select_option(label="Tomorrow")
    driver.page.get_by_label("Leave: time").select_option("07:00")
    button(driver.page, "Save").click()
    expect(fact(driver.page, "Leave")).to_have_text("Tomorrow 07:00")
    session = stage.call("GET", "/sites/yard/sessions")["items"][0]
    session = stage.call("GET", f"/sessions/{session['id']}")
    assert session["stated_departure"] == "2030-05-02T07:00:00+02:00"
    assert session["stated_kwh"] is None


def test_a_car_at_another_site_and_an_overstay_are_not_called_moves(stage, driver):
    driver.plug("A")
    link(driver.page, "Charging").click()
    first = driver.main.locator("section").first
    expect(first).to_contain_text("so far")
    elsewhere = driver.reserve(kwh=1, offers=[{"site_id": FREE}])
    expect(first).to_contain_text("Your car is at another site. The car is plugged in at")
    assert driver.page.locator("img, b").count() == 0
    stage.call("DELETE", elsewhere)

    stage.until(driver.reserve(at="A", **BRIEF), lambda booked: booked["notice"])
    expect(first).to_contain_text("Your booked time is over. This stay was")
    assert "Moved" not in driver.main.inner_text()


def test_a_move_and_a_risk_are_told(stage, driver):
    first = driver.book()["charger_id"]
    (other,) = {"A", "B"} - {first}
    act(stage, stage.lot.chargers[first].break_down)
    expect(driver.page.get_by_role("heading", name=f"Park at {other}")).to_be_visible()
    expect(driver.main).to_contain_text(f"Moved to {other}. Charger {first} has a fault")
    act(stage, stage.lot.chargers[other].break_down)
    expect(driver.main).to_contain_text("You may not get all of your energy.")
    for charger in stage.lot.chargers.values():
        act(stage, charger.repair)
    statuses = stage.yard.parts.links.statuses.values()
    stage.do(until(lambda: all(each.status != "faulted" for each in statuses)))


def test_earlier_receipts_are_a_tap_away(stage, driver):
    peer = stage.do(stage.yard.peer(quote(MARKUP), boot=False))
    for kwh in range(21):
        transaction = stage.do(peer.start(meter=kwh * 1000, tag=driver.tag))
        stage.do(peer.stop(transaction, (kwh + 1) * 1000))
    stage.do(peer.close())
    link(driver.page, "Receipts").click()
    button(driver.page, "Show earlier").click()
    expect(driver.page.locator(".receipt")).to_have_count(21)
    expect(button(driver.page, "Show earlier")).to_be_hidden()


def test_a_free_site_shows_its_own_time_no_money_and_names_as_text(stage, open_page):
    driver = Driver(stage, open_page, MARKUP)
    page = driver.page
    page.get_by_label("Site").select_option(FREE)
    expect(driver.main).to_contain_text(f"at {MARKUP}, 04:0")
    expect(driver.main).to_contain_text("New York")
    assert not re.search("€|pay", driver.main.inner_text())
    button(page, "Book").click()
    expect(page.get_by_role("heading", name=f"Park at {MARKUP} cable 1 {FREE}")).to_be_visible()
    expect(page.get_by_role("banner")).to_contain_text(MARKUP)
    assert "€" not in page.locator("body").inner_text()

    peer = stage.do(stage.yard.peer(quote(MARKUP), boot=False))
    transaction = stage.do(peer.start(tag=driver.tag))
    expect(page.locator(".energy")).to_contain_text("promised")
    assert "cost" not in driver.main.inner_text()
    assert "€" not in page.locator("body").inner_text()
    stage.do(peer.stop(transaction, 2000))
    expect(page.get_by_role("row", name="Total")).to_contain_text("2.000")
    assert "€" not in page.locator("body").inner_text()
    assert page.locator("img, b").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]


def test_booking_and_cancelling_by_keyboard(driver):
    page = driver.page

    def press(target, key="Enter"):
        expect(target).to_be_visible()
        for _ in range(20):
            if target.evaluate("element => element === document.activeElement"):
                return page.keyboard.press(key)
            page.keyboard.press("Tab")
        raise AssertionError(f"Tab never reaches {target}")

    press(button(page, "Less energy"))
    expect(driver.main).to_contain_text(re.compile(r"15.0\skWh at"))
    press(button(page, "Book for €"))
    expect(page.get_by_role("heading", name="Your charging")).to_be_focused()
    press(button(page, "Cancel reservation"))
    press(button(page.get_by_role("dialog"), "Cancel reservation"))
    expect(driver.main).to_contain_text("Nothing booked")
    assert [(b["status"], b["energy_kwh"]) for b in driver.bookings()] == [("cancelled", 15)]
    link(page, "Receipts").click()
    page.get_by_text("Unused reservations").click()
    expect(page.get_by_role("row", name="15.0")).to_contain_text("Cancelled")


def test_after_signing_out_the_link_is_spent_and_a_token_still_works(stage, driver):
    page, lapsing = driver.page, driver.reserve(**BRIEF)
    page.reload()
    button(page, "Sign out").click()
    button(page.get_by_role("dialog"), "Sign out").click()
    expect(button(page, "I have a token")).to_be_visible()
    page.goto(driver.link)
    expect(page.get_by_role("alert")).to_be_visible()
    button(page, "I have a token").click()
    page.get_by_label("Driver's token").fill(driver.token)
    page.keyboard.press("Enter")
    link(page, "Receipts").click()
    expect(driver.main).to_contain_text("No receipts yet")
    stage.until(lapsing, lambda booked: booked["status"] == "missed")
    link(page, "Charging").click()
    expect(driver.main).to_contain_text("lapsed. No car was plugged in for it.")
