"""The price feed's card on the operator's page."""

from playwright.sync_api import expect

from tests.support.exchange import Exchange, berlin
from tests.support.yard import site


def test_the_card_shows_a_late_feed_and_credits_its_source(open_stage, open_page, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    stage = open_stage(site(timezone="Europe/Berlin"), start=berlin("2030-05-01T16:00"))
    page = open_page(stage.link("operator", "olga"))
    expect(page.get_by_role("region", name="Circuits")).to_be_visible()
    card = page.get_by_role("region", name="Day-ahead prices")
    expect(card).to_have_count(0)
    exchange = stage.do(Exchange(until="2030-05-02").__aenter__())
    feed = exchange.feed("energy-charts", fees=[{"per_kwh": 0.15}])
    stage.do(stage.yard.reload(site(timezone="Europe/Berlin", price_feed=feed)))
    for text in ("Late", "€0.151 a kWh", "€1.00 a MWh", "Energy-Charts.info", "CC BY 4.0"):
        expect(card).to_contain_text(text)
    expect(page.get_by_role("region", name="Alarms")).to_contain_text("no prices for 2030-05-02")
    stage.do(exchange.__aexit__())
