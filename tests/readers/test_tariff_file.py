import json
from dataclasses import replace
from datetime import UTC, date, datetime

import numpy as np
import pytest

from ampyard.model.errors import InputError
from ampyard.model.sessions import Session
from ampyard.model.slots import slot_of
from ampyard.readers.site.file import read_site
from ampyard.readers.tariffs.file import count_tariffs, in_force, read_versions
from ampyard.readers.tariffs.rate import joined, read_rate
from ampyard.readers.tariffs.rules import tariff_block
from ampyard.studies.replay.billing import Billing
from tests.support.rates import rate

SITE = "id: s\ncircuits: [{id: m, max_kw: 9}]\nchargers: [{id: c, circuit: m}]\n"
DATED = [
    rate(label="b", startdate=1720656000000),
    rate(startdate="2024-01-01T00:00:00.000Z", enddate="2024-07-10T23:59:59.000Z"),
]


@pytest.fixture
def versions(tmp_path):
    def versions(data):
        (tmp_path / "rate.json").write_text(data if isinstance(data, str) else json.dumps(data))
        return read_versions(tmp_path / "rate.json")

    return versions


def site_with(tmp_path, tariff):
    (tmp_path / "site.yaml").write_text(SITE + tariff_block(tariff))
    return read_site(tmp_path / "site.yaml")


@pytest.mark.parametrize("data", [rate(), [rate()], {"items": [rate()]}])
def test_a_price_is_rate_plus_adj_in_any_wrapping(versions, data):
    found = read_rate(versions(data)[0])
    assert tariff_block(found.tariff).splitlines() == [
        "tariff:",
        "  energy:",
        '    - {months: jun-sep, days: mon-fri, hours: "16:00-21:00", per_kwh: 0.21}',
        "    - {per_kwh: 0.11}",
        "  demand:",
        "    - {months: jan-jun, per_kw: 5}",
        "    - {months: jul-dec, per_kw: 7}",
        '    - {days: sat-sun, hours: "08:00-10:00", per_kw: 12, '
        'also: [{months: jun-sep, days: mon-fri, hours: "16:00-21:00"}]}',
    ]
    assert (found.currency, found.not_modelled) == ("USD", [])


@pytest.mark.parametrize("seed", range(5))
def test_any_schedule_survives_the_site_file_exactly(versions, tmp_path, seed):
    weekday, weekend = np.random.default_rng(seed).integers(3, size=(2, 12, 24))
    changes = {"flatdemandstructure": None}
    for kind in ("energy", "demand"):
        changes[f"{kind}ratestructure"] = [[{"rate": price}] for price in (1, 2, 3)]
        changes[f"{kind}weekdayschedule"] = weekday.tolist()
        changes[f"{kind}weekendschedule"] = weekend.tolist()
    tariff = site_with(tmp_path, read_rate(versions(rate(**changes))[0]).tariff).tariff
    expected = np.stack([weekday] * 5 + [weekend] * 2, axis=1).repeat(4, axis=2) + 1
    assert (tariff.per_kwh(tuple(np.indices(expected.shape))) == expected).all()
    assert [rule.per_kw for rule in tariff.demand] == [1, 2, 3]
    assert all((rule.applies == (expected == rule.per_kw)).all() for rule in tariff.demand)


def test_a_period_is_billed_once_on_its_highest_peak(versions, tmp_path):
    site = site_with(tmp_path, read_rate(versions(rate())[0]).tariff)
    friday, saturday = (
        datetime(2024, 7, d, h, tzinfo=UTC).timestamp() for d, h in ((5, 17), (6, 9))
    )
    stay = Session(session_id="s", arrival=friday, departure=saturday + 3600, energy_kwh=1)
    billing = Billing(site, [stay], {"load": {slot_of(friday): 10, slot_of(saturday): 30}})
    assert billing.demand_cost(np.zeros(len(billing.slots))) == 30 * 12 + 30 * 7
    rule = site.tariff.demand[-1]
    assert rule.window != replace(rule, also=()).window


@pytest.mark.parametrize(
    ("terms", "months"),
    [
        ({"lookbackpercent": 0.8, "lookbackrange": 6, "lookbackmonths": [True] * 12}, 6),
        ({"demandratchetpercentage": [80] * 12}, 11),
    ],
)
def test_a_ratchet_and_a_window_are_carried_over(versions, terms, months):
    found = read_rate(versions(rate(flatdemandmonths=[1] * 12, demandwindow=30, **terms))[0])
    flat, timed = found.tariff.demand
    assert (flat.ratchet.share, flat.ratchet.months, timed.ratchet) == (0.8, months, None)
    assert (flat.interval_minutes, timed.interval_minutes, found.not_modelled) == (30, 30, [])


def test_versions_and_tiers_survive_the_site_file(versions, tmp_path):
    daily = [{"rate": 0.1, "max": 10, "unit": "kWh daily"}, {"rate": 0.25}]
    tiered = rate(
        energyratestructure=[daily, [{"rate": 0.3}]],
        flatdemandstructure=[[{"rate": 0, "max": 20}, {"rate": 9}]] * 2,
        lookbackpercent=0.5,
        demandwindow=60,
    )
    days = date(2024, 1, 1), date(2024, 3, 1), date(2024, 5, 1)
    rates = [read_rate(versions(data)[0]) for data in (rate(), tiered, rate())]
    tariff = joined(list(zip(days, rates, strict=True))).tariff
    assert site_with(tmp_path, tariff).tariff.each_version == tuple(r.tariff for r in rates)
    tiers = {(t.above_kwh, t.per_day, t.adds_per_kwh) for t in rates[1].tariff.tiers}
    assert (tiers, rates[1].not_modelled) == ({(10, True, 0.15)}, [])


