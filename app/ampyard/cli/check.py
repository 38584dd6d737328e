"""`ampyard check`"""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ampyard.model.errors import InputError

if TYPE_CHECKING:
    from ampyard.model.meter import Broker, Device, Meter
    from ampyard.model.options.grid_relay import GridRelay
    from ampyard.model.site import Site


def check(
    site: Annotated[
        Path | None, typer.Argument(help="A site or fleet file.", metavar="SITE")
    ] = None,
    named: Annotated[
        Path | None, typer.Option("--site", envvar="AMPYARD_SITE", hidden=True)
    ] = None,
    fleet: Annotated[
        Path | None, typer.Option(envvar="AMPYARD_FLEET", help="A fleet file to check as well.")
    ] = None,
) -> None:
    """Check a site file or a fleet file, and show what it describes."""
    from ampyard.readers.yaml_file import YamlFile

    if (site := site or named) is None and fleet is None:
        raise InputError("name a site file: ampyard check SITE")
    if site:
        keys = YamlFile(site).data
        is_fleet = isinstance(keys, dict) and "regions" in keys and "circuits" not in keys
        (_check_fleet if is_fleet else _check_site)(site)
    if fleet and fleet != site:
        _check_fleet(fleet)


def _check_fleet(path: Path) -> None:
    from ampyard.readers.fleet_file import read_fleet

    fleet = read_fleet(path)
    parts = {
        "regions": f"{len(fleet.regions)} (roads: {len(fleet.roads)})",
        "sites": ", ".join(fleet.sites) or "none",
        "cars": "any driver" if fleet.cars is None else str(len(fleet.cars)),
    }
    _show(path, parts, fleet.doubts())


def _show(path: Path, parts: Mapping[str, str], doubts: Iterable[str]) -> None:
    print(f"{path} is valid.")
    for name, value in parts.items():
        for index, line in enumerate(value.split("\n")):
            print(f"  {'' if index else name:<9} {line}")
    for doubt in doubts:
        print(f"warning: {doubt}")


def _back_office(site: "Site") -> str:
    from ampyard.service.back_office.endpoints import endpoints_of

    if not (endpoints := list(endpoints_of(site).values())):
        return "no charger has a back office"
    first, with_password = endpoints[0], sum(bool(each.password) for each in endpoints)
    return (
        f"chargers with a back office: {len(endpoints)}, of which {with_password} with a password; "
        f"the first dials {first.url.partition('?')[0]}"
    )


def _route(modbus: "Device | None", mqtt: "Broker | None") -> str:
    if modbus:
        return f"over Modbus at {modbus.where}"
    return f"over MQTT at {mqtt.host}:{mqtt.port}" if mqtt else "over REST"


def _meter(meter: "Meter") -> str:
    inverter = f", with an inverter at {meter.inverter.where}" if meter.inverter else ""
    return f"{meter.model or 'a meter'} {_route(meter.modbus, meter.mqtt)}{inverter}"


def _relay(relay: "GridRelay") -> str:
    devices = f" (devices: {relay.devices})" if relay.devices else ""
    return (
        f"caps the chargers at {relay.cap_kw:g} kW{devices} while {relay.caps_when}, "
        f"{_route(relay.modbus, relay.mqtt)}; safe state {relay.safe_state}"
    )


def _check_site(site: Path) -> None:
    from ampyard.market.market import Market
    from ampyard.model.wiring import Wiring
    from ampyard.readers.site.file import programme_of, read_site
    from ampyard.readers.site.starter import GUESS
    from ampyard.readers.tables.text import read_text
    from ampyard.readers.yaml_file import MAX_BYTES

    found = read_site(site)
    cables = sum(charger.cables for charger in found.chargers)
    installed_kw = sum(found.max_kw(charger) * charger.live_cables for charger in found.chargers)
    pricing = found.admission.pricing + (" in shadow mode" if found.admission.shadow else "")
    if ratio := Market(found).worst_case_ratio():
        pricing += f" (worst-case ratio {ratio:.1f})"
    policy = found.control.policy + (" with the peak guard" if found.control.peak_guard else "")
    parts = {
        "site": f"{found.id} ({found.timezone}, {found.currency}, {found.voltage_v:g} V)",
        "circuits": f"{len(found.circuits)}, fed with up to {Wiring(found).limit_kw:.1f} kW",
        "chargers": f"{len(found.chargers)} (cables: {cables}), able to draw {installed_kw:.1f} kW",
        "tariff": f"{len(found.tariff.energy)} energy and {len(found.tariff.demand)} demand rules"
        + (", with tiers" if found.tariff.has_tiers else "")
        + "".join(f"; new from {version.since}" for version in found.tariff.versions[-3:]),
        "control": f"policy {policy}, pricing {pricing}",
        "access": f"chargers {found.access.chargers}, drivers {found.access.drivers}",
    }
    if meters := [f"{c.id}: {_meter(c.meter)}" for c in found.circuits if c.meter]:
        parts["meters"] = "\n".join(meters)
    if balanced := [c for c in found.circuits if c.max_imbalance_a]:
        parts["imbalance"] = "\n".join(
            f"{c.id}: at most {c.max_imbalance_a:g} A between phases" for c in balanced
        )
    if found.grid_relay:
        parts["relay"] = _relay(found.grid_relay)
    if billing := found.billing:
        groups = ", ".join(group.id for group in billing.groups) or "none"
        parts["billing"] = f"{billing.tax_percent:g}% tax included; groups: {groups}"
    if battery := found.battery:
        route = "MQTT" if battery.mqtt else "Modbus" if battery.modbus else "REST"
        planner = found.control.battery_policy if found.control.policy == "mpc" else None
        parts["battery"] = (
            f"{battery.capacity_kwh:g} kWh at {battery.max_kw:g} kW over {route}, "
            f"planned by {planner or 'value-iteration'}"
        )
        if battery.shared:
            parts["shared"] = (
                f"{battery.shared_kwh:g} kWh at {battery.shared_kw:g} kW "
                f"(members: {len(battery.shared.members)}), pricing {battery.shared.pricing}"
            )
    if found.daily_prices:
        programme = programme_of(found.daily_prices)
        parts["programme"] = (
            f"{found.daily_prices.programme}: {len(programme.periods)} periods, "
            f"{len(programme.prices)} prices, {len(programme.sensitivities)} sensitivities, "
            f"{len(programme.feeder.nodes)} nodes, constraints {programme.constraints}"
        )
    doubts = list(found.doubts())
    if feed := found.price_feed:
        amounts = ", ".join(f"{fee.per_kwh:g}" for fee in feed.fees)
        fees = f"fees of {amounts} {found.currency} a kWh" if feed.fees else "no fees"
        parts["prices"] = (
            f"a feed of {feed.zone} from {feed.source}, plus {fees} and {feed.tax_percent:g}% tax; "
            "`ampyard prices` fetches them"
        )
    if found.back_office or any(not isinstance(c.back_office, bool) for c in found.chargers):
        try:
            parts["upstream"] = _back_office(found)
        except InputError as error:
            doubts.append(f"the service would not start here: {error}")
    _show(site, parts, doubts)
    lines = read_text(site, MAX_BYTES).splitlines()
    if guessed := [str(number) for number, line in enumerate(lines, 1) if f"# {GUESS}" in line]:
        print(
            f"warning: line {', '.join(guessed)}: marked {GUESS}; check each before real use "
            "(limits and wiring with the electrician), then delete its mark"
        )
