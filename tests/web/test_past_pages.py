"""A session's own page, the filters and totals of lists, and a site's past."""

import re

import pytest
from playwright.sync_api import expect

from ampyard.model.slots import iso
from tests.support.peer import sample
from tests.support.yard import START, site


def has_been_capped(past):
    """Into another second, since a stop is stamped in whole seconds."""
    capped = (each for each in past["stretches"] if each["reason_code"] == "external_cap")
    return any(each["start"][:19] < each["end"][:19] for each in capped)


@pytest.fixture(scope="module")
def stage(open_stage):
    """Ann has left her booked charger early, under a cap, and a guest has charged since."""
    stage = open_stage(site("A", billing={"per_kwh": 0.5}))
    yard = stage.yard
    peer = stage.peer = stage.do(yard.peer())
    stage.booked = stage.do(yard.reserve(stage.do(yard.driver("Ann")), kwh=4))
    stage.call("PATCH", "/drivers/Ann", {"name": "Van 7"})
    stage.call("POST", "/sites/yard/caps", {"max_kw": 2.3, "end": iso(START + 600)})
    session = stage.do(peer.start(tag="ANN"))
    stage.until("/sessions/1/history", has_been_capped)
    stage.do(peer.meter(sample(2200, "Power.Active.Import")))
    stage.do(peer.stop(session, 100))
    stage.call("DELETE", stage.booked)
    stage.do(peer.stop(stage.do(peer.start(tag="GUEST", meter=100)), 160))
    return stage


@pytest.fixture
def page(stage, open_page):
    return open_page(stage.link("viewer", "vic"), viewport={"width": 360, "height": 740})


def test_filters_live_in_the_address_and_an_impossible_date_is_named(page):
    page.get_by_role("link", name="Sessions").click()
    totals, end = page.locator(".totals"), page.locator("[name=to]")
    expect(totals).to_have_text(re.compile(r"Sessions2Energy0.2\skWhPrice€0.08"))
    expect(page.locator("tbody")).to_contain_text("Van 7")
    page.get_by_label("Driver").fill("aNN")
    page.get_by_label("From").fill("2030-05-01")
    page.reload()
    expect(page.get_by_label("Driver")).to_have_value("aNN")
    expect(totals).to_contain_text("Sessions1")

    end.press_sequentially("11312030")
    expect(page.get_by_role("main").get_by_role("alert")).to_contain_text("date that exists")
    expect(page.get_by_role("table")).to_have_count(0)
    page.reload()
    expect(page.get_by_role("main").get_by_role("alert")).to_contain_text("date that exists")
    end.fill("2030-04-30")
    expect(page.get_by_role("main").get_by_role("alert")).to_contain_text("before From")
    end.fill("2030-11-30")
    expect(totals).to_contain_text("Sessions1")


def test_a_reservation_shows_its_charge_and_leads_to_why_the_car_was_slow(page):
    page.get_by_role("link", name="Reservations").click()
    listed = page.get_by_role("region", name="All reservations")
    expect(listed.locator(".totals")).to_contain_text("Booked price€2.00Charged€0.05")
    listed.get_by_role("button", name="Open").click()
    expect(page.get_by_role("dialog")).to_contain_text("Charged€0.05")
    page.get_by_role("dialog").get_by_role("link", name="Session 1").press("Enter")
    expect(page.get_by_role("region", name="Stretches")).to_contain_text("capped at 2.3 kW")
    expect(page.get_by_role("region", name="Session", exact=True)).to_contain_text("DriverVan 7")
    page.get_by_role("figure").press("ArrowRight")
    expect(page.locator("figcaption")).to_contain_text("08:00 ·")
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_past_months_days_and_alarms_are_reached_from_the_overview(stage, page, open_page):
    page.get_by_role("link", name="Past months").click()
    expect(page.get_by_role("region", name="Bill", exact=True)).to_contain_text("No records")
    expect(page.get_by_role("region", name="Power")).to_contain_text(
        "record for Mon 1 Apr to Tue 30 Apr 2030"
    )
    page.get_by_role("link", name="Later").click()
    expect(page.get_by_role("region", name="Bill so far")).to_contain_text("2 sessions")
    page.get_by_role("link", name="By day").click()
    expect(page.locator("figcaption")).to_contain_text("Cap")
    page.get_by_label("Day", exact=True).fill("2030-05-02")
    expect(page.get_by_role("main")).to_contain_text("That day has not begun.")

    async def report():
        stage.yard.live.report("meter_scale", "A", "Its power is far too high.")

    stage.do(report())
    stage.until("/sites/yard/alarms?kind=meter_scale", lambda found: found["items"])
    page.get_by_role("link", name="Back to now").click()
    page.get_by_role("link", name="Past alarms").click()
    page.get_by_label("Kind").select_option("meter_scale")
    expect(page.locator("tbody")).to_contain_text("Still standsIts power is far too high.")
    assert page.url.endswith("/alarms?kind=meter_scale")

    page.get_by_role("link", name="Back to now").click()
    phone = open_page(stage.link("driver", "Ann"))
    stage.do(stage.peer.start(tag="ANN", meter=160))
    badge = phone.get_by_role("region", name="Your car").get_by_role("status")
    expect(badge).to_have_text("Starting")
    stage.do(stage.peer.status("Faulted"))
    expect(badge).to_have_text("Charger fault")
    expect(page.get_by_role("region", name="Cars")).to_contain_text("Van 7Faulted")