def test_monthly_fuel_adjustments_and_sell_rates_count(versions):
    structure = [[{"rate": 0.1, "sell": 0.03}], [{"rate": 0.2, "sell": 0.08}]]
    data = rate(energyratestructure=structure, fueladjustmentsmonthly=[0.05] + [0] * 11)
    found = read_rate(versions(data)[0])
    assert found.tariff.per_kwh(([0, 1], [0, 0], [0, 0])).tolist() == [0.15, 0.1]
    assert (found.tariff.export_per_kwh, found.sell_per_kwh[6, 0, 17]) == (0.03, 0.08)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"flatdemandstructure": [[{"rate": 5}, {"rate": 3}], [{"rate": 7}]]}, "missing or do not"),
        (
            {
                "energyratestructure": [
                    [{"rate": 2, "max": 9, "unit": "kWh/kW"}, {"rate": 1}],
                    [{"rate": 1}],
                ]
            },
            "bounds are in kwh/kw",
        ),
        ({"demandratchetpercentage": [0.8] * 12}, "ratchet"),
        ({"lookbackpercent": 0.5}, "ratchet"),
        ({"fixedchargefirstmeter": 20, "fixedchargeunits": "$/day"}, "is 20 $/day"),
        ({"mincharge": 100}, "minimum charge"),
        ({"demandreactivepowercharge": 0.5}, "reactive"),
        ({"demandrateunit": "kVA"}, "per kVA"),
        ({"flatdemandunit": "kW daily"}, "per kW daily"),
        ({"demandwindow": 5}, "is 5"),
        ({"coincidentratestructure": [[{"rate": 4}]]}, "utility's own peak"),
        ({"dgrules": "Net Metering"}, "Net Metering"),
        ({"flatdemandstructure": [[{"rate": -5}], [{"rate": 7}]]}, "credit"),
        ({"energyratestructure": []}, "energy is free"),
        ({"flatdemandstructure": [[{"rate": None}], [{"rate": 7}]]}, "missing price"),
        ({"never_seen": 3}, "never_seen is 3"),
    ],
)
def test_what_is_not_modelled_is_named(versions, changes, named):
    harmless = {"demandwindow": 15, "demandratchetpercentage": [0] * 12, "energycomments": "x"}
    [what] = read_rate(versions(rate(**harmless | changes))[0]).not_modelled
    assert named in what


@pytest.mark.parametrize(
    ("wanted", "first", "last", "label", "note"),
    [
        (None, "2024-07-10", "2024-07-10", "a1", ""),
        (None, "2024-07-11", "2024-07-31", "b", ""),
        (None, "2024-07-01", "2024-07-31", "a1 b", "2 versions"),
        (None, "2019-07-01", "2019-07-31", "a1", "not in force"),
        ("2024-02-01", "2024-07-01", "2024-07-31", "a1", ""),
        ("a1", "2024-07-01", "2024-07-31", "a1", "not in force on 21"),
    ],
)
def test_the_version_in_force_is_chosen(versions, wanted, first, last, label, note):
    chosen, notes = in_force(versions(DATED), wanted, *map(date.fromisoformat, (first, last)))
    assert (" ".join(version.label for _, version in chosen), len(notes)) == (label, bool(note))
    assert note in "".join(notes)


@pytest.mark.parametrize(
    ("data", "wanted", "cause"),
    [
        ("", None, "the file is empty"),
        ("{\0}", None, "not text"),
        ("{", None, "line 1: not valid JSON"),
        pytest.param("[" * 100_000, None, "nested too deep", id="deep"),
        ({"items": [{"label": "a"}]}, None, "detail=full"),
        ([rate(), rate(label="b", name="Flat")], None, "2 tariffs could.*names differ"),
        (DATED, "2020-01-01", "no version is in force"),
        (DATED, "zz", "nor one of its labels"),
        (rate(startdate="soon"), None, "startdate 'soon'"),
        (rate(flatdemandmonths=[2] * 12), None, "flatdemandmonths must be 12 period numbers"),
        (rate(energyweekendschedule=[[0]]), None, "12 lists of 24"),
        (rate(energyratestructure=[[{"rate": "NaN"}]]), None, "not a price"),
        (rate(energyratestructure=[3]), None, "list of tiers"),
    ],
)
def test_a_fault_is_named(versions, data, wanted, cause):
    with pytest.raises(InputError, match=cause):
        read_rate(in_force(versions(data), wanted, date(2024, 7, 1), date(2024, 7, 1))[0][0][1])


@pytest.mark.parametrize(
    ("later", "count"),
    [({}, 1), ({"name": "Lights"}, 2), ({"name": "Renamed", "supersedes": "old"}, 1)],
)
def test_entries_with_other_names_are_other_tariffs(versions, later, count):
    assert count_tariffs(versions([rate(label="old"), rate(label="new", **later)])) == count
