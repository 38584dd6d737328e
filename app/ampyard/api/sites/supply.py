"""Meter readings that are posted to the API."""

from fastapi import APIRouter
from pydantic import Field

from ampyard.api.context import TheSite, meters_and_operators
from ampyard.api.fields import Body
from ampyard.api.problems import Problem
from ampyard.service.site.meters import CircuitMeter

router = APIRouter(prefix="/sites/{site}", tags=["supply"])


class MeterReading(Body):
    power_w: float | None = Field(None, description="Negative when exporting.")
    currents_a: list[float] = Field(
        [], max_length=3, description="L1, L2 and L3. Negative when exporting, or with no sign."
    )
    solar_w: float = Field(0, ge=0, le=1e9, description="What the panels behind it are making.")


@router.post("/circuits/{circuit}/meter", status_code=204, dependencies=meters_and_operators)
async def post_reading(live: TheSite, circuit: str, body: MeterReading) -> None:
    """What the circuit's meter reads now. An impossible number gets 422, and raises an alarm."""
    if not (circuit in live.site.circuit and live.site.circuit[circuit].meter):
        raise Problem(404, f"The site file has no circuit {circuit!r} with a `meter`.")
    meter = CircuitMeter(live, circuit)
    if cause := meter.read(body.power_w, body.currents_a, solar_w=body.solar_w):
        raise Problem(422, cause)
