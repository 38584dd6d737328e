"""The present state of sites and their chargers."""

from dataclasses import asdict
from datetime import datetime
from operator import not_

from fastapi import APIRouter, Request
from pydantic import BaseModel, Field

from ampyard.api.battery.readings import BatteryView, battery_view
from ampyard.api.context import Anyone, TheCharger, TheSite, peers_of, staff_only
from ampyard.api.fields import moment
from ampyard.control.leases.state import CableState
from ampyard.engine.planning.demand import ANY_HOUR
from ampyard.engine.reasons import Code, Reasons
from ampyard.engine.sessions.metering import OFFLINE_S
from ampyard.engine.sessions.parked import Parked
from ampyard.model.alarm import Standing
from ampyard.model.charger import Cable
from ampyard.model.events.messages import Nameplate, Status
from ampyard.model.grant import Kind
from ampyard.service.cluster.peers import Card
from ampyard.service.site.runtime import LiveSite

router = APIRouter(tags=["sites"])


class SiteName(BaseModel):
    id: str
    timezone: str
    currency: str
    shared_battery: bool = Field(False, exclude_if=not_, description="Left out unless it has one.")
    daily_prices: bool = Field(False, exclude_if=not_, description="Left out unless it posts them.")


class Sites(BaseModel):
    items: list[SiteName]


class AlarmView(BaseModel):
    kind: str
    subject: str
    message: str
    since: datetime


class LimitView(BaseModel):
    circuit_id: str
    quantity: str = Field(description="`kW`, or the phase whose amps are counted.")
    limit: float
    available: float = Field(description="What other loads and caps leave for the chargers.")
    committed: float = Field(description="The most that the profiles installed could draw.")
    chargers: float = Field(description="What the chargers last reported drawing.")
    measured: float = Field(description="By its meter, or else the chargers and the meters below.")
    metered: bool = Field(description="It has a meter of its own, with a fresh reading.")


class CircuitView(BaseModel):
    id: str
    parent: str | None
    max_kw: float | None
    max_a: float | None
    metered: bool
    charger_ids: list[str]


class Circuits(BaseModel):
    voltage_v: float
    items: list[CircuitView]


class SiteState(SiteName):
    now: datetime
    power_kw: float
    net_kw: float | None = Field(description="At the grid meter. Null without a fresh reading.")
    load_kw: float | None
    solar_kw: float | None
    battery: BatteryView | None
    limit_kw: float
    peak_kw: float = Field(description="The billing month's highest quarter-hour mean.")
    limits: list[LimitView]


class SiteView(SiteState):
    alarms: list[AlarmView]


class CableView(BaseModel):
    cable: int
    status: str | None = Field(description="`unknown` once its charger is a minute offline.")
    session_id: int | None
    reservation_id: str | None
    setpoint_a: float | None = Field(
        description="The limit in force for the car that is there; with none, the rating."
    )
    reason_code: Code | None
    reason: str | None
    fallback_a: float | None
    power_kw: float | None = Field(description="Null without a fresh sample.")
    energy_kwh: float | None
    full: bool


class ForeignProfileView(BaseModel):
    cable: int = Field(description="0 is the charger as a whole.")
    purpose: str = Field(description="`station`, `default`, `transaction` or `external`.")
    id: int | None = Field(description="Null in OCPP 1.6, which shows only a profile's effect.")
    stack_level: int | None
    limit_a: float | None


class ChargerView(BaseModel):
    id: str
    site_id: str
    circuit_id: str
    max_a: float = Field(description="For each cable and phase; of a DC charger, its input.")
    max_kw: float = Field(description="The most that one cable delivers.")
    phases: list[str]
    dc: bool
    one_at_a_time: bool
    online: bool
    ocpp: str | None
    vendor: str | None
    model: str | None
    serial: str | None
    firmware: str | None
    unit: str
    purpose: str
    clock_offset_s: float
    foreign_profiles: list[ForeignProfileView] = Field(description="Installed by someone else.")
    cables: list[CableView]


class Chargers(BaseModel):
    items: list[ChargerView]


@router.get("/sites")
async def list_sites(request: Request, _: Anyone) -> Sites:
    return Sites(items=[SiteName(**card._asdict()) for card in peers_of(request).cards()])


@router.get("/sites/{site}", dependencies=staff_only)
async def read_site(live: TheSite) -> SiteView:
    alarms = [alarm_view(live, standing) for standing in live.notices.standing.values()]
    return SiteView(**dict(site_state(live)), alarms=alarms)


@router.get("/sites/{site}/chargers", dependencies=staff_only)
async def list_chargers(live: TheSite) -> Chargers:
    reasons = Reasons(live.guard, live.supply, live.clock.now())
    return Chargers(
        items=[charger_view(live, charger.id, reasons) for charger in live.site.chargers]
    )


