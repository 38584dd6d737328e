"""The device model. Names match without regard to case, and all EVSEs are alike."""

from dataclasses import replace
from typing import Any

from ocpp.v201 import call, call_result

from ampyard_sim.messages import Report
from ampyard_sim.ocppj.times import to_text
from ampyard_sim.ocppj.values import as_text, parse, rotation
from ampyard_sim.station import Station

WRITABLE = {
    "SampledDataCtrlr.TxUpdatedInterval": "meter_interval_s",
    "SampledDataCtrlr.TxUpdatedMeasurands": "measurands",
    "SampledDataCtrlr.TxStartedMeasurands": "start_measurands",
    "SampledDataCtrlr.TxEndedMeasurands": "end_measurands",
    "AlignedDataCtrlr.Measurands": "aligned_measurands",
    "OCPPCommCtrlr.HeartbeatInterval": "heartbeat_s",
    "OCPPCommCtrlr.WebSocketPingInterval": "ping_s",
    "OCPPCommCtrlr.MessageAttempts.TransactionEvent": "attempts",
    "OCPPCommCtrlr.MessageAttemptInterval.TransactionEvent": "retry_s",
    "AuthCtrlr.LocalAuthorizeOffline": "known_tags_offline",
    "AuthCtrlr.OfflineTxForUnknownIdEnabled": "unknown_tags_offline",
    "AuthCtrlr.LocalPreAuthorize": "known_tags_without_asking",
    "LocalAuthListCtrlr.Enabled": "use_local_list",
    "TxCtrlr.StopTxOnInvalidId": "stop_on_refused_tag",
}
"""Component, variable and, where there is one, instance."""
DATA_TYPES = {bool: "boolean", tuple: "MemberList", str: "string"}


def get_variables(station: Station, get_variable_data: list[dict[str, Any]], **_: object) -> Any:
    values, results = _values(station), []
    for item in get_variable_data:
        name, status = _find(item, values)
        results.append(
            _result(item, status) | {"attribute_value": as_text(values[name]) if name else None}
        )
    return call_result.GetVariables(results)


def set_variables(station: Station, set_variable_data: list[dict[str, Any]], **_: object) -> Any:
    values, results = _values(station), []
    for item in set_variable_data:
        name, status = _find(item, values)
        if name:
            parsed = parse(item["attribute_value"].strip(), values[name])
            if name in WRITABLE and parsed is not None:
                station.configure(replace(station.settings, **{WRITABLE[name]: parsed}))
            else:
                status = "Rejected"
        results.append(_result(item, status))
    return call_result.SetVariables(results)


def get_base_report(station: Station, request_id: int, **_: object) -> Any:
    data = []
    for name, value in _values(station).items():
        component, variable, instance = (*name.split("."), None)[:3]
        mutability = "ReadWrite" if name in WRITABLE else "ReadOnly"
        kind = {"data_type": DATA_TYPES.get(type(value), "integer"), "supports_monitoring": False}
        for evse in [{"id": n} for n in station.cables] if component == "EVSE" else [None]:
            entry = {
                "component": {"name": component, "evse": evse},
                "variable": {"name": variable, "instance": instance},
                "variable_attribute": [{"value": as_text(value), "mutability": mutability}],
                "variable_characteristics": kind,
            }
            data.append(entry)
    report = call.NotifyReport(request_id, to_text(station.own_time()), 0, data)
    station.outbox.notify(Report(report))
    return call_result.GetBaseReport("Accepted")


def _find(item: dict[str, Any], values: dict[str, object]) -> tuple[str | None, str]:
    component, variable = item["component"]["name"], item["variable"]
    asked = ".".join(filter(None, (component, variable["name"], variable.get("instance"))))
    names = {name.lower(): name for name in values}
    if not any(name.startswith(f"{component.lower()}.") for name in names):
        return None, "UnknownComponent"
    if asked.lower() not in names:
        return None, "UnknownVariable"
    if item.get("attribute_type", "Actual") != "Actual":
        return None, "NotSupportedAttributeType"
    return names[asked.lower()], "Accepted"


def _result(item: dict[str, Any], status: str) -> dict[str, Any]:
    echoed = {key: item.get(key) for key in ("component", "variable", "attribute_type")}
    return echoed | {"attribute_status": status}


def _values(station: Station) -> dict[str, object]:
    power, most_tags = station.power, station.local_list.max_per_message
    return {
        "SmartChargingCtrlr.Available": station.takes_profiles,
        "SmartChargingCtrlr.Enabled": station.takes_profiles,
        "SmartChargingCtrlr.RateUnit": power.units,
        "SmartChargingCtrlr.ProfileStackLevel": power.stack.max_level,
        "SmartChargingCtrlr.PeriodsPerSchedule": power.stack.max_periods,
        "SmartChargingCtrlr.Entries.ChargingProfiles": len(power.stack.profiles),
        "SmartChargingCtrlr.Phases3to1": station.claims_phase_switching,
        "SmartChargingCtrlr.ACPhaseSwitchingSupported": station.claims_phase_switching,
        "ChargingStation.SupplyPhases": power.terminals,
        "ChargingStation.PhaseRotation": rotation(station.installation),
        "EVSE.SupplyPhases": 0 if station.installation.is_dc else power.terminals,
        "OCPPCommCtrlr.OfflineThreshold": 0,
        "AuthCtrlr.AuthorizeRemoteStart": False,
        "TxCtrlr.TxStartPoint": ("PowerPathClosed",),
        "TxCtrlr.TxStopPoint": ("EVConnected", "Authorized"),
        "DeviceDataCtrlr.ItemsPerMessage.GetVariables": 50,
        "DeviceDataCtrlr.ItemsPerMessage.SetVariables": 50,
        "DeviceDataCtrlr.BytesPerMessage.GetVariables": 65536,
        "DeviceDataCtrlr.BytesPerMessage.SetVariables": 65536,
        "ReservationCtrlr.Available": station.takes_reservations,
        "ReservationCtrlr.NonEvseSpecific": False,
        **({"LocalAuthListCtrlr.ItemsPerMessage": most_tags} if most_tags else {}),
    } | {name: getattr(station.settings, field) for name, field in WRITABLE.items()}
