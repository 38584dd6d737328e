"""The Drivers page: spreadsheets, names and groups."""

import pytest
from playwright.sync_api import expect

from tests.api.test_driver_files import CLEAN, SHADOW
from tests.support.yard import site


@pytest.fixture(scope="module")
def stage(open_stage):
    access = {"chargers": "open", "drivers": "known"}
    return open_stage(site(timezone="Europe/Berlin", admission={"shadow": SHADOW}, access=access))


@pytest.fixture
def page(stage, open_page):
    page = open_page(stage.link("operator", "olga"))
    page.get_by_role("link", name="Drivers").click()
    return page


def press(within, name):
    within.get_by_role("button", name=name, exact=True).click()


def test_a_file_is_checked_confirmed_and_downloaded(stage, page):
    dialog = page.get_by_role("dialog")

    def check(content):
        file = {"name": "staff.csv", "mimeType": "text/csv", "buffer": content.encode()}
        dialog.locator("[type=file]").set_input_files(file)
        press(dialog, "Show changes")

    press(page, "Import")
    check(f"{CLEAN}ANN,,,,,,\ncy,,guests,,,,\n")
    expect(dialog.locator("tbody tr")).to_contain_text(["differs only in case", "is no group"])
    check(CLEAN)
    expect(page.get_by_role("dialog", name="Changes")).to_contain_text("2 new drivers, 2 new tags")
    expect(dialog).to_contain_text("expires 2030-12-31 00:00")
    assert stage.call("GET", "/drivers?search=ann")["items"] == []
    press(dialog, "Import")
    expect(page.get_by_role("row").filter(has_text="Ann Müller")).to_contain_text("00123")

    press(page, "Export")
    with page.expect_download() as download:
        dialog.get_by_role("link", name="Download CSV").click()
    assert '"ann","Ann Müller","staff",1.5,"00123"' in download.value.path().read_text("utf-8")


def test_an_id_in_another_case_is_offered_and_the_driver_is_edited(stage, page):
    dialog = page.get_by_role("dialog")
    stage.call("POST", "/drivers", {"id": "Émile"})
    peer = stage.do(stage.yard.peer())
    stage.do(peer.call("Authorize", {"idTag": "STRANGER"}))
    page.reload()
    press(page, "Assign STRANGER")
    dialog.get_by_label("Driver").fill("a/b")
    press(dialog, "Assign")
    expect(dialog.get_by_role("alert")).to_contain_text("with no slash")
    dialog.get_by_label("Driver").fill("émile")
    press(dialog, "Assign")
    expect(dialog.get_by_role("alert")).to_contain_text("already a driver Émile")
    press(dialog, "Assign")
    press(page, "Edit: Émile")
    dialog.get_by_label("Name").fill("Émile Roy")
    dialog.get_by_label("Group").select_option("staff")
    press(dialog, "Save")
    expect(page.get_by_role("row").filter(has_text="Émile Roy")).to_contain_text("staff")
    (driver,) = stage.call("GET", "/drivers?search=mile")["items"]
    assert [tag["tag"] for tag in driver["tags"]] == ["STRANGER"]
