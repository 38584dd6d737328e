"""Decides what becomes of each setting that a back office writes, and what it reads back."""

import re
from collections.abc import Mapping
from enum import Enum, auto
from typing import NamedTuple

from ampyard.gateway import lenient
from ampyard.gateway.frames import Payload
from ampyard.gateway.inbound import HEARTBEAT_S
from ampyard.gateway.probe import MEASURANDS, PING_INTERVAL_S
from ampyard.gateway.samples import ENERGY
from ampyard.model.chargers.charger import Charger

METER_INTERVALS = ("metervaluesampleinterval", "sampleddatactrlr.txupdatedinterval")
_PASSWORDS = ("authorizationkey", "securityctrlr.basicauthpassword")
_LONGEST_S = {"heartbeatinterval": HEARTBEAT_S, "websocketpinginterval": PING_INTERVAL_S}
_MEASURANDS = {
    "metervaluessampleddata": MEASURANDS,
    "sampleddatactrlr.txupdatedmeasurands": MEASURANDS,
    "aligneddatactrlr.measurands": MEASURANDS,
    "sampleddatactrlr.txstartedmeasurands": (ENERGY,),
    "sampleddatactrlr.txendedmeasurands": (ENERGY,),
}
_STRANDS = (
    "ur[il](?!ng|ty)|endpoint|server|host|backend|backoffice|centralsystem|csms|security|network"
    "|identity|(box|point|station)id$|password|apn|proxy|dns|dhcp|ipaddr|wifi|wlan|ssid|tls|ssl"
    "|ocpp(version|mode|enabled?)"
)
_BEARS_ON_CURRENT = (
    "(?<!con)current|amp(s|ere)|power|phase|smartcharg|profile|load(bal|man|shar)|fallback"
    "|failsafe|safe(ty)?limit|clockctrlr|timezone|timeoffset|ntp(?![a-r])|sampleddatactrlr.enabled"
)
_GUARDED = re.compile(f"{_STRANDS}|{_BEARS_ON_CURRENT}")
_ADDRESS = re.compile(r"wss?://", re.IGNORECASE)


class Fate(Enum):
    PASSED = auto()
    SHARED = auto()
    """The charger gets a value that serves both, and the back office reads back its own."""
    PASSWORD = auto()
    """It is the password of the back office's leg, and never reaches the charger."""
    REFUSED = auto()


class Decision(NamedTuple):
    fate: Fate
    value: str


def decide(name: str, value: str, charger: Charger) -> Decision:
    """Returns what becomes of a value, and what the charger is to get. `name` is `name_of` it."""
    if name in _PASSWORDS:
        return Decision(Fate.PASSWORD, value)
    longest_s = _LONGEST_S.get(name.removeprefix("ocppcommctrlr."))
    if longest_s := charger.quirks.meter_interval_s if name in METER_INTERVALS else longest_s:
        if (wanted_s := lenient.integer(value)) is None or wanted_s < 0:
            return Decision(Fate.REFUSED, value)
        return Decision(Fate.SHARED, str(wanted_s if 0 < wanted_s < longest_s else longest_s))
    if needed := _MEASURANDS.get(name):
        listed = [each.strip() for each in value.split(",") if each.strip()]
        return Decision(Fate.SHARED, ",".join(dict.fromkeys([*listed, *needed])))
    is_guarded = _GUARDED.search(re.sub("[_ -]", "", name)) or _ADDRESS.search(value)
    return Decision(Fate.REFUSED if is_guarded or not name else Fate.PASSED, value)


def name_of(entry: Payload) -> str:
    """Returns the lower-case name of the setting that an entry of either version is about."""
    if "component" not in entry:
        return str(entry.get("key") or "").strip().lower()
    parts = (lenient.mapping(entry.get(part)).get("name") for part in ("component", "variable"))
    return ".".join(str(part).strip() for part in parts).lower()


def as_written(answer: Payload, written: Mapping[str, str]) -> None:
    """Puts the back office's own values into a charger's answer or report, and hides passwords."""
    for key, field in (("configurationKey", "value"), ("getVariableResult", "attributeValue")):
        for entry in lenient.mappings(answer.get(key)):
            _rewrite(entry, field, name_of(entry), written)
    for entry in lenient.mappings(answer.get("reportData")):
        for attribute in lenient.mappings(entry.get("variableAttribute")):
            if attribute.get("type") in (None, "Actual"):
                _rewrite(attribute, "value", name_of(entry), written)


def _rewrite(entry: Payload, field: str, name: str, written: Mapping[str, str]) -> None:
    if name in _PASSWORDS:
        entry.pop(field, None)
    elif name in written and field in entry:
        entry[field] = written[name]
