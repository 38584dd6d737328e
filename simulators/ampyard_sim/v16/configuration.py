"""GetConfiguration and ChangeConfiguration. Keys match without regard to case."""

from dataclasses import replace
from typing import Any

from ocpp.v16 import call_result

from ampyard_sim.ocppj.readings import UNITS
from ampyard_sim.ocppj.values import as_text, parse, rotation
from ampyard_sim.station import Station

WRITABLE = {
    "MeterValueSampleInterval": "meter_interval_s",
    "MeterValuesSampledData": "measurands",
    "HeartbeatInterval": "heartbeat_s",
    "WebSocketPingInterval": "ping_s",
    "TransactionMessageAttempts": "attempts",
    "TransactionMessageRetryInterval": "retry_s",
    "LocalAuthorizeOffline": "known_tags_offline",
    "AllowOfflineTxForUnknownId": "unknown_tags_offline",
    "LocalPreAuthorize": "known_tags_without_asking",
    "LocalAuthListEnabled": "use_local_list",
    "StopTransactionOnInvalidId": "stop_on_refused_tag",
}
_UNITS = {"A": "Current", "W": "Power"}


def get_configuration(station: Station, key: list[str] | None = None) -> Any:
    values = _values(station)
    names = {name.lower(): name for name in values}
    asked = key or list(values)
    known = [names[name.lower()] for name in asked if name.lower() in names]
    return call_result.GetConfiguration(
        [{"key": k, "readonly": k not in WRITABLE, "value": as_text(values[k])} for k in known],
        [name for name in asked if name.lower() not in names] or None,
    )


def change_configuration(station: Station, key: str, value: str) -> Any:
    values = _values(station)
    name = next((name for name in values if name.lower() == key.lower()), None)
    if name is None:
        return call_result.ChangeConfiguration("NotSupported")
    parsed = parse(value.strip(), values[name])
    if name not in WRITABLE or parsed is None:
        return call_result.ChangeConfiguration("Rejected")
    station.configure(replace(station.settings, **{WRITABLE[name]: parsed}))
    return call_result.ChangeConfiguration("Accepted")


def _values(station: Station) -> dict[str, object]:
    most_tags = station.local_list.max_per_message
    return {
        "SupportedFeatureProfiles": (
            "Core",
            *(["SmartCharging"] if station.takes_profiles else []),
            "RemoteTrigger",
            "LocalAuthListManagement",
            "FirmwareManagement",
            *(["Reservation"] if station.takes_reservations else []),
        ),
        "ChargingScheduleAllowedChargingRateUnit": tuple(_UNITS[u] for u in station.power.units),
        "ChargeProfileMaxStackLevel": station.power.stack.max_level,
        "ChargingScheduleMaxPeriods": station.power.stack.max_periods,
        "MaxChargingProfilesInstalled": station.power.stack.capacity,
        "ConnectorSwitch3to1PhaseSupported": station.claims_phase_switching,
        "NumberOfConnectors": len(station.cables),
        "ConnectorPhaseRotation": f"0.{rotation(station.installation) or 'NotApplicable'}",
        "MeterValuesSampledDataMaxLength": len(UNITS),
        "AuthorizeRemoteTxRequests": False,
        "GetConfigurationMaxKeys": 50,
        "ReserveConnectorZeroSupported": False,
        **({"SendLocalListMaxLength": most_tags} if most_tags else {}),
    } | {name: getattr(station.settings, field) for name, field in WRITABLE.items()}
