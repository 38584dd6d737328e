"""What is asked and known of one session's phases, at a charger that can switch them."""

import math
from dataclasses import dataclass


@dataclass(slots=True)
class Switch:
    """A lease for one phase counts on all three until `shown`, since a charger may ignore it."""

    session_id: str | None = None
    """The session that was switched. It is stored, so a restart knows that car for three-phase."""
    at: float = -math.inf
    """When it was last switched, either way."""
    wanted: bool = False
    """Its leases are to ask for one phase."""
    shown: bool = False
    """Its currents have shown one phase, and it cannot have been given three since."""
    tried_since: float = math.inf
    """Since when it has been offered current on one phase without showing that."""
    failed: bool = False
    """One phase was refused or gave no current, so this session stays on three."""
