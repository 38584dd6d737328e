"""Calls in which a 2.0.1 charger passes on what a car has told it over ISO 15118."""

from ampyard.gateway import lenient
from ampyard.gateway.frames import Payload
from ampyard.gateway.inbound import Inbound
from ampyard.model.chargers.messages import CarNeeds, NeedsStatus


async def charging_needs(inbound: Inbound, payload: Payload) -> Payload:
    needs = lenient.mapping(payload.get("chargingNeeds"))
    ac, dc = (lenient.mapping(needs.get(f"{kind}ChargingParameters")) for kind in ("ac", "dc"))
    departure = lenient.timestamp(needs.get("departureTime"), inbound.charger.quirks.timezone)
    energy_wh = lenient.number((ac or dc).get("energyAmount")) or _missing_wh(dc)
    status = await inbound.listener.car_stated(
        CarNeeds(
            cable=lenient.integer(payload.get("evseId")),
            departure=departure and departure - inbound.charger_clock.offset_s,
            energy_kwh=energy_wh and energy_wh / 1000,
            least_a=lenient.number(ac.get("evMinCurrent")),
        )
    )
    return {"status": status.value}


async def charging_schedule(inbound: Inbound, payload: Payload) -> Payload:
    """Takes only the car's least rate. Our profiles bound it, whatever it plans."""
    schedule = lenient.mapping(payload.get("chargingSchedule"))
    least, unit = lenient.number(schedule.get("minChargingRate")), schedule.get("chargingRateUnit")
    status = await inbound.listener.car_stated(
        CarNeeds(
            cable=lenient.integer(payload.get("evseId")),
            least_a=least if unit == "A" and not inbound.charger.dc else None,
            least_kw=least / 1000 if least and unit == "W" else None,
        )
    )
    return {"status": "Rejected" if status == NeedsStatus.REJECTED else "Accepted"}


def _missing_wh(dc: Payload) -> float | None:
    """Returns what a DC car's battery lacks to be full, for one that names no amount."""
    capacity_wh, now, full = (
        lenient.number(dc.get(key)) for key in ("evEnergyCapacity", "stateOfCharge", "fullSoC")
    )
    return capacity_wh * ((full or 100) - now) / 100 if capacity_wh and now is not None else None
