"""The schedule and decisions files of a replay."""

import csv
from collections.abc import Sequence
from typing import TextIO
from zoneinfo import ZoneInfo

from ampyard.model.reservation import falls_short
from ampyard.model.sessions import Session
from ampyard.model.slots import iso
from ampyard.readers.tables.spreadsheet import spreadsheet_text
from ampyard.studies.replay.figures import delivered_kwh
from ampyard.studies.replay.outcome import Outcome


def write_schedule(file: TextIO, outcome: Outcome, zone: ZoneInfo) -> None:
    writer = csv.writer(file)
    writer.writerow(["session_id", "charger_id", "start", "end", "kw"])
    for draw in outcome.draws:
        ids = map(spreadsheet_text, (draw.session_id, draw.charger_id))
        writer.writerow([*ids, iso(draw.start, zone), iso(draw.end, zone), round(draw.kw, 6)])


def write_decisions(file: TextIO, outcome: Outcome, sessions: Sequence[Session]) -> None:
    writer = csv.writer(file)
    writer.writerow(
        ["session_id", "admitted", "charger_id", "price", "delivered_kwh", "outcome", "cause"]
    )
    for session, kwh in zip(sessions, delivered_kwh(sessions, outcome).tolist(), strict=True):
        charger_id = outcome.parked_at.get(session.session_id)
        ended = outcome.reservations.get(session.session_id)
        result = "short" if falls_short(kwh, session.energy_kwh) else "kept"
        if session.session_id not in outcome.prices:
            result = ""
        writer.writerow(
            [
                spreadsheet_text(session.session_id),
                "false" if charger_id is None else "true",
                spreadsheet_text(charger_id or ""),
                outcome.prices.get(session.session_id, ""),
                round(kwh, 3),
                (ended and ended.outcome) or result,
                (ended and ended.cause) or "",
            ]
        )
