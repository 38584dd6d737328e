"""From an export through `init` to a replay, no saving rests on a silent guess."""

import json
import shlex
from pathlib import Path

import pytest

from ampyard import read_site

INIT = "init export.csv --timezone Europe/Zurich"
REPLAY = "replay export.csv --site site.yaml --policy fair-share"


def export(together_wh):
    """Writes two cars that each peak at 140 kW, at different moments of their shared half hour."""
    Path("export.csv").write_text(
        "CCS,Arrival,Departure,Energy (Wh),Pmax (W)\n"
        "A,2025-05-19 09:00,2025-05-19 09:30,50000,150000\n"
        f"A,2025-05-20 09:00,2025-05-20 09:30,{together_wh},140000\n"
        f"B,2025-05-20 09:00,2025-05-20 09:30,{together_wh},140000\n"
    )


def replayed(ampyard, *more):
    code, out, err = ampyard(f"{REPLAY} --json", *more)
    assert code == 0, err
    return json.loads(out)


def test_cables_that_share_a_cabinet_keep_to_it_without_control(ampyard):
    export(35_000)
    assert "share a cabinet" in ampyard(INIT)[1]
    free = replayed(ampyard)["uncontrolled"]
    assert free["peak_kw"] == pytest.approx(150, abs=0.2)
    assert free["energy_kwh"] == pytest.approx(120)

    site = Path("site.yaml")
    site.write_text(site.read_text().replace(", self_limiting: true", ""))
    report = replayed(ampyard)
    assert report["uncontrolled"]["peak_kw"] == pytest.approx(280, abs=1)
    assert any("never needed over 150 kW together" in note for note in report["notes"])


def test_cables_that_gave_more_together_than_alone_share_no_cabinet(ampyard):
    export(60_000)
    ampyard(INIT)
    assert len(read_site("site.yaml").circuits) == 1


def test_a_real_limit_keeps_the_losses_of_a_cabinets_chargers(ampyard):
    export(35_000)
    ampyard(f"{INIT} --limit-kw 120")
    site = read_site("site.yaml")
    assert [circuit.max_kw for circuit in site.circuits] == [120, 164]
    assert {charger.efficiency for charger in site.chargers} == {0.92}


def test_the_site_that_init_picks_is_the_one_that_its_next_step_replays(ampyard):
    stay = "2025-05-20 08:00,2025-05-20 12:00"
    Path("export.csv").write_text(
        f"Charger,Start,End,kWh,Site\n1,{stay},9,Mill Lane\n2,{stay},5,Quay\n"
    )
    _, out, err = ampyard(INIT)
    assert "'Mill Lane', 'Quay'" in err
    assert "GUESS id: 2 sites taken as one" in out
    _, out, _ = ampyard(f"{INIT} --force --only-site", "Mill Lane")
    assert [charger.id for charger in read_site("site.yaml").chargers] == ["1"]
    then = shlex.split(out.rpartition("Next: ampyard replay")[2])
    assert then[-2:] == ["--only-site", "Mill Lane"]
    assert replayed(ampyard, *then[-2:])["sessions"] == 1


@pytest.mark.parametrize(
    ("kwh", "prices", "currency", "doubt"),
    [
        (90, "{per_kwh: 0.2}", "EUR", "delivers only 49% of the sessions' energy"),
        (9, "{per_kwh: 28}", "EUR", "looks like cents"),
        (9, '{hours: "08:00-10:00", per_kwh: 1.5}, {per_kwh: 0.1}', "EUR", "saving of over 75%"),
        (9, "{per_kwh: 28}", "JPY", None),
    ],
)
def test_an_implausible_result_is_questioned(ampyard, kwh, prices, currency, doubt):
    Path("export.csv").write_text(
        f"Charger,Start,End,kWh\nA,2025-05-20 08:00,2025-05-20 12:00,{kwh}\n"
    )
    Path("site.yaml").write_text(
        f"id: s\ncurrency: {currency}\ncircuits: [{{id: main, max_kw: 22}}]\n"
        "chargers: [{id: A, circuit: main, max_a: 16, phases: [L1, L2, L3]}]\n"
        f"tariff: {{energy: [{prices}]}}"
    )
    report = ["--report", "page.html"] * (doubt == "looks like cents")
    _, out, _ = ampyard("replay export.csv --site site.yaml --knowledge exact --json", *report)
    notes = json.loads(out)["notes"]
    assert doubt in notes[0] if doubt else not notes
    if report:
        assert doubt in Path("page.html").read_text().partition("</header>")[0]
