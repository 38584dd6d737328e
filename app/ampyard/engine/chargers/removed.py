"""Cables that the site file lacks, but at which a car may be drawing all the same."""

from collections.abc import Iterable
from dataclasses import replace

from ampyard.control.leases.state import CableState, ChargerState
from ampyard.model.chargers.capabilities import Capabilities
from ampyard.model.chargers.charger import Cable, Charger
from ampyard.model.chargers.grant import UNLIMITED, LeaseTerms
from ampyard.model.site import Site


class Removed:
    """Such a cable counts while it has an open session, and until its lease has lapsed."""

    def __init__(self, site: Site, terms: LeaseTerms) -> None:
        self._site, self._terms = site, terms
        self._states: dict[Cable, ChargerState] = {}
        self.in_session: set[Cable] = set()

    def recall(self, states: Iterable[ChargerState], now: float) -> None:
        """Takes what was stored of chargers and cables that have left the site file."""
        for state in states:
            for cable in state.cables:
                if cable.place in self.in_session or self._is_leased(
                    cable, now - self._terms.lease_s
                ):
                    cable.ledger.resume(now, self._terms)
                    cable.ledger.doubt_pauses()
                    self._states[cable.place] = replace(state, cables=[cable])

    def counted(self, now: float) -> list[ChargerState]:
        """Returns a charger's state for each of these cables that still counts."""
        if not (self.in_session or self._states):
            return []
        for place in self.in_session - self._states.keys():
            charger = self._site.charger.get(place.charger_id)
            cable = CableState(place)
            cable.ledger.grants.append(UNLIMITED)
            self._states[place] = ChargerState(
                charger or unknown_charger(self._site, place.charger_id),
                [cable],
                Capabilities(),
                True,
            )
        self._states = {
            place: state
            for place, state in self._states.items()
            if place in self.in_session or self._is_leased(state.cables[0], now)
        }
        return list(self._states.values())

    def _is_leased(self, cable: CableState, now: float) -> bool:
        since = now - self._terms.margin_s
        return any(g.limit_a > g.then_a and g.until > since for g in cable.ledger.grants)


def unknown_charger(site: Site, charger_id: str) -> Charger:
    """Returns a stand-in for a charger whose wiring is unknown: all phases, at the connection."""
    root = next(circuit for circuit in site.circuits if circuit.parent is None)
    return Charger(id=charger_id, circuit=root.id, phases=("L1", "L2", "L3"))
