"""Makes each kind of notice, in words of time, energy and money."""

import uuid
from dataclasses import dataclass
from datetime import datetime

from ampyard.model.notice import Kind, Notice
from ampyard.model.rate import Rate
from ampyard.model.records.idle import IdleSpan
from ampyard.model.records.record import Record
from ampyard.model.reservation import SITES_CAUSES, Reservation
from ampyard.model.site import Site


@dataclass(frozen=True, slots=True)
class Wording:
    """Words the notices of one site at one moment."""

    site: Site
    now: float

    def full(self, record: Record) -> Notice:
        text = f"It took {record.energy_kwh:.1f} kWh at {self._place(record)}, and takes no more."
        return self._of_session(record, "full", "Your car seems to be full", text)

    def stopped(self, record: Record, why: str) -> Notice:
        text = f"{why}. Your car has had {record.energy_kwh:.1f} kWh at {self._place(record)}."
        mark = "" if record.ended_at is None else "ended"
        return self._of_session(record, "stopped", "Charging has stopped", text, mark)

    def short(self, record: Record, expected_kwh: float, needed_kwh: float, by: float) -> Notice:
        text = f"Expect about {expected_kwh:.1f} of {needed_kwh:.1f} kWh by {self._time(by)}."
        mark = f"{needed_kwh:g} {by:.0f}"
        return self._of_session(record, "short", "Your car will fall short", text, mark)

    def idle(self, record: Record, span: IdleSpan, rate: Rate) -> Notice:
        title = "Please unplug: an idle fee applies"
        if self.now < span.fee_from:
            title = f"Unplug by {self._time(span.fee_from)} to avoid an idle fee"
        text = (
            f"Your car at {self._place(record)} takes no more energy. "
            f"From {self._time(span.fee_from)}, staying costs {rate.idle_per_hour:.2f} "
            f"{self.site.currency} an hour."
        )
        if rate.max_idle_fee is not None:
            text += f" The fee is at most {rate.max_idle_fee:.2f} {self.site.currency}."
        return self._of_session(record, "idle", title, text, f"{record.energy_kwh:.3f}")

    def moved(self, booked: Reservation) -> Notice:
        title = f"Your reservation has moved to {self._place(booked)}"
        text = f"{booked.notice} It is still for {self._stay(booked)}."
        return self._of_reservation(booked, "moved", title, text, _terms(booked))

    def at_risk(self, booked: Reservation) -> Notice:
        text = f"{booked.at_risk} You booked {self._stay(booked)} at {self._place(booked)}."
        title = "Your reservation is at risk"
        return self._of_reservation(booked, "at_risk", title, text, _terms(booked))

    def lapsed(self, booked: Reservation) -> Notice:
        why = "The site could not keep" if booked.cause in SITES_CAUSES else "No car came for"
        text = f"{why} your {self._stay(booked)} at {self._place(booked)}."
        if booked.no_show_fee and booked.outcome == "missed":
            text += f" The fee for that is {booked.no_show_fee} {booked.currency}."
        return self._of_reservation(booked, "lapsed", "Your reservation has lapsed", text)

    def cancelled(self, booked: Reservation) -> Notice:
        text = f"It was for {self._stay(booked)} at {self._place(booked)}."
        title = "The operator has cancelled your reservation"
        return self._of_reservation(booked, "cancelled", title, text)

    def _of_session(self, of: Record, kind: Kind, title: str, text: str, mark: str = "") -> Notice:
        return self._notice(of, kind, title, text, mark, of.id, None)

    def _of_reservation(
        self, of: Reservation, kind: Kind, title: str, text: str, mark: str = ""
    ) -> Notice:
        return self._notice(of, kind, title, text, mark, None, of.id)

    def _notice(
        self,
        of: Record | Reservation,
        kind: Kind,
        title: str,
        text: str,
        mark: str,
        session_id: int | None,
        reservation_id: str | None,
    ) -> Notice:
        assert of.driver_id
        return Notice(
            id=str(uuid.uuid4()),
            site_id=self.site.id,
            driver_id=of.driver_id,
            kind=kind,
            session_id=session_id,
            reservation_id=reservation_id,
            mark=mark,
            title=title,
            text=text,
            created_at=self.now,
        )

    def _place(self, of: Record | Reservation) -> str:
        charger = self.site.charger.get(of.charger_id)
        cable = charger and charger.cable_name(of.cable)
        return self.site.called(of.charger_id) + (f", {cable}" if cable else "")

    def _stay(self, booked: Reservation) -> str:
        start = self._time(booked.arrival)
        return f"{booked.energy_kwh:.1f} kWh from {start} to {self._time(booked.departure)}"

    def _time(self, at: float) -> str:
        """Names the day unless it is today. A notice is read later, so it never says tomorrow."""
        then, today = (datetime.fromtimestamp(t, self.site.timezone) for t in (at, self.now))
        day = "" if then.date() == today.date() else f" on {then.day} {then:%B}"
        return f"{then:%H:%M}{day}"


def _terms(booked: Reservation) -> str:
    return f"{booked.charger_id} {booked.arrival:.0f} {booked.departure:.0f} {booked.energy_kwh:g}"
