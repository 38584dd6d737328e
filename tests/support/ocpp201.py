"""Payloads of a 2.0.1 transaction, for a scripted charger."""

V201 = {"offers": ["ocpp2.0.1"]}
_TRIGGERS = {"Started": "CablePluggedIn", "Updated": "MeterValuePeriodic", "Ended": "EVDeparted"}


def token(tag):
    return {"idToken": {"idToken": tag, "type": "ISO14443"}}


def event(peer, step, seq_no, wh, tag=None, ref="T1", cable=1, **keys):
    return {
        "eventType": step,
        "timestamp": peer.stamp(),
        "triggerReason": "Authorized" if tag else _TRIGGERS[step],
        "seqNo": seq_no,
        "transactionInfo": {"transactionId": ref},
        "evse": {"id": cable, "connectorId": 1},
        "meterValue": [{"timestamp": peer.stamp(), "sampledValue": [{"value": wh}]}],
        **(token(tag) if tag else {}),
        **keys,
    }
