"""An operator closes a month, and a driver reads their rate and their statement on a phone."""

import re
from datetime import datetime
from pathlib import Path

from playwright.sync_api import expect

from ampyard.model.slots import iso
from tests.support.peer import sample
from tests.support.yard import site

PHONE = {"viewport": {"width": 360, "height": 667}, "has_touch": True}
MARCH_ENDS = datetime.fromisoformat("2030-04-01T00:00+02:00").timestamp()
BILLING = {
    "per_kwh": 0.4,
    "per_session": 0.5,
    "per_no_show": 4,
    "idle_per_hour": 3,
    "tax_percent": 19,
    "tax_name": "VAT",
    "issuer": "Yard <Ltd>\nTax number 1",
}


def with_march(open_stage, *stays, **keys):
    """Returns a stage just after March, whose charger has reported these sessions of that month."""
    stage = open_stage(site("A", timezone="Europe/Berlin", **keys), start=MARCH_ENDS + 600)
    stage.call("POST", "/drivers", {"id": "ann", "name": "Ann <b>", "tags": ["ANN"]})
    stage.peer = peer = stage.do(stage.yard.peer())
    for number, wh in enumerate(stays):
        began = MARCH_ENDS - 3600 * (len(stays) - number)
        transaction = stage.do(peer.start(tag="ANN", timestamp=iso(began)))
        stage.do(peer.stop(transaction, wh, timestamp=iso(began + 3000)))
    return stage


def press(within, name):
    within.get_by_role("button", name=name, exact=True).click()


def test_an_operator_reviews_adjusts_and_closes_a_month(open_stage, open_page):
    stage = with_march(open_stage, 5000, 900_000, 800_000, billing=BILLING)
    page = open_page(stage.link("operator", "olga"))
    page.get_by_role("link", name="Statements").click()
    page.get_by_role("link", name="March 2030").click()
    dialog, main = page.get_by_role("dialog"), page.get_by_role("main")
    doubts = page.get_by_role("region", name="To review before closing")
    expect(doubts).to_contain_text("a reading that cannot be right")
    assert page.url.endswith("/statements/2030-03")

    doubts.get_by_role("button", name="Review").first.click()
    dialog.get_by_label("Energy in kWh").fill("2")
    dialog.get_by_label("Reason").fill("Read off its display")
    press(dialog, "Correct energy")
    expect(doubts).to_contain_text("1 line")

    page.get_by_role("link", name="Ann <b>").click()
    expect(page.get_by_role("heading", level=1)).to_contain_text("Ann <b>, March 2030")
    for amount, total in (("1", "€2.80"), ("0.3", "€2.50")):
        press(main, "Add adjustment")
        dialog.get_by_label("Amount").fill(amount)
        dialog.get_by_label("Note").fill("Goodwill")
        press(dialog, "Add adjustment")
        expect(page.get_by_role("region", name="Sums")).to_contain_text(f"Total{total}")
    main.get_by_role("button", name="Remove").first.click()
    press(dialog, "Remove")
    expect(page.get_by_role("region", name="Sums")).to_contain_text("Total€3.50")

    page.go_back()
    press(main, "Close month")
    expect(dialog).to_contain_text(re.compile("March 2030 at yard.*cannot be undone"))
    press(dialog, "Close March 2030")
    press(dialog, "Accept and close")
    assert not stage.call("GET", "/sites/yard/statements/2030-03")["closed"]
    dialog.get_by_role("checkbox").check()
    press(dialog, "Accept and close")
    expect(page.get_by_role("heading", level=1)).to_contain_text("Closedby olga")
    expect(page.get_by_role("region", name="Revenue", exact=True)).to_contain_text("Net€2.94")
    with page.expect_download() as download:
        page.get_by_role("link", name="Totals CSV").click()
    assert '"closed","ann","Ann <b>"' in Path(download.value.path()).read_text()


def test_a_driver_sees_their_rate_a_warning_and_their_statement(open_stage, open_page):
    """The site is in shadow mode, where only its `billing` makes drivers pay."""
    stage = with_march(open_stage, 5000, billing=BILLING, admission={"shadow": {}})
    stage.call("POST", "/sites/yard/statements/2030-03/close")
    page = open_page(stage.link("driver", "ann"), **PHONE)
    main = page.get_by_role("main")
    expect(main).to_contain_text(re.compile("session fee of €0.50.*miss costs €4.00.*for €8.00"))
    page.get_by_role("link", name="Rate").click()
    expect(main).to_contain_text(re.compile("€0.40 a kWh now.*30 min, staying costs €3.00"))
    page.get_by_role("link", name="Receipts").click()
    expect(main).to_contain_text("Session fee€0.50")

    transaction = stage.do(stage.peer.start(tag="ANN"))
    stage.do(stage.peer.meter(sample(100), transactionId=transaction))
    stage.do(stage.peer.status("SuspendedEV"))
    page.get_by_role("link", name="Charging").click()
    expect(main.get_by_role("alert")).to_contain_text(re.compile("Unplug by 00:4.*€3.00 an hour"))
    expect(main).to_contain_text("Cost so far€0.54")

    page.get_by_role("link", name="Statements").click()
    page.get_by_role("link", name="March 2030").click()
    expect(main).to_contain_text(re.compile(r"Closed€2.50.*€2.10 net \+ €0.40 VAT at 19%"))
    expect(main.get_by_role("row")).to_contain_text("5.000 kWh")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    with page.expect_popup() as popup:
        page.get_by_role("link", name="Print").click()
    sheet = popup.value
    expect(sheet.get_by_role("button", name="Print")).to_be_visible()
    expect(sheet.get_by_role("article")).to_contain_text(re.compile("Yard <Ltd>.*Ann <b>", re.S))
    expect(sheet.get_by_role("row").last).to_have_text("19%2.100.402.50")
    assert sheet.evaluate("document.documentElement.scrollWidth") <= 360
