"""Checks all of one session's signed values against the key that is pinned for its meter."""

import contextlib
from collections.abc import Sequence

from ampyard.model.chargers.messages import SignedValue
from ampyard.model.records.record import ERASED, Record
from ampyard.model.records.signed import SignedCheck
from ampyard.readers.ocmf.chain import NoEnd, Span, span_of
from ampyard.readers.ocmf.record import Unsound, read
from ampyard.readers.ocmf.wrappers import Unwrapped, key_bytes, unwrap

SAME_START_KWH = 0.1


def check(session: Record, values: Sequence[SignedValue], pinned: str | None) -> SignedCheck:
    """Returns what the records show. `SignedCheck.against` compares that with the billed energy."""
    if session.start_key.startswith(ERASED):
        return session.signed_check or SignedCheck("unchecked", "They were erased with the driver.")
    found = unwrap(values)
    result = SignedCheck("unchecked", records=len(found), sent_key=_sent_key(found))
    if found and not any(each.is_ocmf for each in found):
        return result._replace(reason="They are in another format than OCMF.")
    if pinned is None:
        return result._replace(reason="No key is pinned for this meter.")
    from ampyard.readers.ocmf.keys import MeterKey

    key = MeterKey(pinned)
    result = result._replace(pinned_key=key.hex)
    if not found and not session.register.energy_wh:
        return result._replace(reason="Nothing was drawn, and nothing was signed.")
    try:
        if not found:
            raise NoEnd("The charger sent no signed readings, although its meter's key is pinned.")
        records = [read(each.data) for each in found if each.is_ocmf]
        if not all(key.signed(each.payload, each.signature) for each in records):
            raise Unsound("A signature does not match the meter's pinned key.")
        span = span_of(records)
        _same_start(session, span)
    except Unsound as fault:
        if isinstance(fault, NoEnd) and session.stop_key is None:
            return result._replace(reason="The charger has not yet sent the end of the session.")
        return result._replace(status="invalid", reason=str(fault))
    return result._replace(status="verified", energy_kwh=float(span.end_kwh - span.begin_kwh))


def _same_start(session: Record, span: Span) -> None:
    """Refuses another session's records. A count that starts at zero cannot be told apart."""
    signed_kwh, start_kwh = float(span.begin_kwh), sum(session.register.bases_wh[:1]) / 1000
    comparable = span.is_total and signed_kwh and start_kwh and not session.joined
    if comparable and abs(signed_kwh - start_kwh) > SAME_START_KWH:
        raise Unsound(
            f"The signed records begin at {signed_kwh:.3f} kWh on the meter,"
            f" but the session began at {start_kwh:.3f} kWh."
        )


def _sent_key(found: Sequence[Unwrapped]) -> str | None:
    for each in reversed(found):
        text = each.key
        with contextlib.suppress(Unsound):
            text = text or read(each.data).key
        if text and (key := key_bytes(text)):
            return key.hex().upper()
    return None
