"""Sites that share a battery or post daily prices."""

import yaml

from ampyard.model.slots import iso
from tests.support.yard import START, site

BOOKINGS = "/sites/yard/battery/bookings"
DAILY = "/sites/yard/daily-prices"
EIGHT = START - 30
PERIODS = ["00:00-01:00", "01:00-24:00"]


def sharing(shared=None, **battery):
    """A lossless battery of 4.6 kW on a connection of 9.2 kW. Evenings are dear."""
    return site(
        circuits=[{"id": "main", "max_a": 40}],
        tariff={"energy": [{"hours": "17:00-21:00", "per_kwh": 0.5}, {"per_kwh": 0.1}]},
        battery={
            "capacity_kwh": 20,
            "max_kw": 4.6,
            "efficiency": 1,
            "phases": ["L1"],
            "timeout_s": 60,
            "shared": {"members": ["m1", "m2"], "capacity_kwh": 6, **(shared or {})},
            **battery,
        },
    )


def at(hours):
    """After eight o'clock on the service's first day."""
    return iso(EIGHT + hours * 3600)


def schedules(kw=(4, 4, 0, -4, -4), start_h=1, value=10):
    return {"schedules": [{"start": at(start_h), "kw": list(kw), "value": value}]}


def pricing(folder, max_kva=100, **keys):
    """The cars draw 4 kW all day at the usual price if all come, and 2 kW if few do."""
    cars = {"nodes": ["end"], "max_kw": 7, "count": 4, "spread": 0.02}
    programme = {
        "periods": PERIODS,
        "prices": [0.2, 0.3],
        "usual_price": 0.3,
        "clusters": [
            {"id": "early", "hours": PERIODS[0], "energy_kwh": 1, **cars},
            {"id": "late", "hours": PERIODS[1], "energy_kwh": 23, **cars},
        ],
        "sensitivities": [
            {"id": "few", "turnout": 0.5, "elasticity": 0},
            {"id": "all", "elasticity": 0},
        ],
        "feeder": {
            "head": "grid",
            "nodes": [{"id": "grid"}, {"id": "end"}],
            "lines": [{"between": ["grid", "end"], "r_ohm": 0.01, "x_ohm": 0, "max_kva": max_kva}],
        },
    }
    (folder / "programme.yaml").write_text(yaml.safe_dump(programme))
    main = {"id": "main", "max_a": 40, "meter": {"other_load_a": 20, "stale_s": 1800}}
    return site(circuits=[main], daily_prices={"programme": "programme.yaml"}, **keys)
