"""What happens to a site as a whole: meters, caps, prices, reservations, alarms and clocks."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ampyard.model.alarm import Alarm, Standing
from ampyard.model.cap import Cap
from ampyard.model.events.base import Event, event
from ampyard.model.net_schedule import NetSchedule
from ampyard.model.reservation import Conflict, Reservation


class MeterVerdict(NamedTuple):
    """What the controller made of a meter's reading."""

    impossible: str | None
    """What cannot be true in it, as a sentence."""
    grid_kw: float | None
    """The power at the grid connection, if this is a whole reading from there."""


@event
class MeterRead(Event[MeterVerdict]):
    """A circuit's meter has been read. Export is negative, and NaN is a number that it lacks."""

    routine = True
    circuit_id: str
    power_w: float | None
    currents_a: Sequence[float]
    age_s: float = 0.0
    solar_w: float = 0.0
    phase_powers_w: Sequence[float] = ()
    voltages_v: Sequence[float] = ()


@event
class BatteryRead(Event[None]):
    """The battery has been read. A reading that is impossible raises `InputError`."""

    charge_percent: float
    power_w: float
    setpoint_w: float | None
    age_s: float = 0.0


@event
class BatterySetpointDue(Event[float]):
    """The battery is about to be sent a setpoint. The answer is that setpoint, in kW."""

    routine = True


@event
class BatteryBooked(Event[None]):
    """The members' bookings of a shared battery now add up to this schedule."""

    schedule: NetSchedule


@event
class CapSet(Event[None]):
    """A cap has been set."""

    cap: Cap


@event
class CapLifted(Event[None]):
    """A cap has been ended early."""

    cap_id: str


@event
class SeriesPushed(Event[None]):
    """Prices or a forecast have been stored: by slot, the low, middle and high figure."""

    name: str
    values: Mapping[int, tuple[float, float, float]]


@event
class PricesPosted(Event[None]):
    """Drivers without a reservation now pay these prices per kWh, by slot."""

    per_kwh: Mapping[int, float]


@event
class ReservationsStored(Event[None]):
    """New or changed reservations have been committed."""

    changed: Sequence[Reservation]
    schedules: Mapping[str, Mapping[int, float]]
    """By reservation, the kWh in each slot, for all that were placed or moved between slots."""
    placed: frozenset[str]
    """Those whose stay, energy or charger is new."""


@event
class ConflictsSought(Event[dict[str, Conflict]]):
    """A review begins. The answer has each conflict that only the market can mend."""

    routine = True


@event
class Reported(Event[None]):
    """A trouble has been noticed that does not show in the site's state."""

    routine = True
    alarm: Alarm


@event
class Withdrawn(Event[None]):
    """A trouble that was reported is over."""

    kind: str
    subject: str


@event
class FeatureAlarms(Event[None]):
    """These are all the alarms that the site's optional features have at present."""

    alarms: tuple[Alarm, ...]


@event
class AlarmsRecalled(Event[None]):
    """These alarms stood before a restart, and someone waits to hear of their end."""

    alarms: Sequence[Standing]


@event
class QuarterHour(Event[None]):
    """A new quarter hour has begun."""


@event
class ClockStepExpected(Event[None]):
    """Our own clock is about to step, or is no longer about to."""

    expected: bool


@event
class ClockStepped(Event[None]):
    """Our own clock has stepped, and what is stored must be restated in the new time."""

    by_s: float
