"""Which profiles one cable may hold, and which of them it is known to hold."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ampyard.model.chargers.grant import UNKNOWN_SESSION, UNLIMITED, Grant, Kind, LeaseTerms


class Ceiling(NamedTuple):
    """The most that may be granted without telling the database first."""

    limit_a: float = 0.0
    then_a: float = 0.0


@dataclass(slots=True)
class Ledger:
    grants: list[Grant] = field(default_factory=list)
    """Every default and lease that may be installed: an unanswered write may have been applied."""
    loan: Grant | None = None
    """Only a confirmed loan counts, since an unanswered one may not have been applied."""
    confirmed: dict[Kind, Grant] = field(default_factory=dict)
    """What the charger has accepted since it last connected or booted."""
    stored: dict[Kind, Ceiling] = field(default_factory=dict)
    levels: dict[Kind, int] = field(default_factory=dict)
    """The stack level on which each kind of profile may be installed."""

    def send(self, grant: Grant) -> None:
        if grant.kind != Kind.LOAN:
            self.grants.append(grant)

    def withdraw(self, grant: Grant) -> None:
        """Takes out a grant that was refused, or never sent."""
        if grant in self.grants:
            self.grants.remove(grant)

    def refused(self, kind: Kind) -> None:
        """Allows for firmware that removes the old profile before it refuses the new one.

        A lease that is lost this way leaves the default in force, which is counted in any case.
        """
        if kind == Kind.LOAN:
            self.confirmed.pop(kind, None)
            self.loan = None
        elif kind == Kind.DEFAULT and UNLIMITED not in self.grants:
            self.grants.append(UNLIMITED)

    def confirm(self, grant: Grant) -> None:
        """A profile replaces the earlier ones of its kind, as they share an id."""
        if grant.kind == Kind.LOAN:
            self.loan = grant
        elif grant in self.grants:
            self.grants = [other for other in self.grants if other.kind != grant.kind] + [grant]
        else:
            return  # its session ended while it was on its way
        self.confirmed[grant.kind] = grant

    def end_session(self, session_id: str) -> None:
        over = (session_id, UNKNOWN_SESSION)
        self.grants = [grant for grant in self.grants if grant.session_id not in over]

    def allow_for_unknown_lease(self, max_a: float) -> None:
        """Counts the cable in full, until it shows that it is idle or it accepts a lease."""
        if not self.has_lease(UNKNOWN_SESSION):
            self.grants.append(
                Grant(kind=Kind.LEASE, limit_a=max_a, then_a=max_a, session_id=UNKNOWN_SESSION)
            )

    def has_lease(self, session_id: str | None) -> bool:
        return any(g.kind == Kind.LEASE and g.session_id == session_id for g in self.grants)

    def phase_forms(self, session_id: str | None) -> set[bool]:
        """Returns, for the leases that a session may be under, whether each asks for one phase."""
        own = (session_id, UNKNOWN_SESSION)
        return {g.one_phase for g in self.grants if g.kind is Kind.LEASE and g.session_id in own}

    def is_switch(self, grant: Grant) -> bool:
        """Tells whether a grant asks for other phases than any lease of its session."""
        if grant.kind is not Kind.LEASE:
            return False
        return grant.one_phase not in (self.phase_forms(grant.session_id) or {False})

    def doubt_pauses(self) -> None:
        """Stops counting on its pause and its loan, since they may end at any time."""
        self.loan = None
        self.confirmed = {kind: g for kind, g in self.confirmed.items() if g.until == math.inf}
        self.grants = [_for_ever(g) if g.limit_a < g.then_a else g for g in self.grants]

    def doubt_times(self, session_id: str | None) -> None:
        """Counts each profile at its highest for ever, since its charger's clock has stepped."""
        self.doubt_pauses()
        self.grants = [
            _for_ever(g) if g.session_id in (None, session_id) else g for g in self.grants
        ]

    def shift(self, by_s: float) -> None:
        """Restates its times after our own clock has stepped."""
        self.doubt_pauses()
        self.grants = [replace(grant, until=grant.until + by_s) for grant in self.grants]

    def abandon(self, session_id: str, now: float, terms: LeaseTerms) -> None:
        """The session seems over, though no stop has come. Its lease counts for one more term."""
        end = now + terms.lease_s
        self.confirmed.pop(Kind.LEASE, None)
        self.grants = [
            replace(g, limit_a=g.most_a(now, end), until=min(g.until, end), then_a=0.0)
            if g.session_id == session_id
            else g
            for g in self.grants
        ]

    def reset(self) -> None:
        """The charger may have lost its profiles, or may have kept them."""
        self.confirmed.clear()
        self.loan = None
        if UNLIMITED not in self.grants:
            self.grants.append(UNLIMITED)

    def prune(self, before: float) -> bool:
        """Replace what has lapsed by what it lapsed to. Returns whether anything had."""
        if self.loan and self.loan.until < before:
            self.loan = None
        if all(grant.until >= before for grant in self.grants):
            return False
        lapsed = (
            replace(g, limit_a=g.then_a, until=math.inf) if g.until < before else g
            for g in self.grants
        )
        self.grants = list(dict.fromkeys(lapsed))
        return True

    def lent_through(self, end: float) -> bool:
        return self.loan is not None and self.loan.until > end

    def in_doubt(self, kind: Kind) -> bool:
        return sum(grant.kind == kind for grant in self.grants) > 1

    def ceilings(self) -> dict[Kind, Ceiling]:
        """What a restart would allow for, if it found this ledger in the database."""
        ceilings: dict[Kind, Ceiling] = {}
        for grant in self.grants:
            if grant != UNLIMITED:
                limit_a, then_a = ceilings.get(grant.kind, Ceiling())
                ceilings[grant.kind] = Ceiling(
                    max(limit_a, grant.limit_a), max(then_a, grant.then_a)
                )
        return ceilings

    def start_storing(self) -> dict[Kind, Ceiling]:
        """Until a commit is known to have worked, the database may hold either version."""
        new = self.ceilings()
        self.stored = {
            kind: Ceiling(min(old.limit_a, new[kind].limit_a), min(old.then_a, new[kind].then_a))
            for kind, old in self.stored.items()
            if kind in new
        }
        return new

    def stored_part(self, grant: Grant) -> Grant:
        """As much of the grant as a restart would already allow for."""
        if grant.kind == Kind.LOAN:
            return grant
        limit_a, then_a = self.stored.get(grant.kind, Ceiling())
        return replace(grant, limit_a=min(grant.limit_a, limit_a), then_a=min(grant.then_a, then_a))

    def resume(self, now: float, terms: LeaseTerms) -> None:
        """After a restart. Renewals are not stored, so any lease may have been renewed just now."""
        self.grants = [
            replace(g, until=max(g.until, now + terms.lease_s)) if g.limit_a > g.then_a else g
            for g in self.grants
        ]
        self.stored = self.ceilings()


def _for_ever(grant: Grant) -> Grant:
    amps = max(grant.limit_a, grant.then_a)
    return replace(grant, limit_a=amps, then_a=amps, until=math.inf)
