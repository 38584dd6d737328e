"""Compares the back office's ledger with the starts and stops that left the chargers' queues."""

from collections import defaultdict

from ampyard_sim.messages import Started, Stopped

STAMP_S = 0.0011
"""Timestamps are sent in whole milliseconds."""
READING_WH = 0.01


class Billing:
    def __init__(self, lot, quirks, verdict):
        self._lot, self._quirks, self._verdict = lot, quirks, verdict
        self._acknowledged = defaultdict(dict)
        """The start and the stop of each charger's transactions, as far as Ampyard took them."""
        verdict.has_back_office = True
        for charger in lot.chargers.values():
            self._watch(charger)

    def _watch(self, charger):
        outbox = charger.station.outbox
        remove = outbox.remove

        def acknowledged(entry):
            if isinstance(message := entry.message, Started | Stopped):
                self._acknowledged[charger.id, message.transaction][type(message)] = message
            remove(entry)

        outbox.remove = acknowledged

    def judge(self, ledger, lost):
        """Each finished transaction must have one entry, and no entry may be left over."""
        verdict, spare = self._verdict, list(ledger)
        for (name, transaction), messages in self._acknowledged.items():
            start, stop = messages.get(Started), messages.get(Stopped)
            own = [
                entry
                for entry in spare
                if entry.charger_id == name
                and entry.tag in (transaction.tag, "", None)
                and (
                    entry.transaction_id == transaction.own_id
                    or _is_at(entry.start, start)
                    or _is_at(entry.end, stop)
                )
            ]
            if stop and (exact := [e for e in own if self._is_exact(e, start, stop)]):
                spare.remove(entry := exact[0])
                if not start:
                    verdict.excuses["entry with no start, which another server had taken"] += 1
                elif entry.energy_kwh is None:
                    verdict.excuses["entry with no energy, from a charger that sent none"] += 1
                else:
                    verdict.billed += 1
                continue
            told_at = verdict.told[name, transaction.start]
            if any(backup <= at <= restore for at in told_at for backup, restore in lost):
                verdict.excuses["entry that was queued between a backup and its restore"] += 1
            else:
                true = {
                    "start": start and (start.at, transaction.start_wh),
                    "stop": stop and (stop.at, transaction.register_wh),
                }
                found = {"quirks": sorted(self._quirks[name]), "ledger": own}
                verdict.mismatches.append({"not_billed": name, **true, **found})
            spare = [entry for entry in spare if entry not in own]
        verdict.mismatches += [{"billed_in_excess": entry} for entry in spare]

    def _is_exact(self, entry, start, stop):
        """The ledger is held to what the charger said, even where a quirk made that untrue."""
        quirks, transaction = self._quirks[entry.charger_id], stop.transaction
        is_201 = self._lot.chargers[entry.charger_id].station.tells_events

        def reads(kept_wh, wh):
            if kept_wh is None:
                return is_201 and "empty-measurands" in quirks
            return abs(kept_wh - wh) <= READING_WH

        if not (_is_at(entry.end, stop) and reads(entry.end_wh, transaction.register_wh)):
            return False
        if not start:
            return entry.start is None and "joins-in-mid-charge" in quirks
        says_zero = "offline-start-at-zero" in quirks and start.mark.offline
        return (
            _is_at(entry.start, start)
            and entry.cable == transaction.cable
            and reads(entry.start_wh, 0 if says_zero else transaction.start_wh)
        )


def _is_at(stamp, message):
    return bool(message) and stamp is not None and abs(stamp - message.at) <= STAMP_S
