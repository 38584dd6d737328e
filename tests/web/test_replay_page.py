"""The page of `ampyard replay --report`, as a browser shows it."""

from dataclasses import replace
from datetime import UTC, datetime

import pytest

from ampyard.model.chargers.charger import Charger
from ampyard.model.sessions import Session
from ampyard.model.site import Circuit, Site
from ampyard.model.slots import slots_between
from ampyard.model.tariff import DemandRule, EnergyRule, Tariff
from ampyard.studies.replay.comparison import Runs, Study
from ampyard.studies.reports.replay_page import replay_page

# Uncontrolled, a car draws 8 kW. Under control it draws 4.
SITE = Site(
    id="s",
    currency="EUR",
    voltage_v=250,
    circuits=(Circuit(id="main", max_kw=4),),
    chargers=(Charger(id="A", circuit="main"),),
    tariff=Tariff(energy=(EnergyRule(per_kwh=0.5),), demand=(DemandRule(per_kw=2),)),
)


def stay(month, day, hours, kwh, **more):
    arrival = datetime(2026, month, day, 8, tzinfo=UTC).timestamp()
    times = {"arrival": arrival, "departure": arrival + hours * 3600}
    return Session(session_id=f"{month}-{day}-{hours}", energy_kwh=kwh, **times, **more)


@pytest.fixture
def show(browser):
    page, asked = browser.new_page(viewport={"width": 360, "height": 700}), []
    page.on("request", lambda request: asked.append(request.url))
    page.on("console", lambda message: asked.append(message.text))

    def show(sessions, site=SITE, notes=(), policy="edf", **more):
        study = Study(site=site, sessions=sessions, **more)
        outcomes = {name: study.run(name) for name in (*policy.split(","), "optimum")}
        quick = replace(study, live=False)
        runs = Runs(study, outcomes, quick.run("uncontrolled"), quick.run("fair-share"))
        page.set_content(replay_page(runs, notes=notes, files=[], doubtful=False, guessed=False))
        return page

    yield show
    page.close()
    assert asked == []


def words(page, selector):
    return [" ".join(text.split()) for text in page.locator(selector).all_inner_texts()]


def test_each_month_has_its_own_bill(show):
    page = show([stay(3, 1, 4, 8), stay(3, 31, 4, 8), stay(4, 10, 4, 4)], policy="optimum")
    assert words(page, "h1") == [
        "The optimum would have saved 10.00 EUR over equal shares, 38.5% of the bill"
    ]
    assert "as much energy either way" in (lead := words(page, ".lead")[0])
    assert "ignores the limits, would have cost 42.00 EUR and peaked at 8.0 kW" in lead
    march, april = words(page, "tr:has-text('2026')")
    assert march == "Mar 2026 16.00 8.00 + 8.00 12.00 8.00 + 4.00 24.00 8.00 + 16.00 4.00"
    assert april.startswith("Apr 2026 in part 10.00 2.00 + 8.00 4.00 2.00 + 2.00")
    assert page.locator("figure svg").count() == 6


def test_what_the_limit_alone_saves_is_not_claimed(show):
    page = show([stay(3, 2, 1, 8)])
    assert words(page, "h1") == ["The edf policy would have cost the same as equal shares"]
    assert "only part of a billing month" in words(page, ".caution")[0]


def test_energy_that_was_not_delivered_is_not_counted_as_saved(show):
    # Equal shares pay 14 EUR for 12 kWh. The optimum holds the peak to 1 kW, and pays 6.50 for 9.
    page = show([stay(3, 2, 1, 4), stay(3, 3, 8, 8)], policy="optimum", worth=2)
    assert "would have saved 4.00 EUR over equal shares" in words(page, "h1")[0]
    lead = words(page, ".lead")[0]
    assert "3.0 kWh (25.0%) less energy. Its bill is 7.50 EUR lower, and 3.50 EUR for that" in lead


def test_a_loss_is_shown_as_one(show):
    page = show([stay(3, 2, 4, 8)], policy="uncontrolled")
    assert words(page, "h1")[0].endswith("would have cost 8.00 EUR more than equal shares")


