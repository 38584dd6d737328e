"""Plays the meters of an operator's site, behind which the other load is always at its worst."""

from urllib.parse import quote

import httpx

from ampyard.cli.demo import building
from ampyard.model.meter import Meter
from ampyard.model.site import Site
from ampyard.model.wiring import LINES
from ampyard_sim import Lot


async def report(api: httpx.AsyncClient, lot: Lot, site: Site) -> None:
    """Posts each meter's readings for ever. It must begin before any car charges."""
    metered = {circuit.id: circuit.meter for circuit in site.circuits if circuit.meter}
    own_a: dict[str, dict[str, float]] = {}
    whole_a: dict[str, dict[str, float]] = {}
    # A circuit's declared load includes that of the circuits below it.
    for name in sorted(metered, key=lambda name: -len(site.feeders(name))):
        below_a, declared_a = lot.meter.current_a(name), _declared_a(site, metered[name])
        own_a[name] = {line: max(declared_a.get(line, 0) - below_a[line], 0) for line in LINES}
        lot.meter.set_other_load(own_a[name], name)
        whole_a[name] = lot.meter.current_a(name)
    while metered:
        for name, meter in metered.items():
            is_root = site.circuit[name].parent is None
            made_w = 1000 * building.solar_kw(site, lot.clock.now()) * is_root
            made_a = made_w / site.voltage_v / len(LINES)
            lot.meter.set_other_load({line: own_a[name][line] - made_a for line in LINES}, name)
            if meter.includes_chargers:
                amps, watts = lot.meter.current_a(name), 1000 * lot.meter.power_kw(name)
            else:
                amps = {line: whole_a[name][line] - made_a for line in LINES}
                watts = sum(amps.values()) * site.voltage_v
            reading = {"power_w": watts, "currents_a": list(amps.values()), "solar_w": made_w}
            path = f"/sites/{quote(site.id)}/circuits/{quote(name, safe='')}/meter"
            await api.post(path, json=reading)
        await lot.clock.sleep(building.read_every_s(lot))


def _declared_a(site: Site, meter: Meter) -> dict[str, float]:
    bounds = [] if meter.other_load_a is None else [meter.other_load_a]
    if meter.other_load_kw is not None:
        bounds.append(1000 * meter.other_load_kw / site.voltage_v / meter.phases)
    return dict.fromkeys(LINES[: meter.phases], min(bounds, default=0.0))
