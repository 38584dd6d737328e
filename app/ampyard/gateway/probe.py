"""Asks a charger what it can do, and sets up its meter. It may refuse or ignore any step."""

import re
from dataclasses import replace

from ampyard.control.leases.traits import Traits
from ampyard.gateway import lenient
from ampyard.gateway.connection import Connection
from ampyard.gateway.dialect import Setting, status_in
from ampyard.gateway.link import CallFailed
from ampyard.gateway.profiles import station_cap
from ampyard.gateway.samples import CURRENT, ENERGY, POWER
from ampyard.model.quirks import Unit

MEASURANDS = (ENERGY, POWER, CURRENT)
PING_INTERVAL_S = 30
MAX_VALUE_CHARS = 500
_UNIT_WORDS: dict[Unit, set[str]] = {"A": {"a", "current", "amps"}, "W": {"w", "power", "watts"}}


async def probe(connection: Connection) -> Traits:
    found = await read_settings(connection, Setting.UNITS, Setting.MAX_STACK_LEVEL)
    traits = Traits()
    words = set(re.findall("[a-z]+", found.get(Setting.UNITS, "").lower()))
    if listed := [unit for unit, names in _UNIT_WORDS.items() if names & words]:
        # Any key may be wrong, so the other unit stays as a last resort.
        traits = replace(traits, units=tuple(dict.fromkeys([*listed, *traits.units])))
    if (level := lenient.integer(found.get(Setting.MAX_STACK_LEVEL))) is not None:
        traits = replace(traits, max_stack_level=max(0, level))
    return traits


async def cap_station(connection: Connection, traits: Traits) -> None:
    if traits.purpose in ("transaction", "default"):
        now = connection.clock.now()
        cap = station_cap(connection.charger, traits.units[0], connection.voltage_v, now)
        await connection.attempt(connection.commands.set_profile(cap))


async def configure(connection: Connection) -> None:
    """Only what is readable and not already good enough is written."""
    settings = (Setting.MEASURANDS, Setting.METER_INTERVAL, Setting.PING_INTERVAL)
    found = await read_settings(connection, *settings)
    if Setting.MEASURANDS in found:
        present = [name.strip() for name in found[Setting.MEASURANDS].split(",") if name.strip()]
        if missing := [name for name in MEASURANDS if name not in present]:
            for wanted in dict.fromkeys([(*present, *missing), MEASURANDS]):
                if await _write(connection, Setting.MEASURANDS, ",".join(wanted)):
                    break
    for setting, most_s in (
        (Setting.METER_INTERVAL, connection.charger.quirks.meter_interval_s),
        (Setting.PING_INTERVAL, PING_INTERVAL_S),
    ):
        if setting in found and not 0 < (lenient.number(found[setting]) or 0) <= most_s:
            await _write(connection, setting, str(most_s))


async def composite_limit(connection: Connection, cable: int) -> tuple[float, str] | None:
    """The limit and unit that the charger says are in force. An empty schedule says nothing."""
    reply = await connection.attempt(connection.commands.composite_schedule(cable, 60))
    schedule = lenient.mapping(reply.get("chargingSchedule") or reply.get("schedule"))
    periods = lenient.mappings(schedule.get("chargingSchedulePeriod"))
    limit = lenient.number(periods[0].get("limit")) if periods else None
    return None if limit is None else (limit, lenient.text(schedule.get("chargingRateUnit")) or "A")


async def read_settings(connection: Connection, *settings: Setting) -> dict[Setting, str]:
    commands = connection.commands
    keys = {commands.KEYS[setting].lower(): setting for setting in settings}
    try:
        reply = await connection.call(
            commands.read_settings([commands.KEYS[s] for s in settings], 0)
        )
    except CallFailed as failure:
        found: dict[Setting, str] = {}
        if failure.refused and len(settings) > 1:  # it may take only one key at a time
            for setting in settings:
                found |= await read_settings(connection, setting)
        return found
    values = commands.settings_in(reply)
    return {keys[key.lower()]: value for key, value in values.items() if key.lower() in keys}


async def _write(connection: Connection, setting: Setting, value: str) -> bool:
    commands = connection.commands
    if len(value) > MAX_VALUE_CHARS:
        return False
    reply = await connection.attempt(commands.write_setting(commands.KEYS[setting], value))
    return status_in(reply) in ("Accepted", "RebootRequired")