def test_a_live_replay_states_its_writes_and_pauses(show):
    rows = words(show([stay(3, 2, 4, 8)], live=True), "tr")
    assert "Sessions with three pauses or fewer 100.0% 100.0% 100.0% 100.0%" in rows
    [writes] = (row.split()[4:] for row in rows if row.startswith("Profile writes per session"))
    assert float(writes.pop(1)) >= 1
    assert writes == ["\N{EN DASH}"] * 3


def test_each_shortfall_has_its_cause(show):
    page = show([stay(3, 2, 1, 8), stay(3, 2, 2, 1), stay(3, 3, 1, 16), stay(3, 4, 8, 16)])
    assert [row.split(" ", 4)[-1] for row in words(page, "tr:has(td.name):has-text('08:00')")] == [
        "8.0 4.0 held back",
        "16.0 4.0 stay too short",
        "1.0 0.0 no free cable",
    ]


def test_users_text_stays_text_and_fits_a_phone_even_with_no_tariff(show):
    text = "<img src=x>{{ 1 }}" + "w" * 80
    page = show([stay(3, 2, 1, 8, driver_id=text)], replace(SITE, tariff=Tariff()), [text])
    assert text in words(page, "li")
    assert text in words(page, "td.name")
    assert page.locator("img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert words(page, "h1") == ["The edf policy would have cost the same as equal shares"]
    assert "no tariff" in words(page, ".caution")[0]


def test_a_building_that_takes_the_whole_limit_is_no_saving(show):
    car = stay(3, 2, 4, 8)
    page = show([car], series={"load": dict.fromkeys(slots_between(car.arrival, car.departure), 9)})
    assert words(page, "h1") == ["The edf policy would have charged no car"]
    assert "up to 9.0 kW, and the site file's limit is 4.0 kW" in words(page, ".caution")[0]


def headings(page):
    return words(page, ".charts thead th")[1:]


def test_policies_have_their_own_names_and_the_site_s_leads(show):
    page = show([stay(3, 2, 8, 8)], policy="fair-share,mpc")
    assert words(page, "h1")[0].startswith("The mpc policy would have")
    assert headings(page) == ["Equal shares", "mpc", "fair-share", "Optimum", "Uncontrolled"]


def test_uncontrolled_charging_has_one_column(show):
    page = show([stay(3, 2, 4, 8)], policy="uncontrolled")
    assert words(page, "h1")[0].startswith("Uncontrolled charging would have cost 8.00 EUR more")
    assert headings(page) == ["Equal shares", "Optimum", "Uncontrolled"]


def test_a_bill_that_exports_turn_into_a_credit_has_no_percentage(show):
    car = stay(3, 2, 8, 8)
    site = replace(SITE, tariff=Tariff(energy=SITE.tariff.energy, export_per_kwh=0.1))
    solar = dict.fromkeys(slots_between(car.arrival + 4 * 3600, car.departure), 4)
    page = show([car], site, policy="optimum", series={"solar": solar})
    assert words(page, "h1") == ["The optimum would have saved 3.20 EUR over equal shares"]
    assert "A bill below zero is a credit" in words(page, ".lead")[0]


def test_a_bill_of_many_policies_is_in_view_adds_up_and_explains_its_cost_per_kwh(show):
    car = stay(3, 2, 4, 8)
    tariff = Tariff(energy=(EnergyRule(per_kwh=11.7837),), demand=(DemandRule(per_kw=49.401),))
    load = dict.fromkeys(slots_between(car.arrival, car.departure), 1)
    site = replace(SITE, tariff=tariff)
    page = show([car], site, policy="edf,fair-share,llf", series={"load": load})
    page.set_viewport_size({"width": 1280, "height": 700})
    assert page.locator(".scroll").evaluate_all(
        "all => all.every(each => each.scrollWidth <= each.clientWidth)"
    )
    energy, demand, bill, _ = (
        [float(cell) for cell in row.split()[-6:]] for row in words(page, ".charts tbody tr")
    )
    assert [sum(parts) for parts in zip(energy, demand, strict=True)] == pytest.approx(bill)
    assert "It leaves out the 97 EUR" in words(page, ".charts p")[0]
