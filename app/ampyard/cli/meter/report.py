"""Reads one meter, and prints its numbers and what looks wrong in them."""

import math
from dataclasses import replace

from ampyard.cli.meter import findings
from ampyard.engine.supply.meter_faults import inverted
from ampyard.gateway.meters import once
from ampyard.model.meter import Measured, Meter, Modbus
from ampyard.model.site import Circuit, Site
from ampyard.model.wiring import LINES
from ampyard.readers.site.meter_presets import presets


async def report(site: Site, circuit: Circuit, meter: Meter, now: float) -> bool:
    """Returns whether nothing looks wrong."""
    preset, source = presets().get(meter.model or ""), meter.source
    assert source
    title = f"{circuit.id}: {preset.title if preset else 'a meter'} at"
    if isinstance(source, Modbus):
        print(title, source.where, flush=True)
        heard = await once.poll(meter, source)
    else:
        print(title, f"{source.host}:{source.port}, within {meter.stale_s:g} s", flush=True)
        heard = await once.listen(source, meter.stale_s)
    wrong, doubts = list(heard.failures), list[str]()
    if measured := heard.numbers:
        measured = inverted(measured) if meter.invert else measured
        _print_numbers(measured)
        wrong += findings.misreadings(site, circuit, meter, measured)
        if not wrong:
            wrong += findings.wrong_signs(site, meter, measured, now)
            doubts += findings.doubts(site, circuit, measured, now)
        elif isinstance(source, Modbus) and (other := await _better(site, circuit, meter, source)):
            wrong = [f"The word order is wrong. With word_order: {other}, the numbers make sense."]
    if meter.inverter:
        made = await once.poll_inverter(meter.inverter)
        wrong += made.failures
        if made.numbers:
            print(f"  {'solar':<6}{_cell(made.numbers.power_w, 'W', 0):>42}")
    notes = [preset.note] if preset and preset.note else []
    for label, lines in (("wrong", wrong), ("check", doubts), ("note", notes)):
        for line in lines:
            print(f"  {label}: {line}")
    if not wrong:
        print("  Nothing looks wrong. Compare these numbers with a clamp meter's.")
    return not wrong


async def _better(site: Site, circuit: Circuit, meter: Meter, source: Modbus) -> str | None:
    """Returns the other word order, if the meter reads soundly in it."""
    swapped = replace(source, word_order="little" if source.word_order == "big" else "big")
    heard = await once.poll(meter, swapped)
    if heard.failures or not heard.numbers:
        return None
    return None if findings.misreadings(site, circuit, meter, heard.numbers) else swapped.word_order


def _print_numbers(measured: Measured) -> None:
    columns = (
        (measured.voltages_v, "V", 1),
        (measured.currents_a, "A", 2),
        (measured.phase_powers_w, "W", 0),
    )
    for index, line in enumerate(LINES[: max(len(numbers) for numbers, *_ in columns)]):
        cells = (
            _cell(each[index], unit, places) if each[index:] else ""
            for each, unit, places in columns
        )
        print(f"  {line:<6}" + "".join(f"{cell:>14}" for cell in cells).rstrip())
    if measured.power_w is not None:
        print(f"  {'total':<6}{_cell(measured.power_w, 'W', 0):>42}")


def _cell(number: float | None, unit: str, decimals: int) -> str:
    if number is None or math.isnan(number):
        return "no value"
    return f"{number:.3g} {unit}" if abs(number) >= 1e8 else f"{number:z.{decimals}f} {unit}"
