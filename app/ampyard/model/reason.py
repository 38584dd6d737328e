"""Why a car gets the current that it gets."""

from enum import StrEnum
from typing import NamedTuple


class Code(StrEnum):
    """The kinds of reason, as the API names them."""

    PROMISE = "promise"
    CHARGE_NOW = "charge_now"
    FULL_POWER = "full_power"
    CHEAPER_LATER = "cheaper_later"
    HOLDING_PEAK = "holding_peak"
    PLANNED = "planned"
    CIRCUIT_FULL = "circuit_full"
    EXTERNAL_CAP = "external_cap"
    METER_STALE = "meter_stale"
    SUSPECT_CHARGERS = "suspect_chargers"
    OTHER_CABLE = "other_cable"
    RESTING = "resting"
    ADJUSTING = "adjusting"
    CAR_TAKES_LESS = "car_takes_less"
    FULL = "full"
    TAG_REFUSED = "tag_refused"
    CHARGER_FAULT = "charger_fault"
    CHARGER_OFFLINE = "charger_offline"
    UNCONTROLLED = "uncontrolled"


class Reason(NamedTuple):
    """A reason as a code for programs, and as a sentence for people."""

    code: Code
    sentence: str


SCARCE = frozenset(
    (
        *(Code.HOLDING_PEAK, Code.CIRCUIT_FULL, Code.EXTERNAL_CAP),
        *(Code.METER_STALE, Code.SUSPECT_CHARGERS),
    )
)
"""The car shares too little power with others, so what it gets later hangs on when they leave."""
OFF_PLAN = frozenset((Code.CHARGER_FAULT, Code.CHARGER_OFFLINE, Code.UNCONTROLLED))
"""No plan says what the car will get."""
