"""Asks a charger what it can do, and sets up its meter. It may refuse or ignore any step."""

import re
from dataclasses import replace

from ampyard.gateway import lenient
from ampyard.gateway.connection import Connection
from ampyard.gateway.dialect import Setting, status_in
from ampyard.gateway.link import CallFailed
from ampyard.gateway.samples import CURRENT, ENERGY, POWER
from ampyard.model.chargers.capabilities import Capabilities
from ampyard.model.chargers.quirks import Unit

MEASURANDS = (ENERGY, POWER, CURRENT)
_MEASURANDS = {
    Setting.MEASURANDS: MEASURANDS,
    Setting.START_MEASURANDS: (ENERGY,),
    Setting.END_MEASURANDS: (ENERGY,),
    Setting.TRIGGERED_MEASURANDS: MEASURANDS,
}
PING_INTERVAL_S = 30
MAX_VALUE_CHARS = 500
_UNIT_WORDS: dict[Unit, set[str]] = {"A": {"a", "current", "amps"}, "W": {"w", "power", "watts"}}


async def probe(connection: Connection) -> Capabilities:
    settings = Setting.UNITS, Setting.MAX_STACK_LEVEL, Setting.MAX_PERIODS
    found = await read_settings(connection, *settings)
    level = lenient.integer(found.get(Setting.MAX_STACK_LEVEL))
    capabilities = Capabilities(
        # If it does not say, enough for defaults and loans are tried.
        max_stack_level=2 * connection.charger.cables - 1 if level is None else max(0, level),
        one_period=lenient.integer(found.get(Setting.MAX_PERIODS)) == 1,
    )
    words = set(re.findall("[a-z]+", found.get(Setting.UNITS, "").lower()))
    if listed := [unit for unit, names in _UNIT_WORDS.items() if names & words]:
        # Any key may be wrong, so the other unit stays as a last resort.
        capabilities = replace(
            capabilities, units=tuple(dict.fromkeys([*listed, *capabilities.units]))
        )
    return capabilities


async def configure(connection: Connection) -> None:
    """Writes each of the charger's settings that can be read and is not yet good enough."""
    settings = (Setting.MEASURANDS, Setting.METER_INTERVAL, Setting.PING_INTERVAL)
    found = await read_settings(connection, *settings)
    if others := [s for s in _MEASURANDS if s in connection.commands.KEYS and s not in settings]:
        found |= await read_settings(connection, *others)
    for setting, needed in _MEASURANDS.items():
        if setting in found:
            await _add_measurands(connection, setting, found[setting], needed)
    for setting, most_s in (
        (Setting.METER_INTERVAL, connection.charger.quirks.meter_interval_s),
        (Setting.PING_INTERVAL, PING_INTERVAL_S),
    ):
        if setting in found and not 0 < (lenient.number(found[setting]) or 0) <= most_s:
            await _write(connection, setting, str(most_s))


async def _add_measurands(
    connection: Connection, setting: Setting, listed: str, needed: tuple[str, ...]
) -> None:
    """Adds as many of the needed measurands to a setting as the charger accepts.

    A charger refuses the whole list if it is too long, or if it lacks one of them.
    """
    present = [name.strip() for name in listed.split(",") if name.strip()]
    missing = [name for name in needed if name not in present]
    fewer = ((*present, *missing[:count]) for count in range(len(missing) - 1, 0, -1))
    for wanted in dict.fromkeys([(*present, *missing), needed, *fewer]) if missing else ():
        if await _write(connection, setting, ",".join(wanted)):
            break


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
