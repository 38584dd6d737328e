"""The present state of sites and their chargers."""

from dataclasses import asdict
from datetime import datetime
from operator import not_

from fastapi import APIRouter, Request
from pydantic import BaseModel, Field

from ampyard.api.battery.readings import BatteryView, battery_view
from ampyard.api.context import Anyone, TheCharger, TheSite, peers_of, staff_only
from ampyard.api.fields import moment
from ampyard.api.price_feed import PriceFeedView, price_feed_view
from ampyard.api.sites.caps import AnyCapView, GridRelayView, cap_view, relay_view
from ampyard.engine.view.site import View
from ampyard.model.alarm import Standing
from ampyard.model.chargers.charger import Cable
from ampyard.model.reason import Code
from ampyard.service.cluster.peers import Card
from ampyard.service.past import alarm_log
from ampyard.service.runtime import SiteRuntime

router = APIRouter(tags=["sites"])


class ChargerName(BaseModel):
    id: str
    name: str | None
    cable_names: list[str]


class SiteName(BaseModel):
    id: str
    name: str | None = None
    timezone: str
    currency: str
    shared_battery: bool = Field(False, exclude_if=not_, description="Left out unless it has one.")
    daily_prices: bool = Field(False, exclude_if=not_, description="Left out unless it posts them.")
    named_chargers: list[ChargerName] = Field(
        [], exclude_if=not_, description="Only in the list of sites, and left out if it has none."
    )


class Sites(BaseModel):
    items: list[SiteName]


class AlarmView(BaseModel):
    kind: str
    subject: str
    message: str
    since: datetime


class LimitView(BaseModel):
    circuit_id: str
    quantity: str = Field(description="`kW`, the phase whose amps are counted, or `imbalance`.")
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
    limit_kw: float = Field(description="What the grid connection carries on the chargers' phases.")
    connection_kw: float = Field(description="The same, with the meters' and the battery's phases.")
    grid_circuit_id: str = Field(description="Its `kW` row in `limits` is the whole site's.")
    cap: AnyCapView | None = Field(description="The lowest cap in force on the whole site.")
    chargers_cap: AnyCapView | None = Field(description="The same, on the chargers alone.")
    surplus_kw: float = Field(description="The solar power that may come on top of that one.")
    grid_relay: GridRelayView | None
    all_cars_heard: bool = Field(description="If false, `power_kw` lacks a car that may draw.")
    peak_kw: float = Field(description="The billing month's highest quarter-hour mean.")
    limits: list[LimitView]
    price_feed: PriceFeedView | None = Field(
        None, exclude_if=not_, description="Left out unless it has one."
    )


class SiteView(SiteState):
    alarms: list[AlarmView]


class CableView(BaseModel):
    cable: int
    name: str | None
    status: str | None = Field(description="`unknown` once its charger is a minute offline.")
    session_id: int | None
    reservation_id: str | None
    setpoint_a: float | None = Field(
        description="The limit in force for the car that is there; with none, the rating."
    )
    phases_offered: int | None = Field(
        description="How many phases that limit is for. Null without a car, and on DC."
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
    name: str | None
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
async def list_sites(request: Request, caller: Anyone) -> Sites:
    cards = peers_of(request).cards()
    return Sites(items=[_listed(card) for card in cards if caller.reaches(card.id)])


@router.get("/sites/{site}", dependencies=staff_only)
async def read_site(live: TheSite) -> SiteView:
    alarms = [alarm_view(live, standing) for standing in live.view().alarms.values()]
    return SiteView(**dict(site_state(live)), alarms=alarms)


@router.get("/sites/{site}/chargers", dependencies=staff_only)
async def list_chargers(live: TheSite) -> Chargers:
    view = live.view()
    return Chargers(items=[charger_view(live, charger.id, view) for charger in live.site.chargers])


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
    return charger_view(handler.live, handler.charger.id, handler.live.view())


def site_state(live: SiteRuntime) -> SiteState:
    view = live.view()
    supply = view.supply
    grid = supply.grid(rows := supply.rows())
    return SiteState(
        **_name(live).model_dump(),
        now=moment(view.now, live.site.timezone),
        power_kw=round(sum(supply.cars_kw()), 3),
        net_kw=round(grid.net_kw, 3) if grid else None,
        load_kw=round(grid.load_kw, 3) if grid else None,
        solar_kw=round(grid.solar_kw, 3) if grid else None,
        battery=battery_view(live.site.battery, supply.battery()),
        limit_kw=supply.limit_kw,
        connection_kw=supply.connection_kw,
        grid_circuit_id=supply.grid_circuit_id,
        cap=cap_view(live, supply.cap) if supply.cap else None,
        chargers_cap=cap_view(live, supply.chargers_cap) if supply.chargers_cap else None,
        surplus_kw=round(supply.surplus_kw, 3),
        grid_relay=relay_view(live),
        all_cars_heard=supply.all_cars_are_heard(),
        peak_kw=round(supply.peak_kw, 3),
        price_feed=price_feed_view(live),
        limits=[
            LimitView(
                **each.row._asdict(),
                limit=each.limit,
                available=round(each.available, 3),
                committed=round(each.committed, 3),
                chargers=round(each.chargers, 3),
                measured=round(each.measured, 3),
                metered=each.metered,
            )
            for each in rows
        ],
    )


def alarm_view(live: SiteRuntime, standing: Standing) -> AlarmView:
    since = moment(alarm_log.log_of(live).began_at(standing), live.site.timezone)
    return AlarmView(**standing.alarm._asdict(), since=since)


def _listed(card: Card) -> SiteName:
    named = [
        ChargerName(id=key, name=name, cable_names=list(cables))
        for key, (name, cables) in card.names.items()
    ]
    return SiteName(**card._asdict(), named_chargers=named)


def _name(live: SiteRuntime) -> SiteName:
    return SiteName(**Card.of(live.site)._asdict())


def charger_view(live: SiteRuntime, charger_id: str, view: View) -> ChargerView:
    state, connection = view.chargers.facts(charger_id), live.connections.get(charger_id)
    charger = live.site.charger[charger_id]
    return ChargerView(
        id=charger_id,
        name=charger.name,
        site_id=live.site.id,
        circuit_id=charger.circuit,
        max_a=round(charger.max_a, 3),
        max_kw=round(live.site.max_kw(charger), 3),
        phases=list(charger.phases),
        dc=charger.dc,
        one_at_a_time=charger.one_at_a_time,
        online=connection is not None,
        ocpp=connection.dialect.version if connection else None,
        **asdict(state.nameplate),
        unit=state.capabilities.units[0],
        purpose=state.capabilities.purpose,
        clock_offset_s=round(state.clock_offset_s),
        foreign_profiles=[ForeignProfileView(**each._asdict()) for each in state.foreign],
        cables=[
            _cable(view, place, charger.cable_name(place.number)) for place in charger.all_cables
        ],
    )


def _cable(view: View, place: Cable, name: str | None) -> CableView:
    use = view.chargers.use(place)
    code, sentence = view.sessions.reason(use.session_id) or (None, None)
    return CableView(
        cable=place.number,
        name=name,
        status=use.status,
        session_id=use.session_id,
        reservation_id=use.reservation_id,
        setpoint_a=use.setpoint_a,
        phases_offered=use.phases_offered,
        reason_code=code,
        reason=sentence,
        fallback_a=use.fallback_a,
        power_kw=use.power_kw,
        energy_kwh=use.energy_kwh and round(use.energy_kwh, 6),
        full=use.full,
    )
