"""Draws a site, its chargers' quirks and its cars. Only what a controller can hold is drawn."""

from ampyard_sim import Visit
from tests.support.yard import site

METER_INTERVAL_S = 120
THREE = (["L1", "L2", "L3"], ["L2", "L3", "L1"], ["L3", "L1", "L2"])
PHASES = (["L1"], ["L2"], ["L3"], ["L1-L2"], *THREE)
QUIRKS = [
    "replaces-by-level replaces-by-id replaces-across-cables three-levels refuses-now-and-then "
    "level-0-only overstates-levels one-period whole-amps watts-only no-relative no-station-max "
    "foreign-default installers-cap idle-shows-cap no-composite-schedule "
    "stuck-tx-profile no-tx-profile relative-only",
    "register-spikes offline-start-at-zero one-value-per-entry empty-measurands scaled-units "
    "register-dropouts repeats-begin no-units odd-phases session-register per-phase-only",
    "start-button duplicate-transactions evse-once samples-after-stop no-boot vendor-messages "
    "cars-need-8-amps cars-on-a-timer cars-state-needs joins-in-mid-charge "
    "nulls wrong-types odd-stamps",
]
"""A charger has at most one of each group. Quirks that disobey a limit are left out."""


def random_site(rng, wanted, most):
    """Returns 3 to `most` chargers, mostly few, on nested circuits that they could overload."""
    count = 3 + int((most - 2) * rng.random() ** 5)
    main_a = max(25, count * rng.choice([6, 8, 12]))
    circuits = [{"id": "main", "max_a": main_a, "max_kw": round(main_a * rng.choice([0.5, 0.7]))}]
    for number in range(1 + count // 5):
        parent, max_a = rng.choice(circuits)["id"], rng.choice([16, 20, 32, 40])
        circuits.append({"id": f"branch-{number}", "parent": parent, "max_a": max_a})
    chargers = [
        {
            "id": f"C{number}",
            "circuit": rng.choice(circuits)["id"],
            "ocpp": rng.choice(["1.6", "2.0.1"]),
            "max_a": rng.choice([16, 32, 32]),
            "phases": rng.choice(PHASES),
            "cable_pull_test": rng.choice(["passed"] * 9 + ["untested"]),
            "quirks": {"meter_interval_s": METER_INTERVAL_S},
            **rng.choice([{}, {}, {"cables": 2}, {"cables": 2, "one_at_a_time": True}]),
        }
        for number in range(count)
    ]
    if wanted("meter", 0.3):
        other_a = main_a // 2
        meter = {"other_load_a": other_a, "other_load_kw": other_a * 0.69, "stale_s": 45}
        circuits[0] |= {"meter": meter, "max_a": main_a + other_a}
        circuits[0]["max_kw"] += round(other_a * 0.69)
    return site(
        *chargers,
        circuits=circuits,
        tariff={"energy": [{"hours": "08:30-09:00", "per_kwh": 0.4}, {"per_kwh": 0.2}]},
        control={"policy": rng.choice(["mpc", "fair-share", "fair-share"])},
        safety={"lease_s": rng.choice([300, 600])},
    )


def random_quirks(rng, allowed, chance):
    groups = [[name for name in group.split() if allowed(name)] for group in QUIRKS]
    return {rng.choice(group) for group in groups if group and rng.random() < chance}


def random_visits(rng, start, length_s, cables):
    """Returns short stays, with cars swapped at a cable."""
    visits = []
    for number in range(2 * cables):
        arrival = start + rng.uniform(0, 0.7 * length_s)
        stay_s = min(rng.uniform(0.15, 0.7) * length_s, start + length_s - arrival)
        kwh = stay_s / 3600 * rng.uniform(1, 12)
        car = {"max_a": rng.choice([10, 32, 32, 32]), "phases": rng.choice([1, 3])}
        visits.append(Visit(arrival, arrival + stay_s, kwh, f"T{number}", **car))
    return visits
