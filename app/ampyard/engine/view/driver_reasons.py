"""Each reason as a driver is told it: in terms of time and energy, and not of amps and circuits."""

from ampyard.model.reason import Code

_WHOLE = {
    Code.FULL_POWER: "Charging as fast as this charger can.",
    Code.CHARGE_NOW: "Charging now, as you asked.",
    Code.CAR_TAKES_LESS: "Charging as fast as your car allows.",
    Code.FULL: "Your car has stopped taking energy. It gets more if it asks.",
    Code.TAG_REFUSED: "Your card was refused, so the car is not charging.",
    Code.CHARGER_FAULT: "The charger reports a fault. If it lasts, move to another one.",
    Code.CHARGER_OFFLINE: (
        "The charger is out of reach, so these figures may be old. It may slow down or pause."
    ),
    Code.UNCONTROLLED: "This charger does not follow the site's plan, so no times can be given.",
    Code.ADJUSTING: "The charging speed is being adjusted.",
}
_SHORT_OF_POWER = "because the site has less power to spare than usual"
_WHY_HELD = {
    Code.CHEAPER_LATER: "until energy is cheaper",
    Code.HOLDING_PEAK: "while the site is at its busiest",
    Code.PLANNED: "since the energy is spread over your stay",
    Code.CIRCUIT_FULL: "because the site's power is all in use",
    Code.EXTERNAL_CAP: "because the site has been told to use less power",
    Code.METER_STALE: _SHORT_OF_POWER,
    Code.SUSPECT_CHARGERS: _SHORT_OF_POWER,
    Code.OTHER_CABLE: "for your turn, as this charger serves one car at a time",
    Code.RESTING: "for a few minutes, to spare your car a quick restart",
}


def driver_sentence(
    code: Code, is_charging: bool, more_from: str | None, promised: tuple[float, str] | None
) -> str:
    """`more_from` is when more power is planned. `promised` is the kWh still owed, and by when."""
    if code in _WHOLE:
        return _WHOLE[code]
    owed = f" {promised[0]:.1f} kWh more are booked by {promised[1]}." if promised else ""
    if code == Code.PROMISE:
        return f"Charging for your reservation.{owed}"
    more = f" More is planned from {more_from}." if more_from else ""
    return f"{'Charging slowly' if is_charging else 'Waiting'} {_WHY_HELD[code]}.{more}{owed}"
