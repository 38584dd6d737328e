"""The Access page makes limited tokens."""

from playwright.sync_api import expect

from tests.support.yard import site


def test_a_limited_token_is_made_by_keyboard_and_its_holder_sees_one_site(open_stage, open_page):
    stage = open_stage(site("A"), site("B", id="annex"))
    page = open_page(stage.link("operator", "olga"), viewport={"width": 390, "height": 800})
    page.get_by_role("link", name="Access").click()
    page.get_by_role("button", name="Make a token").press("Enter")
    dialog = page.get_by_role("dialog")
    page.keyboard.type("shop")
    dialog.get_by_label("annex").press("Space")
    dialog.get_by_label("Expires").fill("2020-01-01T12:00")
    page.keyboard.press("Enter")
    expect(dialog.locator(".field .fault")).to_have_text("Must be after now.")
    dialog.get_by_label("Expires").fill("2031-06-01T12:00")
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog", name="Token for shop")).to_be_visible()
    page.keyboard.press("Escape")
    expect(page.get_by_role("row", name="shop")).to_contain_text("annex")
    expect(page.get_by_role("row", name="shop")).to_contain_text("2031")
    made = stage.call("GET", "/tokens")["items"][-1]
    assert (made["role"], made["expires_at"]) == ("app", "2031-06-01T12:00:00Z")

    invitation = {"role": "operator", "name": "lou", "site_ids": ["annex"]}
    page = open_page(stage.call("POST", "/invitations", invitation)["url"])
    page.get_by_role("link", name="Access").click()
    expect(page.get_by_role("region", name="Tokens").locator("tbody tr")).to_have_count(2)
    assert "#/annex" in page.url
