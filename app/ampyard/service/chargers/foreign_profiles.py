"""Keeps our profiles clear of those that an installer or an earlier operator left on a charger."""

from dataclasses import replace

from ampyard.engine.view.chargers import CableProfiles, ChargerFacts
from ampyard.gateway import installed
from ampyard.gateway.connection import Connection
from ampyard.gateway.dialect import status_in
from ampyard.gateway.profiles import STATION_PROFILE_ID, station_cap, station_cap_a
from ampyard.model.chargers.capabilities import Capabilities
from ampyard.model.chargers.charger import Cable, Charger
from ampyard.model.chargers.grant import Kind
from ampyard.model.chargers.profiles import ForeignProfile, Write
from ampyard.model.events.chargers import ForeignProfilesFound, OfferRead, StationCapped
from ampyard.service.runtime import SiteRuntime

NAMED_IN_ALARM = 5


class ForeignProfiles:
    """Asks one charger what it holds and offers, and tells the controller."""

    def __init__(self, live: SiteRuntime, charger: Charger) -> None:
        self._live, self._charger = live, charger
        self._listed = False
        self._unchecked: set[int] = set()
        """Cables whose default can only be checked while a session runs."""

    async def look(self, connection: Connection, capabilities: Capabilities) -> Capabilities:
        """Finds what others have installed, and returns capabilities that put ours above it.

        Their defaults are cleared only where no level is left above them.
        """
        state = self._facts()
        own_cap_a = state.station_cap_a or station_cap_a(self._charger)
        found = await installed.foreign_profiles(connection, own_cap_a)
        self._listed = found is not None
        if found is None:
            found = await self._lower_cap(connection, own_cap_a)
        elif state.capabilities.purpose == "station":  # then that profile holds our setpoints
            found = [profile for profile in found if profile.id != STATION_PROFILE_ID]
        if new := [profile for profile in found if profile not in state.foreign]:
            self._report("Someone else has installed", new)
        rivals = [each for each in found if each.purpose in ("default", "transaction")]
        if blocking := [p for p in rivals if (p.stack_level or 0) >= capabilities.max_stack_level]:
            cleared = [profile for profile in blocking if await self.clear(connection, profile)]
            found = [profile for profile in found if profile not in cleared]
            if cleared:
                self._report("To make room for our limits, we cleared", cleared)
        masks = {profile.cable for profile in blocking if profile in found}
        masked = frozenset(range(1, self._charger.cables + 1) if 0 in masks else masks)
        name = self._charger.id
        self._live.handle(
            ForeignProfilesFound(name, tuple(found), masked if self._listed else None)
        )
        above = ((p.stack_level or 0) + 1 for p in rivals if p not in blocking)
        return replace(capabilities, lowest_level=max([capabilities.lowest_level, *above]))

    async def clear(self, connection: Connection, profile: ForeignProfile) -> bool:
        if profile.id is None:
            return False
        reply = await connection.attempt(connection.commands.clear_profile(profile.id))
        return status_in(reply) == "Accepted"

    async def cap_station(self, connection: Connection, capabilities: Capabilities) -> None:
        """Caps the charger at its rating in the site file, unless someone has capped it lower."""
        cap_a = station_cap_a(self._charger)
        others_a = [p.limit_a or 0 for p in self._facts().foreign if p.purpose == "station"]
        if (
            capabilities.purpose in ("transaction", "default")
            and min(others_a, default=cap_a) >= cap_a
        ):
            cap = station_cap(
                self._charger, capabilities.units[0], connection.voltage_v, connection.clock.now()
            )
            reply = await connection.attempt(connection.commands.set_profile(cap))
            if status_in(reply) == "Accepted":
                self._live.handle(StationCapped(self._charger.id, cap_a))

    async def check_defaults(self, connection: Connection) -> None:
        """Asks what each cable offers, unless a listed profile is known to mask its default."""
        cables = self._facts().cables
        self._unchecked = {c.place.number for c in cables if not (self._listed and c.foreign_a)}
        for place in self._charger.all_cables:
            cable = self._cable(place)
            if not (cable.session_id or cable.may_have_unknown_session):
                await self._check_default(connection, cable)

    async def check_before_lease(self, connection: Connection, write: Write) -> None:
        if write.place.number in self._unchecked:
            cable = self._cable(write.place)
            if [g for g in cable.grants if g.kind == Kind.LEASE] == [write.grant]:
                await self._check_default(connection, cable)

    async def _check_default(self, connection: Connection, before: CableProfiles) -> None:
        """Has a cable counted at what it says it offers, if that is more than our default allows.

        Some firmware applies no default while it is idle, and shows its maximum. Such a
        cable is asked again when a car has come, before its first lease.
        """
        number, session_id, default = before.place.number, before.session_id, before.default
        if number not in self._unchecked or default is None:
            return
        limits_a = await installed.limits_a(connection, number, self._facts().capabilities.units[0])
        cable = self._cable(before.place)
        if (cable.session_id, cable.default) != (session_id, default):
            return
        found_a = max(limits_a, default=0.0)
        caps_a = [p.limit_a or 0 for p in self._facts().foreign if p.purpose == "station"]
        is_higher = found_a > max(default.limit_a, default.then_a) + 0.5
        if is_higher and session_id is None and found_a > min([self._charger.max_a, *caps_a]) - 0.5:
            return
        self._unchecked.discard(number)
        if limits_a and (is_higher or cable.foreign_a):
            foreign_a = min(found_a, self._charger.max_a) if is_higher else 0.0
            self._live.handle(OfferRead(self._charger.id, number, foreign_a))

    async def _lower_cap(self, connection: Connection, own_cap_a: float) -> list[ForeignProfile]:
        """In 1.6 our station maximum would replace an installer's, so look for one first."""
        limits_a = await installed.limits_a(connection, 0, self._facts().capabilities.units[0])
        state, charger = self._facts(), self._charger
        found_a = min((amps for amps in limits_a if amps >= charger.min_a), default=None)
        if found_a is None:
            return [] if limits_a else list(state.foreign)
        # Some answer for the station with the sum of what its cables offer.
        grants = [[g for g in c.grants if g.limit_a <= charger.max_a] for c in state.cables]
        ours_a = sum(max((max(g.limit_a, g.then_a) for g in own), default=0) for own in grants)
        if found_a <= ours_a + 0.5:
            return list(state.foreign)
        is_lower = found_a < station_cap_a(charger) - 0.5
        if not is_lower or installed.is_same(found_a, own_cap_a):
            return []
        return [ForeignProfile(0, "station", limit_a=found_a)]

    def _report(self, lead: str, profiles: list[ForeignProfile]) -> None:
        named = ", ".join(map(_described, profiles[:NAMED_IN_ALARM]))
        more = " and more" if len(profiles) > NAMED_IN_ALARM else ""
        self._live.report("other_profile", self._charger.id, f"{lead} {named}{more}.")

    def _facts(self) -> ChargerFacts:
        return self._live.view().chargers.facts(self._charger.id)

    def _cable(self, place: Cable) -> CableProfiles:
        return self._live.view().chargers.profiles(place)


def _described(profile: ForeignProfile) -> str:
    limit = "" if profile.limit_a is None else f" of {profile.limit_a:g} A"
    if profile.id is None:
        return f"a {profile.purpose} limit{limit}"
    return f"{profile.purpose} profile {profile.id}{limit} on level {profile.stack_level}"
