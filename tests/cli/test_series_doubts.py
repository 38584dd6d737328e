"""A replay's prices, load and solar: their units, and what is questioned."""

import json
from pathlib import Path

import pytest

SITE = """\
id: s
timezone: Europe/Berlin
currency: {}
circuits: [{{id: main, max_kw: 22}}]
chargers: [{{id: A1, circuit: main, max_a: 16, phases: [L1, L2, L3]}}]
tariff: {{energy: [{{per_kwh: {}}}]}}
"""
REPLAY = "replay stay.csv --site site.yaml --policy uncontrolled --json"
ENTSOE = """\
MTU (UTC),Day-ahead Price [EUR/MWh],Currency,BZN|NL
13.01.2025 07:00 - 13.01.2025 08:00,150.00,EUR
13.01.2025 08:00 - 13.01.2025 09:00,90.00,EUR
"""


@pytest.fixture(autouse=True)
def _files(ampyard):
    Path("site.yaml").write_text(SITE.format("EUR", 0.3))
    Path("stay.csv").write_text(
        "arrival,departure,energy_kwh\n2025-01-13T08:00+01:00,2025-01-13T10:00+01:00,10\n"
    )
    Path("entsoe.csv").write_text(ENTSOE)


def hourly(name, column, *values, first=8):
    rows = (f"2025-01-13T{first + n:02}:00+01:00,{value}" for n, value in enumerate(values))
    Path(name).write_text("\n".join([f"start,{column}", *rows]))


def bill(ampyard, options):
    code, out, err = ampyard(f"{REPLAY} {options}")
    assert not code, err
    return json.loads(out)["bill"]


@pytest.mark.parametrize(("unit", "prices"), [("MWh", (150, -9)), ("cents", (15, 9))])
def test_prices_in_another_unit_stop_a_replay_until_it_is_named(ampyard, unit, prices):
    hourly("prices.csv", "price", *prices)
    code, out, err = ampyard(f"{REPLAY} --series prices.csv")
    assert (code, out) == (2, "")
    assert "look like prices per MWh" in err
    assert bill(ampyard, f"--series prices.csv --price-unit {unit}") == pytest.approx(1.5)


def test_a_replay_says_that_it_leaves_out_the_price_feed(ampyard):
    feed = "\nprice_feed: {source: awattar, zone: AT, tax_percent: 20, url: 'http://127.0.0.1:1'}"
    Path("site.yaml").write_text(SITE.format("EUR", 0.2) + feed)
    assert "does not fetch the site's price_feed" in ampyard(REPLAY)[2]
    said = ampyard(f"{REPLAY} --series entsoe.csv")[2]
    assert "tax of price_feed are not added" in said and "does not fetch" not in said


def test_a_spike_is_only_questioned_and_yen_are_not(ampyard):
    hourly("prices.csv", "price", 0.1, 9, 0.1, 0.1)
    code, _, err = ampyard(f"{REPLAY} --series prices.csv")
    assert not code
    assert "reaches 9 EUR per kWh at 2025-01-13T09:00" in err
    Path("site.yaml").write_text(SITE.format("JPY", 25))
    hourly("prices.csv", "price", 30, 45)
    assert bill(ampyard, "--series prices.csv") == pytest.approx(300)


def test_entsoe_s_export_prices_a_replay_in_its_own_currency_or_once_converted(ampyard):
    assert bill(ampyard, "--series entsoe.csv") == pytest.approx(1.5)
    Path("site.yaml").write_text(SITE.format("SEK", 2))
    assert "in EUR, and the site's in SEK" in ampyard(f"{REPLAY} --series entsoe.csv")[2]
    assert "highest 1.65 per kWh" in ampyard("series entsoe.csv --scale 11 --out sek.csv")[1]
    assert bill(ampyard, "--series sek.csv") == pytest.approx(16.5)


@pytest.mark.parametrize(
    ("load", "solar", "doubt"),
    [
        ((0.004, 0.005), (0,) * 10, "The building draws at most 0.005 kW"),
        ((4, 5), (0,) * 8 + (900, 900), "The site exports up to 896.0 kW"),
        ((4, -5), (0,) * 9 + (6,), "already net of the site's solar"),
        ((4, 5), (3, 3) + (0,) * 7 + (2,), "75% of the solar output falls between 22:00 and 04:00"),
    ],
)
def test_unlikely_load_and_solar_are_questioned(ampyard, load, solar, doubt):
    hourly("load.csv", "load_kw", *load)
    hourly("solar.csv", "solar_kw", *solar, first=0)
    assert doubt in ampyard(f"{REPLAY} --load load.csv --solar solar.csv")[2]


def test_a_replay_says_in_which_zone_it_takes_times_without_an_offset(ampyard):
    Path("load.csv").write_text("Time,kW\n2025-01-13 08:00,4\n2025-01-13 09:00,4\n")
    assert "so they are taken as Europe/Berlin" in ampyard(f"{REPLAY} --load load.csv")[2]
