"""Makes a copy of an operator's site that can reach nothing outside this process."""

from dataclasses import fields, replace

from ampyard.model.site import Circuit, Site

KEPT_KEYS = (
    *("id", "timezone", "currency", "voltage_v", "circuits", "chargers", "tariff", "solar"),
    *("battery", "control", "safety", "admission", "access", "retention", "daily_prices"),
    "billing",
)
"""A key that is not listed is left out, so a new one with an address is safe from the start."""
LEAST_STALE_S = 1800.0
"""Simulated devices report about once a real second, which is minutes on a fast clock."""


def stand_in(site: Site) -> tuple[Site, list[str]]:
    """Returns the site as it is rehearsed, and a sentence for each thing that was left out."""
    # A charger may name a back office of its own, which would bill the simulated sessions.
    chargers = tuple(replace(each, back_office=bool(each.back_office)) for each in site.chargers)
    kept = {key: getattr(site, key) for key in KEPT_KEYS}
    kept["chargers"] = chargers
    copy = Site(**kept)
    notes = [
        f"{key.name}. Nothing is sent to any address." if key.name == "webhooks" else f"{key.name}."
        for key in fields(site)
        if key.name not in KEPT_KEYS and getattr(copy, key.name) != getattr(site, key.name)
    ]
    if chargers != site.chargers:
        notes.append("each charger's own back_office.")
    for circuit in site.circuits:
        if meter := circuit.meter:
            declared = meter.other_load_a is not None or meter.other_load_kw is not None
            load = "the most other load that the file declares" if declared else "no other load"
            notes.append(f"the real meter of {circuit.id}. A simulated one sees {load}.")
    if battery := site.battery:
        notes.append("the real battery. A simulated one starts half full.")
        stale_s = max(battery.stale_s, LEAST_STALE_S)
        battery = replace(battery, mqtt=None, modbus=None, stale_s=stale_s)
    if site.access.chargers != "password":
        notes.append(f"access.chargers: {site.access.chargers}. Chargers use new passwords.")
    notes.append("the real database. Drivers are made up, and forecasts and prices have no past.")
    return replace(
        copy,
        circuits=tuple(map(_unplugged, site.circuits)),
        battery=battery,
        access=replace(site.access, chargers="password"),
    ), notes


def _unplugged(circuit: Circuit) -> Circuit:
    if not (meter := circuit.meter):
        return circuit
    stale_s = max(meter.stale_s, LEAST_STALE_S)
    posted = replace(meter, mqtt=None, modbus=None, inverter=None, model=None, invert=False)
    return replace(circuit, meter=replace(posted, stale_s=stale_s))
