"""Habits of the cars that come to a charger."""

import math
from typing import Any

from ocpp.v201 import call

from ampyard_sim.cable import Cable
from ampyard_sim.car import MIN_A, Car
from ampyard_sim.flaws.flaw import Flaw
from ampyard_sim.messages import Report
from ampyard_sim.ocppj.readings import BATTERY_V
from ampyard_sim.ocppj.times import to_text
from ampyard_sim.station import Station
from ampyard_sim.transaction import Transaction

LEAST_A = 8.0
TIMER_S = 300.0
NEGOTIATION_S = 1.0


def _need_more_current(station: Station) -> None:
    def raise_minimum(_: Cable, transaction: Transaction) -> None:
        if not station.installation.is_dc:
            transaction.car.least_a = LEAST_A

    station.hooks.on_start.append(raise_minimum)


def _wait_for_timer(station: Station) -> None:
    def wait(_: Cable, transaction: Transaction) -> None:
        def wake() -> None:
            transaction.car.asleep = False
            station.power.update()

        transaction.car.asleep = True
        station.timeline.schedule(transaction.start + TIMER_S, wake)

    station.hooks.on_start.append(wait)


def _needs(station: Station, car: Car) -> dict[str, Any]:
    needs: dict[str, Any] = {}
    energy = {"energy_amount": round((car.energy_kwh - car.delivered_kwh) * 1000)}
    if car.departure is not None:
        needs["departure_time"] = to_text(car.departure + station.power.clock_offset_s)
    if station.installation.is_dc:
        needs["requested_energy_transfer"] = "DC"
        needs["dc_charging_parameters"] = energy | {
            "ev_max_current": round(car.max_kw * 1000 / BATTERY_V),
            "ev_max_voltage": round(BATTERY_V),
        }
    else:
        phases = ("single", "two", "three")[min(car.phases, station.power.terminals) - 1]
        needs["requested_energy_transfer"] = f"AC_{phases}_phase"
        needs["ac_charging_parameters"] = energy | {
            "ev_min_current": math.ceil(max(car.least_a, MIN_A)),
            "ev_max_current": math.ceil(car.max_a),
            "ev_max_voltage": round(station.power.voltage_v),
        }
    return needs


def _state_needs(station: Station) -> None:
    def negotiate(cable: Cable, transaction: Transaction) -> None:
        def tell() -> None:
            if cable.transaction is not transaction:
                return
            needs = call.NotifyEVChargingNeeds(_needs(station, transaction.car), cable.number)
            period = {"start_period": 0, "limit": round(station.power.rated_a, 1)}
            plan = {"id": 1, "charging_rate_unit": "A", "charging_schedule_period": [period]}
            schedule = call.NotifyEVChargingSchedule(
                to_text(station.own_time()), plan, cable.number
            )
            if station.outbox.online:
                station.outbox.notify(Report(needs))
                station.outbox.notify(Report(schedule))

        station.timeline.schedule(transaction.start + NEGOTIATION_S, tell)

    if station.tells_events:
        station.hooks.on_start.append(negotiate)


FLAWS = {
    "cars-need-8-amps": Flaw(
        37, f"its cars take nothing below {LEAST_A:g} A", fit=_need_more_current
    ),
    "cars-on-a-timer": Flaw(
        37, "its cars take nothing for their first five minutes", fit=_wait_for_timer
    ),
    "cars-state-needs": Flaw(
        37, "passes on each car's needs and schedule, as under ISO 15118 (2.0.1)", fit=_state_needs
    ),
}
