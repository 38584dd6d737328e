"""The record of one charging session, and of the meter samples that belong to it."""

from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from ampyard.model.chargers.messages import Reading
from ampyard.model.rate import Rate
from ampyard.model.records.idle import IdleSpan
from ampyard.model.records.receipt import Receipt, ReceiptTerms
from ampyard.model.records.register import Register
from ampyard.model.records.signed import CHECKING, SignedCheck
from ampyard.model.tag import fold

MAX_RUNS = 1000
JOINED = "joined:"
"""Begins the start key of a session whose own start never came."""
ERASED = "erased-"
"""Begins the start key of a session whose driver was erased, since a start key holds the tag."""
SUPERSEDED, CABLE_FREE, BY_OPERATOR = "Superseded", "CableFree", "ClosedByOperator"
"""Why a session was taken to be over, before or without the charger's own stop."""

Unit = Literal["Wh", "W", "A"]


class CableSample(NamedTuple):
    """One reading of a cable's meter, with the session that it belongs to, if any."""

    charger_id: str
    cable: int | None
    session_id: int | None
    reading: Reading


class Implausible(NamedTuple):
    """A reading that was left out of the session's energy and the site's peaks."""

    at: float
    value: float
    unit: Unit


class Correction(NamedTuple):
    """A change that an operator made to a session."""

    at: float
    by: str
    action: Literal["close", "correct", "assign"]
    reason: str
    old_kwh: float
    new_kwh: float


@dataclass(slots=True, kw_only=True)
class Record:
    """One charging session. Times ending in `stamp` are as the charger's own clock gave them."""

    id: int = 0
    site_id: str
    charger_id: str
    cable: int | None
    ref: str | None
    """The charger's transaction id, where the charger chose it. Otherwise that is `id`."""
    tag: str | None
    verdict: str
    driver_id: str | None
    reservation_id: str | None = None
    unpromised_wh: float = 0.0
    """What it had drawn before its reservation was made, which does not count toward that."""
    start_key: str
    started_at: float
    start_stamp: float | None
    start_received_at: float
    stop_key: str | None = None
    """None until the charger's own stop has come, even if the session is known to be over."""
    ended_at: float | None = None
    stop_stamp: float | None = None
    stop_received_at: float | None = None
    stop_reason: str | None = None
    metered_at: float
    peak_kw: float = 0.0
    """The most that the car was seen to draw."""
    full_kw: float = 0.0
    """What it would take if it were not held back, as far as that shows."""
    filled: bool = False
    car_max_a: float | None = None
    car_phases: int | None = None
    taper_kwh: float | None = None
    """What its meter showed of the car, once it has ended."""
    surcharge: float | None = None
    """What its promised energy has cost above the booked price, since it asked to charge now."""
    rate: Rate | None = None
    """The rate that it began with. A session from a release that kept none has none."""
    priced_kwh: float | None = None
    priced_cost: float | None = None
    """Its unpromised energy and what that has cost, where the rate goes by the hour."""
    idle: tuple[IdleSpan, ...] = ()
    """Kept only under a rate with an idle fee."""
    stated_departure: float | None = None
    stated_kwh: float | None = None
    charge_now: bool = False
    register: Register
    seq_nos: list[list[int]] = field(default_factory=list)
    """The sequence numbers seen, as runs from first to last."""
    terms: ReceiptTerms | None = None
    implausible: tuple[Implausible, ...] = ()
    corrections: tuple[Correction, ...] = ()
    signed_check: SignedCheck | None = None
    """What the latest check of its signed readings found, before any comparison of energy."""
    signed_due: int | None = None
    """How often something has called for another check since then, or None if nothing has."""

    @property
    def signed_result(self) -> SignedCheck | None:
        """How its signed readings bear out what is billed now. None if it has or needs none."""
        if self.signed_check and self.ended_at is not None:
            return self.signed_check.against(self.energy_kwh)
        return CHECKING if self.signed_due or self.signed_check else None

    @property
    def flagged(self) -> bool:
        """An implausible reading was left out, or its signed readings do not bear it out."""
        signed = self.signed_result
        return bool(self.implausible) or bool(signed and signed.is_bad)

    @property
    def receipt(self) -> Receipt | None:
        if self.terms is None or self.ended_at is None:
            return None
        return self.terms.receipt(self.energy_kwh, self.unpromised_wh / 1000)

    @property
    def transaction_id(self) -> str:
        """What its charger calls it. Empty for a joined session that it has not yet named."""
        return self.ref or ("" if self.joined else str(self.id))

    @property
    def joined(self) -> bool:
        """It was already running when it became known, so it began before `started_at`."""
        return self.start_key.startswith(JOINED)

    @property
    def energy_kwh(self) -> float:
        """What is billed: an operator's figure if there is one, or else the meter's."""
        return self.corrections[-1].new_kwh if self.corrected else self.register.energy_wh / 1000

    @property
    def driver_key(self) -> str | None:
        """Who the forecasts take the driver to be. At an open site, a tag stands for its holder."""
        return self.driver_id or (self.tag and f"/{fold(self.tag)}")

    def copy(self) -> "Record":
        """Returns a record that later readings of the session leave as it is."""
        return replace(self, register=replace(self.register))

    def forget_reasons(self) -> None:
        """Blanks what operators wrote, which may name its driver."""
        self.corrections = tuple(each._replace(reason="") for each in self.corrections)

    @property
    def corrected(self) -> bool:
        changes = self.corrections and [c.action for c in self.corrections if c.action != "assign"]
        return bool(changes) and changes[-1] == "correct"

    def note(self, seq_no: int) -> bool:
        """Notes a sequence number, and returns False if it has been seen before."""
        if self.seq_nos and seq_no == self.seq_nos[-1][1] + 1:
            self.seq_nos = [*self.seq_nos[:-1], [self.seq_nos[-1][0], seq_no]]
            return True
        if any(first <= seq_no <= last for first, last in self.seq_nos):
            return False
        runs: list[list[int]] = []
        for first, last in sorted([*self.seq_nos, [seq_no, seq_no]]):
            if runs and (first == runs[-1][1] + 1 or len(runs) >= MAX_RUNS):
                runs[-1][1] = last
            else:
                runs.append([first, last])
        self.seq_nos = runs
        return True
