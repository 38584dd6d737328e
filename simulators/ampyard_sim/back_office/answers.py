"""What a back office answers to each call of a charger's, in OCPP 1.6J and 2.0.1."""

from collections.abc import Collection

from ampyard_sim.back_office.ledger import Json, Ledger
from ampyard_sim.clock import Clock
from ampyard_sim.ocppj.times import to_text

HEARTBEAT_S, BOOT_RETRY_S = 300, 30
WRONG_CLOCK_S = -400 * 86_400
ONLY_ACKNOWLEDGED = {
    *("StatusNotification", "MeterValues", "FirmwareStatusNotification"),
    *("DiagnosticsStatusNotification", "LogStatusNotification", "SecurityEventNotification"),
    *("NotifyReport", "NotifyEvent", "ReportChargingProfiles", "ReservationStatusUpdate"),
    *("NotifyChargingLimit", "ClearedChargingLimit"),
}


class Answers:
    def __init__(
        self, ledger: Ledger, clock: Clock, tags: Collection[str] | None, flaws: set[str]
    ) -> None:
        self._ledger, self._clock, self._flaws = ledger, clock, flaws
        self._tags = None if tags is None else {tag.casefold() for tag in tags}
        self._last_id = 0

    def to(self, charger_id: str, is_201: bool, action: str, call: Json) -> Json | None:
        """Returns the result, or None for an unknown action. A malformed call raises."""
        match action, is_201:
            case "BootNotification", _:
                return self._boot()
            case "Heartbeat", _:
                return self._time()
            case "Authorize", False:
                return {"idTagInfo": self._verdict(call["idTag"], "Invalid")}
            case "Authorize", True:
                return self._token_info(call["idToken"])
            case "StartTransaction", False:
                entry = self._ledger.start(charger_id, call, self._new_id)
                verdict = self._verdict(call["idTag"], "Invalid")
                return {"transactionId": entry.transaction_id, "idTagInfo": verdict}
            case "StopTransaction", False:
                self._ledger.stop(charger_id, call)
                return {}
            case "TransactionEvent", True:
                self._ledger.event(charger_id, call)
                return self._token_info(call["idToken"]) if call.get("idToken") else {}
            case "DataTransfer", _:
                return {"status": "UnknownVendorId"}
            case "NotifyEVChargingNeeds" | "NotifyEVChargingSchedule", True:
                return {"status": "Rejected"}
        return {} if action in ONLY_ACKNOWLEDGED else None

    def _boot(self) -> Json:
        for flaw, status in (("rejects-boots", "Rejected"), ("pending-boots", "Pending")):
            if flaw in self._flaws:
                return self._time() | {"status": status, "interval": BOOT_RETRY_S}
        return self._time() | {"status": "Accepted", "interval": HEARTBEAT_S}

    def _time(self) -> Json:
        wrong_by_s = WRONG_CLOCK_S if "wrong-clock" in self._flaws else 0
        return {"currentTime": to_text(self._clock.now() + wrong_by_s)}

    def _token_info(self, token: Json) -> Json:
        return {"idTokenInfo": self._verdict(token["idToken"], "Unknown")}

    def _verdict(self, tag: str, refusal: str) -> Json:
        is_known = self._tags is None or tag.casefold() in self._tags
        return {"status": "Accepted" if is_known else refusal}

    def _new_id(self) -> int:
        if "zero-ids" in self._flaws:
            return 0
        if not (self._last_id and "repeated-ids" in self._flaws):
            self._last_id += 1
        return self._last_id
