"""Profiles that are refused or lost."""

import itertools
from collections.abc import Callable
from functools import partial

from ampyard_sim.flaws.flaw import Flaw, Frame, Json
from ampyard_sim.profile import Profile, Purpose
from ampyard_sim.station import Station

FLASH_WRITES = 100
REFUSES_EVERY = 7
STATION_MAX = ("ChargePointMaxProfile", "ChargingStationMaxProfile")


def _rejecting(unwanted: Callable[[Frame], bool]) -> Callable[[Frame], Json | None]:
    def answer(command: Frame) -> Json | None:
        rejected = command.action == "SetChargingProfile" and unwanted(command)
        return {"status": "Rejected"} if rejected else None

    return answer


def _field(command: Frame, key: str) -> object:
    return command.objects(key)[0][key]


def _has_fraction(command: Frame) -> bool:
    in_amps = _field(command, "chargingRateUnit") == "A"
    return in_amps and any(period["limit"] % 1 for period in command.objects("limit"))


def _is_station_max(command: Frame) -> bool:
    return _field(command, "chargingProfilePurpose") in STATION_MAX


def _is_relative(command: Frame) -> bool:
    return _field(command, "chargingProfileKind") == "Relative"


def _no_composite(command: Frame) -> Json | None:
    return {"status": "Rejected"} if command.action == "GetCompositeSchedule" else None


def _without_smart_charging(station: Station) -> None:
    station.takes_profiles = False


def _not_supported(command: Frame) -> Json | None:
    if command.action == "SetChargingProfile":
        return {"status": "Rejected" if command.is_201 else "NotSupported"}
    return _no_composite(command)


def _cap_when_idle(frame: Frame) -> None:
    if frame.action != "GetCompositeSchedule":
        return
    power = frame.station.power
    for schedule in frame.objects("chargingSchedulePeriod"):
        cable = power.cables.get(
            schedule["evseId"] if frame.is_201 else frame.payload["connectorId"]
        )
        if cable and not cable.transaction:
            cap_a = min(power.stack.station_limit_a(frame.station.own_time()), power.rated_a)
            cap = cap_a * (power.watts_per_a if schedule["chargingRateUnit"] == "W" else 1)
            schedule["chargingSchedulePeriod"] = [{"startPeriod": 0, "limit": round(cap, 1)}]


def _refuse_now_and_then(station: Station) -> None:
    count = itertools.count(1)
    station.power.stack.vetoes.append(lambda _: next(count) % REFUSES_EVERY == 0)


def _keep_first_tx_profile(station: Station) -> None:
    stack = station.power.stack

    def has_one(new: Profile) -> bool:
        rivals = (old for old in stack.profiles if old.cable == new.cable)
        return stack.is_stuck(new) and any(map(stack.is_stuck, rivals))

    stack.is_stuck = lambda profile: profile.purpose is Purpose.TRANSACTION
    stack.vetoes.append(has_one)


def _only_unit(unit: str, station: Station) -> None:
    station.power.units = (unit,)


def _only_level_0(station: Station) -> None:
    station.power.stack.max_level = 0


def _only_one_period(station: Station) -> None:
    station.power.stack.max_periods = 1


def _claim_phase_switching(station: Station) -> None:
    station.claims_phase_switching, station.power.switches_phases = True, False


def _forget_at_boot(station: Station) -> None:
    station.hooks.on_boot.append(partial(station.clear, lambda _: True))


def _forget_offline(station: Station) -> None:
    station.hooks.on_link_lost.append(partial(station.clear, lambda _: True))


FLAWS = {
    "forgets-profiles": Flaw(25, "loses all profiles in a reboot", fit=_forget_at_boot),
    "watts-only": Flaw(28, "takes limits in W only, and says so", fit=partial(_only_unit, "W")),
    "amps-only": Flaw(28, "takes limits in A only, and says so", fit=partial(_only_unit, "A")),
    "whole-amps": Flaw(30, "rejects a fraction of an amp", answer=_rejecting(_has_fraction)),
    "level-0-only": Flaw(31, "has only stack level 0, and says so", fit=_only_level_0),
    "overstates-levels": Flaw(
        31,
        "advertises stack level 8, and rejects all but 0",
        answer=_rejecting(lambda c: _field(c, "stackLevel") != 0),
    ),
    "three-levels": Flaw(
        31,
        "advertises stack level 8, and rejects those above 2",
        answer=_rejecting(lambda c: _field(c, "stackLevel") not in (0, 1, 2)),
    ),
    "refuses-now-and-then": Flaw(
        36, f"rejects one profile in {REFUSES_EVERY}", fit=_refuse_now_and_then
    ),
    "stuck-tx-profile": Flaw(
        33,
        "a session's first TxProfile can be neither replaced nor cleared",
        fit=_keep_first_tx_profile,
    ),
    "no-smart-charging": Flaw(
        33, "has no smart charging, and says so", fit=_without_smart_charging, answer=_not_supported
    ),
    "idle-shows-cap": Flaw(
        34,
        "an idle cable's composite schedule shows only the station maximum",
        rewrite=_cap_when_idle,
    ),
    "one-period": Flaw(31, "takes one period to a schedule, and says so", fit=_only_one_period),
    "relative-only": Flaw(
        32, "rejects all but Relative profiles", answer=_rejecting(lambda c: not _is_relative(c))
    ),
    "no-relative": Flaw(32, "rejects Relative profiles", answer=_rejecting(_is_relative)),
    "no-station-max": Flaw(33, "rejects a station maximum", answer=_rejecting(_is_station_max)),
    "no-tx-profile": Flaw(
        33,
        "rejects TxProfile",
        answer=_rejecting(lambda c: _field(c, "chargingProfilePurpose") == "TxProfile"),
    ),
    "no-profiles": Flaw(33, "rejects every profile", answer=_rejecting(lambda _: True)),
    "no-composite-schedule": Flaw(34, "rejects GetCompositeSchedule", answer=_no_composite),
    "worn-flash": Flaw(
        36,
        f"rejects every profile after the first {FLASH_WRITES}",
        answer=_rejecting(lambda c: c.station.power.stack.writes >= FLASH_WRITES),
    ),
    "claims-phase-switching": Flaw(
        38, "advertises phase switching, and ignores numberPhases", fit=_claim_phase_switching
    ),
    "drops-profiles-offline": Flaw(
        39, "loses all profiles with the link, and goes to full power", fit=_forget_offline
    ),
}
