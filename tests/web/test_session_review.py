from playwright.sync_api import expect

from tests.support.peer import sample
from tests.support.yard import site


def test_a_flagged_session_is_closed_and_corrected(open_stage, open_page):
    stage = open_stage(site("A"))
    peer = stage.do(stage.yard.peer(boot=False))
    stage.do(peer.start())
    stage.do(peer.meter(sample(900_000)))
    page = open_page(stage.link("operator", "olga"))
    page.get_by_role("link", name="Sessions").click()
    row, dialog = page.get_by_role("row").last, page.get_by_role("dialog")
    expect(row).to_contain_text("Flagged")

    row.get_by_role("button", name="Review").click()
    expect(dialog).to_contain_text("900000 Wh")
    dialog.get_by_label("Reason").fill("<b>Dead</b>")
    dialog.get_by_role("button", name="Close session").click()
    expect(row).to_contain_text("€0.00")

    row.get_by_role("button", name="Review").click()
    expect(dialog).to_contain_text("<b>Dead</b>")
    dialog.get_by_label("Energy in kWh").fill("5")
    dialog.get_by_label("Reason").fill("Read off its display")
    dialog.get_by_role("button", name="Correct energy").click()
    expect(row).to_contain_text("Corrected")
    expect(row).to_contain_text("€1.00")
