"""The site's battery: its state, and the route by which one reports and is given a setpoint."""

from fastapi import APIRouter
from pydantic import BaseModel, Field

from ampyard.api.context import TheSite, meters_and_operators
from ampyard.api.fields import Body
from ampyard.api.problems import Problem
from ampyard.engine.view.supply import BatteryPower
from ampyard.model.battery import Battery
from ampyard.service.site.battery import BatteryLink

router = APIRouter(prefix="/sites/{site}", tags=["supply"])


class BatteryReading(Body):
    charge_percent: float = Field(ge=0, le=100)
    power_w: float = Field(ge=-1e9, le=1e9, description="Positive while it charges.")
    setpoint_w: float | None = Field(None, ge=-1e9, le=1e9, description="The one that it holds.")


class BatterySetpoint(BaseModel):
    setpoint_w: int = Field(description="Positive to charge.")


class BatteryView(BaseModel):
    capacity_kwh: float
    reserve_kwh: float
    max_kw: float
    charge_kwh: float | None = Field(description="Null without a fresh reading.")
    power_kw: float | None = Field(description="Positive while it charges.")
    setpoint_kw: float = Field(description="As last sent.")
    committed_kw: float = Field(description="The most that it could draw, which cars go without.")


@router.post("/battery", dependencies=meters_and_operators)
async def post_battery_reading(live: TheSite, body: BatteryReading) -> BatterySetpoint:
    """What the battery reads now. The answer is its setpoint, to be applied at once."""
    if (battery := live.site.battery) is None:
        raise Problem(404, "The site file has no `battery`.")
    if battery.mqtt or battery.modbus:
        raise Problem(409, "The site file has this battery reached by `mqtt` or `modbus`.")
    link = BatteryLink(live, battery)
    link.read(body.charge_percent, body.power_w, body.setpoint_w)
    if (setpoint_w := link.setpoint_w()) is None:
        raise Problem(503, "This instance may no longer control the site. Try again.")
    return BatterySetpoint(setpoint_w=setpoint_w)


def battery_view(battery: Battery | None, power: BatteryPower | None) -> BatteryView | None:
    if not (battery and power):
        return None
    return BatteryView(
        capacity_kwh=battery.capacity_kwh,
        reserve_kwh=battery.reserve_kwh,
        max_kw=battery.max_kw,
        charge_kwh=None if power.charge_kwh is None else round(power.charge_kwh, 3),
        power_kw=None if power.kw is None else round(power.kw, 3),
        setpoint_kw=power.setpoint_kw,
        committed_kw=round(power.committed_kw, 3),
    )
