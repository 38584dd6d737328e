"""A site's alarms: those that follow from its state, and those that something reported."""

from collections.abc import Iterable

from ampyard.model.alarm import Alarm, AlarmKind, Standing
from ampyard.model.slots import HOUR_S

REPORT_STANDS_S = HOUR_S


class Alarms:
    """Holds the alarms that stand, and lists each one that begins or ends."""

    def __init__(self) -> None:
        self.standing: dict[tuple[str, str], Standing] = {}
        self.changes: list[tuple[Standing, bool]] = []
        """Each alarm that has begun or ended since the last step, and whether it now stands."""
        self.reported: list[Alarm] = []
        """The reports of the event that is being handled, which `raise_reported` gives a time."""
        self._reported_at: dict[tuple[str, str], float] = {}

    def report(self, kind: AlarmKind, subject: str, message: str) -> None:
        """Reports a trouble that does not show in the state. It stands for an hour from now."""
        self.reported.append(Alarm(kind, subject, message))

    def withdraw(self, kind: str, subject: str) -> None:
        """Lets a reported alarm end at the next review."""
        self._reported_at.pop((kind, subject), None)

    def is_reported_before(self, kind: str, subject: str, at: float) -> bool:
        """Tells whether a report stands that was last made before that time."""
        return self._reported_at.get((kind, subject), at) < at

    def recall(self, alarms: Iterable[Standing]) -> None:
        """Lets alarms from before a restart stand again, so that their end is listed."""
        self.standing.update(((each.alarm.kind, each.alarm.subject), each) for each in alarms)

    def raise_reported(self, now: float) -> None:
        for alarm in self.reported:
            self._reported_at[alarm.kind, alarm.subject] = now
            self._raise(alarm, now)
        self.reported.clear()

    def review(self, alarms: Iterable[Alarm], now: float) -> None:
        """Takes all the alarms that follow from the state, and ends those that no longer do."""
        self.raise_reported(now)
        reports = {key: at for key, at in self._reported_at.items() if now < at + REPORT_STANDS_S}
        self._reported_at, current = reports, {(a.kind, a.subject): a for a in alarms}
        for key in [key for key in self.standing if key not in current and key not in reports]:
            self.changes.append((self.standing.pop(key), False))
        for alarm in current.values():
            self._raise(alarm, now)

    def _raise(self, alarm: Alarm, now: float) -> None:
        known = self.standing.get(key := (alarm.kind, alarm.subject))
        if known is None or known.alarm != alarm:
            self.standing[key] = Standing(alarm, known.since if known else now)
        if known is None:
            self.changes.append((self.standing[key], True))
