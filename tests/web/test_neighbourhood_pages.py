from playwright.sync_api import expect

from tests.support.neighbourhood import BOOKINGS, DAILY, pricing, schedules, sharing


def test_a_target_set_on_the_dashboard_reaches_the_drivers_page(open_stage, open_page, tmp_path):
    keys = pricing(tmp_path, battery=sharing()["battery"])
    stage = open_stage(keys | {"daily_prices": {"programme": str(tmp_path / "programme.yaml")}})
    member = stage.do(stage.yard.driver("m1"))
    stage.do(stage.yard.api.post(BOOKINGS, json=schedules(), headers=member)).raise_for_status()
    phone = open_page(stage.link("driver", "m1"))
    phone.get_by_role("link", name="Prices").click()
    expect(phone.get_by_text("No prices are posted")).to_be_visible()

    page = open_page(stage.link("operator", "olga"))
    expect(page.get_by_role("region", name="Battery bookings")).to_contain_text("m1 2.0\u00a0kWh")
    page.get_by_role("button", name="target").click()
    for period in ("00:00-01:00", "01:00-24:00"):
        page.get_by_label(period).fill("4")
    page.get_by_role("button", name="Post prices").click()

    tomorrow = phone.get_by_role("region", name="Tomorrow")
    expect(tomorrow.get_by_role("row")).to_have_count(2)
    posted = stage.call("GET", f"{DAILY}/tomorrow")
    assert posted["target_kw"] == [4, 4]
    for shown in (tomorrow, page.get_by_role("region", name="Daily prices")):
        expect(shown).to_contain_text(f"{posted['periods'][0]['per_kwh']:.2f} per kWh")


def test_a_plain_site_shows_none_of_it(open_stage, open_page):
    stage = open_stage()
    stage.do(stage.yard.driver("d1"))
    page, phone = open_page(stage.link("operator", "olga")), open_page(stage.link("driver", "d1"))
    expect(page.get_by_role("region", name="Bill so far")).to_be_visible()
    expect(phone.get_by_role("link", name="Receipts")).to_be_visible()
    text = page.inner_text("body").lower() + phone.inner_text("nav").lower()
    assert [word for word in ("battery", "prices", "fleet", "solar", "guard") if word in text] == []
