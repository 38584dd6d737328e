"""What a server may configure. Each OCPP version has its own names for these."""

from dataclasses import dataclass

_REGISTER = ("Energy.Active.Import.Register",)
_USUAL = (*_REGISTER, "Power.Active.Import", "Current.Import")


@dataclass(kw_only=True)
class Settings:
    """An interval of 0 turns the thing off."""

    meter_interval_s: float = 30
    measurands: tuple[str, ...] = _USUAL
    start_measurands: tuple[str, ...] = _REGISTER
    end_measurands: tuple[str, ...] = _REGISTER
    aligned_measurands: tuple[str, ...] = _USUAL
    """In 2.0.1, these three are for Started, for Ended and for a triggered MeterValues."""
    heartbeat_s: float = 300
    ping_s: float = 60
    retry_s: float = 10
    attempts: int = 3
    """The wait before a resend grows for this many attempts. Resending itself never ends."""
    known_tags_offline: bool = True
    unknown_tags_offline: bool = True
    known_tags_without_asking: bool = False
    use_local_list: bool = True
    stop_on_refused_tag: bool = True
