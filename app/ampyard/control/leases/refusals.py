"""Learns from a charger's refusals in which form, and on which levels, it takes profiles."""

import math
from dataclasses import replace

from ampyard.control.leases.state import ChargerState
from ampyard.model.chargers.grant import UNKNOWN_SESSION, Kind
from ampyard.model.chargers.profiles import Write

DOUBT_AFTER = 4
"""After so many failures in a row, even a form that has worked before is given up."""


def try_next_form(state: ChargerState, write: Write, now: float) -> None:
    """Changes the charger's traits for the next attempt, after it has refused this write."""
    kind = write.grant.kind
    held = (level for cable in state.cables for level in cable.ledger.levels.values())
    if Kind.DEFAULT in state.capabilities.proven and write.level > max(held, default=0):
        # It may have fewer levels than it says. One refusal may have any cause, so two decide.
        if state.refused_level == write.level:
            state.capabilities = replace(state.capabilities, max_stack_level=write.level - 1)
            state.failures, state.failing_since, state.forms_left = 0, math.inf, []
        state.refused_level, state.retry_at = write.level, min(state.retry_at, now + 1)
        return
    if kind in state.capabilities.proven and state.failures < DOUBT_AFTER:
        return
    state.capabilities = replace(state.capabilities, proven=state.capabilities.proven - {kind})
    if not state.forms_left:
        state.forms_left = state.capabilities.forms_to_try(kind, state.charger)
    state.capabilities = state.forms_left.pop(0)
    state.retry_at = min(state.retry_at, now + 1)
    if not state.forms_left:
        state.failures, state.failing_since = 0, math.inf
        if state.capabilities.in_place:
            state.capabilities = replace(state.capabilities, proven=frozenset())
            for cable in state.cables:  # it takes no lease, so it holds nobody else's
                cable.ledger.end_session(UNKNOWN_SESSION)
