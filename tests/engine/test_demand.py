from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from ampyard.engine.demand import ANY_HOUR, Demand
from ampyard.model.chargers.charger import Charger
from ampyard.model.site import Circuit, Site
from ampyard.model.slots import slot_of
from ampyard.model.tariff import DemandRule, Tariff

ZONE = ZoneInfo("Europe/Berlin")
EVENING = DemandRule(hours="17:00-20:00", per_kw=5)
APRIL = datetime(2026, 4, 1, tzinfo=ZONE).timestamp()


@pytest.fixture
def demand():
    parts = {
        "circuits": (Circuit(id="main", max_kw=50),),
        "chargers": (Charger(id="A", circuit="main"),),
    }
    return Demand(Site(id="s", timezone=ZONE, tariff=Tariff(demand=(EVENING,)), **parts))


def test_a_peak_is_a_quarter_hour_mean_within_its_window(demand):
    demand.add(APRIL, APRIL + 60, 5)
    demand.add(APRIL + 17 * 3600, APRIL + 18 * 3600, 8)
    assert demand.peaks_kw(APRIL) == pytest.approx({ANY_HOUR.window: 20, EVENING.window: 8})


def test_energy_across_local_midnight_is_split_between_the_months(demand):
    demand.add(APRIL - 300, APRIL + 600, 3)
    peaks = [demand.peaks_kw(at)[ANY_HOUR.window] for at in (APRIL - 1, APRIL)]
    assert peaks == pytest.approx([4, 8])


def test_energy_with_no_duration_is_still_counted(demand):
    demand.add(APRIL, APRIL, 1)
    assert sum(demand.slot_kwh.values()) == pytest.approx(1)


def test_a_slot_is_forgotten_only_once_saved_and_its_peak_stays(demand):
    demand.add(APRIL, APRIL + 900, 1)
    demand.forget(slot_of(APRIL) + 1)
    assert demand.slot_kwh
    demand.changed_slots.clear()
    demand.forget(slot_of(APRIL) + 1)
    assert not demand.slot_kwh
    assert demand.peaks_kw(APRIL)[ANY_HOUR.window] == 4
