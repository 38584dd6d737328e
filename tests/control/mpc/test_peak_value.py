from ampyard.control.mpc.controller import Mpc
from ampyard.forecast.outlook import Outlook
from ampyard.model.slots import HOUR_S, slot_of
from ampyard.model.tariff import Tariff
from tests.control.mpc.situations import (
    DEMAND,
    FLAT,
    at,
    daily_history,
    exactly,
    make_car,
    make_site,
    make_situation,
)


def test_a_peak_that_the_month_repays_is_free_beside_a_building_too():
    """Ten cars need 50 kW on each day. The building's quiet nights must not hide that."""
    site, now = make_site(Tariff(energy=FLAT, demand=DEMAND), 200), at("09:00", "2025-06-02")
    first = slot_of(now)
    load = {first + i: (40.0 if i % 96 < 40 else 5.0,) * 3 for i in range(-96, 1000)}
    situation = make_situation(
        site,
        now,
        [make_car(site, i, now, **exactly(now + 4 * HOUR_S, 20)) for i in range(10)],
        history=daily_history(now, 4, 20, 10),
        outlook=Outlook(series={"load": load}),
    )
    assert Mpc().plan(situation).kw[:, 0].sum() > 47