@router.get("/sites/{site}/circuits", dependencies=staff_only)
async def list_circuits(live: TheSite) -> Circuits:
    """The tree, as the site file has it."""
    views = {
        c.id: CircuitView(
            id=c.id,
            parent=c.parent,
            max_kw=c.max_kw,
            max_a=c.max_a,
            metered=bool(c.meter),
            charger_ids=[],
        )
        for c in live.site.circuits
    }
    for charger in live.site.chargers:
        views[charger.circuit].charger_ids.append(charger.id)
    return Circuits(voltage_v=live.site.voltage_v, items=list(views.values()))


@router.get("/chargers/{charger_id}")
async def read_charger(handler: TheCharger) -> ChargerView:
    live = handler.live
    return charger_view(
        live, handler.charger.id, Reasons(live.guard, live.supply, live.clock.now())
    )


def site_state(live: LiveSite) -> SiteState:
    now, zone, wiring = live.clock.now(), live.site.timezone, live.engine.wiring
    committed = sum((stage.near for stage in live.guard.stages), 0 * wiring.limits)
    available, chargers = live.supply.room(now).near, live.metering.reported()
    measured, metered = live.supply.measured(chargers + live.battery_load(now), now)
    heard, grid = metered[wiring.grid_row], live.grid_meter
    return SiteState(
        **_name(live).model_dump(),
        now=moment(now, zone),
        power_kw=round(live.power_kw(), 3),
        net_kw=round(measured[wiring.grid_row], 3) if heard else None,
        load_kw=round(grid.load_kw, 3) if heard else None,
        solar_kw=round(grid.solar_kw, 3) if heard else None,
        battery=battery_view(live, now),
        limit_kw=wiring.limit_kw,
        peak_kw=round(live.engine.demand.peaks_kw(now)[ANY_HOUR.window], 3),
        limits=[
            LimitView(
                **row._asdict(),
                limit=wiring.limits[i],
                available=round(available[i], 3),
                committed=round(committed[i], 3),
                chargers=round(chargers[i], 3),
                measured=round(measured[i], 3),
                metered=bool(metered[i]),
            )
            for i, row in enumerate(wiring.rows)
        ],
    )


def alarm_view(live: LiveSite, standing: Standing) -> AlarmView:
    return AlarmView(**standing.alarm._asdict(), since=moment(standing.since, live.site.timezone))


def _name(live: LiveSite) -> SiteName:
    return SiteName(**Card.of(live.site)._asdict())


def charger_view(live: LiveSite, charger_id: str, reasons: Reasons) -> ChargerView:
    state, connection = live.guard.chargers[charger_id], live.connections.get(charger_id)
    charger = live.site.charger[charger_id]
    return ChargerView(
        id=charger_id,
        site_id=live.site.id,
        circuit_id=charger.circuit,
        max_a=round(charger.max_a, 3),
        max_kw=round(live.site.max_kw(charger), 3),
        phases=list(charger.phases),
        dc=charger.dc,
        one_at_a_time=charger.one_at_a_time,
        online=connection is not None,
        ocpp=connection.dialect.version if connection else None,
        **asdict(live.nameplates.get(charger_id, Nameplate())),
        unit=state.capabilities.units[0],
        purpose=state.capabilities.purpose,
        clock_offset_s=round(state.clock_offset_s),
        foreign_profiles=[ForeignProfileView(**each._asdict()) for each in state.foreign],
        cables=[_cable(live, cable, reasons) for cable in state.cables],
    )


def _cable(live: LiveSite, cable: CableState, reasons: Reasons) -> CableView:
    record, car = live.open_at.get(cable.place), live.guard.car_at(cable)
    default = cable.ledger.confirmed.get(Kind.DEFAULT)
    code, sentence = reasons.of(car) if car else (None, None)
    return CableView(
        cable=cable.place.number,
        status=shown_status(live, cable.place),
        session_id=record.id if record else None,
        reservation_id=record.reservation_id if record else None,
        setpoint_a=_setpoint_a(live, car) if car else None,
        reason_code=code,
        reason=sentence,
        fallback_a=default.then_a if default else None,
        power_kw=sample.kw if (sample := live.metering.samples.get(cable.place)) else None,
        energy_kwh=round(record.energy_kwh, 6) if record else None,
        full=bool(car and car.full),
    )


def _setpoint_a(live: LiveSite, car: Parked) -> float:
    unlimited = live.guard.chargers[car.charger.id].uncontrolled
    return round(car.charger.max_a, 3) if unlimited else car.offered_a


def shown_status(live: LiveSite, place: Cable) -> Status | None:
    """Returns the cable's status as far as it is known now."""
    if (event := live.statuses.get(place)) is None:
        return None
    gone_at = live.link_changed_at.get(place.charger_id, live.started_at)
    if place.charger_id not in live.connections and live.clock.now() >= gone_at + OFFLINE_S:
        return Status.UNKNOWN
    # A 2.0.1 charger says that it is charging only when that changes, not after a reconnect.
    sample = live.metering.samples.get(place)
    draws = event.status == Status.OCCUPIED and sample and sample.kw > 0.1
    return Status.CHARGING if draws else event.status
