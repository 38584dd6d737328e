"""A depot's plan on standard output: as a table, or as one JSON object."""

import sys
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ampyard.cli.study.output import print_table
from ampyard.fleet.depot.values import Schedule
from ampyard.model.slots import iso
from ampyard.studies.reports.depot_rows import Outcome

if TYPE_CHECKING:
    from ampyard.cli.depot.submission import Submission

MAX_LISTED = 30


def as_json(outcome: Outcome, submission: "Submission | None") -> dict[str, Any]:
    plan, zone = outcome.plan, outcome.depot.timezone

    def when(at: float) -> str:
        return iso(round(at), zone)

    found = {
        "date": outcome.timetable.day.isoformat(),
        "currency": outcome.depot.currency,
        "trips": len(outcome.day.trips),
        **_figures(plan),
        "impossible": plan.impossible,
        "bound": plan.bound,
        "gap": plan.gap,
        "cost_per_bus": outcome.depot.cost_per_bus,
        "total_bound": plan.total_bound,
        **{f"baseline_{key}": value for key, value in _figures(outcome.baseline).items()},
        "unserved_trips": [
            {
                "trip_id": each.trip.id,
                "route": each.trip.route,
                "start": when(each.trip.start),
                "end": when(each.trip.end),
                "cause": each.cause,
                "reason": each.reason,
            }
            for each in plan.unserved
        ],
        "buses": [
            {
                "id": bus.duty.bus.id,
                "trip_ids": [trip.id for trip in bus.duty.trips],
                "used_kwh": round(bus.used_kwh, 3),
                "charged_kwh": round(bus.charged_kwh, 3),
                "lowest_share": round(bus.lowest_share, 4),
            }
            for bus in outcome.buses()
        ],
        "notes": [*outcome.notes, *(submission.notes if submission else ())],
    }
    if submission:
        found["reservations"] = [
            {
                "bus_id": each.stay.bus_id,
                "arrival": when(each.stay.arrival),
                "departure": when(each.stay.departure),
                "energy_kwh": each.stay.energy_kwh,
                "outcome": each.outcome,
                "id": each.held and each.held.id,
                "charger_id": each.held and each.held.charger_id,
                "promised_kwh": each.held and each.held.stay.energy_kwh,
                "reason": each.refusal and each.refusal.reason,
                "detail": each.refusal and each.refusal.detail,
            }
            for each in submission.answers
        ]
    return found


def _figures(of: Schedule) -> dict[str, float]:
    return {
        "unserved": len(of.unserved),
        "buses_used": of.buses_used,
        "cost": of.cost,
        "demand_cost": of.demand_cost,
        "energy_kwh": of.energy_kwh,
        "solar_kwh": of.solar_kwh,
        "peak_kw": of.peak_kw,
    }


def print_plan(outcome: Outcome, submission: "Submission | None") -> None:
    buses = outcome.buses()
    if working := [bus for bus in buses if bus.duty.legs]:
        print_table(
            ("Bus", "Trips", "Leaves", "Back", "Uses (kWh)", "Lowest"),
            (
                (
                    _printable(bus.duty.bus.id),
                    f"{len(bus.duty.trips)}",
                    outcome.clock(bus.duty.legs[0].start),
                    outcome.clock(bus.duty.legs[-1].end),
                    f"{bus.used_kwh:,.1f}",
                    f"{bus.lowest_share:.0%}",
                    _printable(
                        ", ".join(dict.fromkeys(t.route for t in bus.duty.trips if t.route))
                    ),
                )
                for bus in working
            ),
        )
        print()
    lines = [*_summary(outcome, len(working)), *_unserved(outcome), *outcome.notes]
    if submission:
        lines += ["", *_submitted(outcome, submission), *submission.notes]
    print(*map(_printable, lines), sep="\n")


def _summary(outcome: Outcome, working: int) -> Iterator[str]:
    plan, baseline, money = outcome.plan, outcome.baseline, outcome.depot.currency
    trips = len(outcome.day.trips)
    yield (
        f"{trips - len(plan.unserved):,} of {trips:,} trips on {outcome.timetable.day} are "
        f"served, by {working} of {len(plan.duties)} buses."
    )
    solar = f" ({plan.solar_kwh:,.0f} from solar)" if outcome.depot.solar else ""
    demand = f", {plan.demand_cost:,.2f} of it for demand" if outcome.day.demand else ""
    yield (
        f"They charge {plan.energy_kwh:,.0f} kWh{solar}, with a peak of {plan.peak_kw:,.0f} kW, "
        f"for {plan.cost:z,.2f} {money}{demand}."
    )
    yield (
        f"No plan for {outcome.bounded} costs less than {plan.bound:z,.2f}: "
        f"a gap of {plan.gap:.1%}."
    )
    ending = ""
    if baseline.unserved:
        ending = f", and leaves {len(baseline.unserved):,} of the trips unserved"
    elif (share := outcome.saving_share) is not None:
        ending = f", so the plan saves {share:z.1%}"
    yield f"Taking the first free bus and charging on return costs {baseline.cost:z,.2f}{ending}."


def _unserved(outcome: Outcome) -> Iterator[str]:
    if not (unserved := outcome.plan.unserved):
        return
    causes = Counter(each.cause for each in unserved).most_common()
    yield ""
    yield f"Unserved: {', '.join(f'{count:,} for lack of {cause}' for cause, count in causes)}."
    for each in unserved[:MAX_LISTED]:
        trip, route = each.trip, f" ({each.trip.route})" if each.trip.route else ""
        span = f"{outcome.clock(trip.start)} to {outcome.clock(trip.end)}"
        yield f"  Trip {trip.id}{route}, {span}: {each.reason}."
    if len(unserved) > MAX_LISTED:
        yield f"  And {len(unserved) - MAX_LISTED:,} more, which --schedule and --json list."


def _submitted(outcome: Outcome, submission: "Submission") -> Iterator[str]:
    counts = Counter[str](each.outcome for each in submission.answers)
    words = {"booked": "booked", "kept": "already booked", "refused": "refused"}
    words |= {"unsent": "not sent", "cancelled": "of an earlier plan cancelled"}
    parts = [f"{counts[key]:,} {word}" for key, word in words.items() if counts[key]]
    yield f"Reservations at {outcome.depot.id}: {', '.join(parts) or 'none are needed'}."
    for each in submission.answers:
        if each.refusal:
            stay, why = each.stay, each.refusal.detail
            span = f"{outcome.clock(stay.arrival)} to {outcome.clock(stay.departure)}"
            yield f"  Refused: {stay.bus_id}, {stay.energy_kwh:,.1f} kWh, {span}. {why}"


def _printable(text: str) -> str:
    """Returns text with no control codes, which a feed's names must not send to the terminal."""
    plain, encoding = "".join(c if c.isprintable() else " " for c in text), sys.stdout.encoding
    return plain.encode(encoding, "replace").decode(encoding)
