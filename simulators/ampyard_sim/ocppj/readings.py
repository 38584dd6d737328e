"""A sample as measurands."""

from typing import NamedTuple

from ampyard_sim.messages import Sample
from ampyard_sim.site import LINES
from ampyard_sim.station import Station

ENERGY = "Energy.Active.Import.Register"
POWER = "Power.Active.Import"
UNITS = {ENERGY: "Wh", POWER: "W", "Current.Import": "A", "Current.Offered": "A", "Voltage": "V"}
DECIMALS = {"Wh": 0, "W": 1, "A": 2, "V": 1}
BATTERY_V = 400.0


class SampledValue(NamedTuple):
    measurand: str
    phase: str | None
    value: float
    unit: str
    decimals: int


def readings(sample: Sample, station: Station, measurands: tuple[str, ...]) -> list[SampledValue]:
    """Returns a sample's values. A DC charger meters its output, and an AC one its terminals."""
    power_w = sample.power_kw * 1000
    values: dict[str, dict[str | None, float]] = {
        ENERGY: {None: sample.register_wh},
        POWER: {None: power_w},
    }
    if station.installation.is_dc:
        values["Current.Import"] = {None: power_w / BATTERY_V}
        values["Current.Offered"] = {None: sample.offered_a * station.power.watts_per_a / BATTERY_V}
        values["Voltage"] = {None: BATTERY_V}
    else:
        lines = LINES[: len(sample.terminals_a)]
        values["Current.Import"] = dict(zip(lines, sample.terminals_a, strict=True))
        values["Current.Offered"] = {None: sample.offered_a}
        values["Voltage"] = {f"{line}-N": station.power.voltage_v for line in lines}
    return [
        SampledValue(measurand, phase, value, UNITS[measurand], DECIMALS[UNITS[measurand]])
        for measurand in measurands
        for phase, value in values[measurand].items()
    ]
