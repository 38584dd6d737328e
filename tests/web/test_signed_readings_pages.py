from playwright.sync_api import expect

from tests.support.ocmf import TAG, Meter
from tests.support.peer import sample
from tests.support.yard import site


def test_both_receipts_show_the_result_and_hand_over_the_records(open_stage, open_page):
    meter, other = Meter(), Meter()
    stage = open_stage(site({"id": "A", "meter_keys": [meter.key]}))
    stage.do(stage.yard.driver("ann", TAG))
    peer = stage.do(stage.yard.peer(boot=False))
    forged = [f"{record}|{other.key}" for record in other.pair(11.5, 13)]
    for start_wh, records in ((10_000, meter.pair()), (11_500, forged)):
        signed = [sample(record, format="SignedData") for record in records]
        data = [{"timestamp": peer.stamp(), "sampledValue": signed}]
        transaction = stage.do(peer.start(meter=start_wh, tag=TAG))
        stage.do(peer.stop(transaction, start_wh + 1500, transactionData=data))
    stage.until("/sessions/2", lambda session: session["flagged"])

    page = open_page(stage.link("driver", "ann"))
    page.get_by_role("link", name="Receipts").click()
    receipt = page.locator("details", has_text="readings: verified")
    receipt.locator("summary").click()
    expect(receipt).to_contain_text("The meter signed 1.500")
    with page.expect_download() as download:
        receipt.get_by_role("link", name="Download").click()
    assert meter.key in download.value.path().read_text()

    page = open_page(stage.link("operator", "olga"))
    page.get_by_role("link", name="Sessions").click()
    page.get_by_role("row").filter(has_text="Flagged").get_by_title("Show the receipt").click()
    dialog = page.get_by_role("dialog")
    expect(dialog).to_contain_text("A signature does not match")
    expect(dialog).to_contain_text(other.key)
    expect(dialog.get_by_role("link", name="Download")).to_be_visible()
    dialog.get_by_role("button", name="Check again").click()
    expect(page.get_by_text("Not valid. A signature")).to_be_visible()
