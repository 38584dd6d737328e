"""Other rules for which profile replaces which, and profiles that were there before the server."""

from collections.abc import Callable
from functools import partial

from ampyard_sim.flaws.flaw import Flaw
from ampyard_sim.ocppj.times import to_text
from ampyard_sim.profile import Period, Profile, Purpose
from ampyard_sim.stack import MAX_STACK_LEVEL
from ampyard_sim.station import Station
from ampyard_sim.v201.smart_charging import PURPOSES

FOREIGN_ID = 9001
INSTALLERS_CAP_A = 10.0


def _replacing(rule: Callable[[Profile, Profile], bool]) -> Callable[[Station], None]:
    def fit(station: Station) -> None:
        station.power.stack.replaces = rule
        station.power.stack.rejects_duplicates = False

    return fit


def _same_level(new: Profile, old: Profile) -> bool:
    return (new.purpose, new.stack_level) == (old.purpose, old.stack_level)


def _leave(station: Station, purpose: Purpose, level: int, limit_a: float) -> None:
    """Stores a profile for the whole charger, with the fields that 2.0.1 reports of it."""
    power = station.power
    unit, profile_id = power.units[0], FOREIGN_ID + len(power.stack.profiles)
    limit = round(limit_a * (power.watts_per_a if unit == "W" else 1), 1)
    schedule = {
        "id": profile_id,
        "start_schedule": to_text(0),
        "charging_rate_unit": unit,
        "charging_schedule_period": [{"start_period": 0, "limit": limit}],
    }
    as_sent = {
        "id": profile_id,
        "stack_level": level,
        "charging_profile_purpose": next(k for k, v in PURPOSES.items() if v is purpose),
        "charging_profile_kind": "Absolute",
        "charging_schedule": [schedule],
    }
    power.stack.profiles.append(
        Profile(
            id=profile_id,
            cable=0,
            purpose=purpose,
            stack_level=level,
            periods=(Period(0, limit_a),),
            starts_at=0,
            as_sent=as_sent,
        )
    )


def _leave_default(level: int, station: Station) -> None:
    stack = station.power.stack
    _leave(station, Purpose.DEFAULT, level, station.power.rated_a)

    def clashes(new: Profile) -> bool:
        """Tells whether profiles for every EVSE and for one would share a level.

        2.0.1 forbids that for defaults.
        """
        return any(
            old.id != new.id and _same_level(new, old) and 0 in (new.cable, old.cable)
            for old in stack.profiles
        )

    if station.tells_events:
        stack.vetoes.append(clashes)


FLAWS = {
    "replaces-across-cables": Flaw(
        31,
        "a profile replaces those of its level and purpose on every cable",
        fit=_replacing(lambda new, old: new.id == old.id or _same_level(new, old)),
    ),
    "replaces-by-level": Flaw(
        31,
        "a profile replaces the one of its cable, purpose and level, and never by id",
        fit=_replacing(lambda new, old: new.slot == old.slot),
    ),
    "replaces-by-id": Flaw(
        31,
        "a profile replaces only by id; of two on one level, the higher limit holds",
        fit=_replacing(lambda new, old: new.id == old.id),
    ),
    "foreign-default": Flaw(
        34,
        "holds an earlier operator's default at its full rating, on level 0",
        fit=partial(_leave_default, 0),
    ),
    "foreign-default-on-top": Flaw(
        34,
        "holds an earlier operator's default at its full rating, on the highest level",
        fit=partial(_leave_default, MAX_STACK_LEVEL),
    ),
    "installers-cap": Flaw(
        34,
        f"holds an installer's station maximum of {INSTALLERS_CAP_A:g} A, on level 0",
        fit=lambda station: _leave(station, Purpose.STATION_MAX, 0, INSTALLERS_CAP_A),
    ),
}
