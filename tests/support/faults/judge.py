"""Compares the service's day with the simulator's, and counts each excuse that it makes."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field

from ampyard_sim.messages import Started, Stopped
from tests.support.faults.building import INTERVAL_S
from tests.support.faults.draw import METER_INTERVAL_S

ANSWER_S = INTERVAL_S + 15
"""The time for the meter's next reading, and for chargers that answer late."""
NOTICE_S = METER_INTERVAL_S + 15
"""The same for a charger's next sample."""
ROUNDING_KWH = 0.0015
METER_STEP = 0.001
"""The grid meter reads to a watt and a milliamp."""
LEAST_SHARE = 0.05


@dataclass
class Verdict:
    overloads: list = field(default_factory=list)
    mismatches: list = field(default_factory=list)
    faults: Counter = field(default_factory=Counter)
    excuses: Counter = field(default_factory=Counter)
    story: list = field(default_factory=list)
    sessions: int = 0
    energy_kwh: float = 0
    wanted_kwh: float = 0
    chargers: int = 0
    profile_writes: float = 0
    cpu_s: float = 0
    has_back_office: bool = False
    billed: int = 0
    """The transactions that the back office's ledger has exactly as the charger told them."""
    told: dict = field(default_factory=dict)
    """When the server confirmed the start and the stop of each session."""
    met_at: dict = field(default_factory=dict)
    """When each charger had accepted a default on every cable."""
    offline_starts: set = field(default_factory=set)

    def judge_circuits(self, overloads, metered, rises, blind_spans):
        """`blind_spans` are (cause, start, end, amps): a charger that nothing could yet hold."""
        for overload in overloads:
            end = overload.start + overload.duration_s
            if overload.circuit == "main" and metered and overload.excess <= METER_STEP:
                self.excuses["overload within the last digit of the grid meter"] += 1
            elif overload.circuit == "main" and any(
                at - 0.001 <= overload.start
                and end <= at + ANSWER_S
                and overload.excess <= rise_a * (1 if overload.phase else 0.23) + 0.001
                for at, rise_a in rises
            ):
                self.excuses["overload just after the building's load rose"] += 1
            elif causes := [
                cause
                for cause, start, until, amps in blind_spans
                if start - 0.001 <= overload.start
                and end <= until
                and overload.excess <= amps * (1 if overload.phase else 0.69) + 0.001
            ]:
                self.excuses[f"overload {causes[0]}"] += 1
            else:
                self.overloads.append(overload)

    def judge_records(self, lot, quirks, records, lost):
        """Each true session must have one record on its cable, and no record may be left over."""
        kept = defaultdict(list)
        for record in records:
            kept[record["charger_id"], record["cable"]].append(record)
        for name, charger in lot.chargers.items():
            own_kwh = sum(r["energy_kwh"] for r in records if r["charger_id"] == name)
            true_kwh = sum(session.energy_kwh + ROUNDING_KWH for session in charger.sessions)
            if lost and "evse-once" in quirks[name] and own_kwh <= true_kwh:
                unplaced = kept.pop((name, None), [])
                self.excuses["session whose cable was named only before a restore"] += len(unplaced)
            for cable in charger.station.cables:
                true = [s for s in charger.sessions if s.cable == cable]
                mine = kept.pop((name, cable), [])
                self._judge_cable(charger, quirks[name], true, mine, lost)
        self.mismatches += [record for left in kept.values() for record in left]

    def _judge_cable(self, charger, quirks, true, records, lost):
        spare = [record["energy_kwh"] for record in records if record["ended_at"]]
        power = charger.station.power
        unseen_kwh = power.rated_a * power.watts_per_a * 2 * METER_INTERVAL_S / 3.6e6
        unmatched = []

        def is_lost(session):
            return any(self._told_within(charger, session, *span) for span in lost)

        def has_excuse(session):
            return is_lost(session) or session.start < self.met_at.get(charger.id, math.inf)

        for session in sorted(true, key=has_excuse):  # two may have nearly the same energy
            same = [kwh for kwh in spare if abs(kwh - session.energy_kwh) <= ROUNDING_KWH]
            spare.remove(same[0]) if same else unmatched.append(session)
        excused_kwh, missing = 0.0, []
        for session in unmatched:
            short = [kwh for kwh in spare if 0 < session.energy_kwh - kwh <= unseen_kwh]
            if is_lost(session):
                self.excuses[
                    "session whose start or stop was told between a backup and its restore"
                ] += 1
                excused_kwh += session.energy_kwh + ROUNDING_KWH
            elif (
                short
                and "offline-start-at-zero" in quirks
                and (charger.id, session.start) in self.offline_starts
            ):
                self.excuses["energy before the first true reading of an offline start"] += 1
                spare.remove(max(short))
            elif "joins-in-mid-charge" in quirks and session.start < (
                met_at := self.met_at.get(charger.id, math.inf)
            ):
                self.excuses["energy before a charger's first connection"] += 1
                unmet_kwh = unseen_kwh * (1 + (met_at - session.start) / NOTICE_S)
                near = [kwh for kwh in spare if 0 <= session.energy_kwh - kwh <= unmet_kwh]
                if near:
                    spare.remove(max(near))
                elif session.energy_kwh > unmet_kwh:
                    missing.append(session.energy_kwh)
            else:
                missing.append(session.energy_kwh)
        still_open = [record["id"] for record in records if not record["ended_at"]]
        if missing or sum(spare) > excused_kwh or (not excused_kwh and (spare or still_open)):
            found = {"true_kwh": missing, "kept_kwh": spare, "open": still_open}
            self.mismatches.append({"charger": charger.id, "quirks": sorted(quirks), **found})

    def judge_totals(self, peak_kw, highest_kw, carried_kwh):
        """`carried_kwh` is the most that the circuits could have brought to the chargers."""
        if peak_kw > highest_kw:
            self.mismatches.append({"peak_kw": peak_kw, "possible_kw": highest_kw})
        if self.energy_kwh < LEAST_SHARE * min(self.wanted_kwh, carried_kwh):
            self.mismatches.append({"starved_kwh": self.energy_kwh, "of": self.wanted_kwh})

    def watch(self, charger, clock):
        """Notes when each start and stop leaves the charger's queue."""
        outbox = charger.station.outbox
        remove = outbox.remove

        def confirmed(entry):
            if isinstance(message := entry.message, Started | Stopped):
                key = charger.id, message.transaction.start
                self.told.setdefault(key, []).append(clock.now())
                if isinstance(message, Started) and message.mark.offline:
                    self.offline_starts.add(key)
            remove(entry)

        outbox.remove = confirmed

    def _told_within(self, charger, session, backup, restore):
        return any(backup <= at <= restore for at in self.told.get((charger.id, session.start), ()))
