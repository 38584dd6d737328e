"""The way in to all that can be read of a site."""

from functools import cached_property

from ampyard.engine import restart
from ampyard.engine.parts import Parts
from ampyard.engine.view.chargers import ChargersView
from ampyard.engine.view.plans import PlansView
from ampyard.engine.view.reservations import ReservationsView
from ampyard.engine.view.sessions import SessionsView
from ampyard.engine.view.supply import SupplyView
from ampyard.model.alarm import Standing
from ampyard.model.site import Site


class View:
    """One site at one moment. Each value is worked out when it is asked for."""

    def __init__(self, parts: Parts, now: float) -> None:
        self._parts, self.now = parts, now

    @property
    def chargers(self) -> ChargersView:
        return ChargersView(self._parts, self.now)

    @cached_property
    def sessions(self) -> SessionsView:
        return SessionsView(self._parts, self.now)

    @property
    def reservations(self) -> ReservationsView:
        return ReservationsView(self._parts, self.now)

    @property
    def supply(self) -> SupplyView:
        return SupplyView(self._parts, self.now)

    @property
    def plans(self) -> PlansView:
        return PlansView(self._parts, self.now)

    @property
    def alarms(self) -> dict[tuple[str, str], Standing]:
        """The alarms that stand, by kind and subject."""
        return dict(self._parts.alarms.standing)

    @property
    def can_store(self) -> bool:
        return self._parts.leases.can_store

    def check_change(self, site: Site) -> None:
        """Raises `InputError` if the site cannot go on under this changed file."""
        restart.check_change(self._parts, site, self.now)
