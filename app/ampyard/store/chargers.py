"""What is known of each charger: who made it, the form it takes profiles in, and what it holds."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import sqlalchemy as sa

from ampyard.control.leases.state import ChargerState
from ampyard.engine.chargers.removed import unknown_charger
from ampyard.model.chargers.capabilities import Capabilities
from ampyard.model.chargers.charger import Charger
from ampyard.model.chargers.grant import Grant, Kind
from ampyard.model.chargers.messages import Nameplate
from ampyard.model.chargers.profiles import ForeignProfile
from ampyard.model.site import Site
from ampyard.store.database import Db, columns_of, upsert
from ampyard.store.tables import chargers

_ENDLESS = ("limit_a", "until", "then_a")
"""JSON has no infinity, so in these fields null stands for it."""
_WIRING = ("circuit", "max_a", "phases", "cables", "cable_pull_test")
"""These are kept so that a charger can be counted after it has left the site file."""


def row_of(site_id: str, state: ChargerState, nameplate: Nameplate) -> dict[str, Any]:
    cables = [
        {
            "grants": [_dump(grant) for grant in cable.ledger.grants],
            "loan": cable.ledger.loan and _dump(cable.ledger.loan),
            "levels": dict(cable.ledger.levels),
            "ignores_a": cable.watch.ignores_a,
            "foreign_a": cable.foreign_a,
            "switched": cable.switch.session_id and [cable.switch.session_id, cable.switch.at],
        }
        for cable in state.cables
    ]
    capabilities = columns_of(state.capabilities) | {
        "proven": sorted(state.capabilities.proven),
        "foreign": [profile._asdict() for profile in state.foreign],
        "station_cap_a": state.station_cap_a,
        "ignores_phases": state.ignores_phases,
        "wiring": {key: getattr(state.charger, key) for key in _WIRING},
    }
    keys = {"id": state.charger.id, "site_id": site_id, "clock_offset_s": state.clock_offset_s}
    return {**keys, **columns_of(nameplate), "traits": capabilities, "cables": cables}


async def save(db: Db, rows: Sequence[dict[str, Any]]) -> None:
    await upsert(db, chargers, rows)


async def load(db: Db, site: Site) -> list[tuple[ChargerState, Nameplate]]:
    found = []
    for row in await db.execute(chargers.select().where(chargers.c.id.in_(site.charger))):
        state = _state(site.charger[row.id], row)
        found.append((state, Nameplate(row.vendor, row.model, row.serial, row.firmware)))
    return found


async def load_removed(db: Db, site: Site) -> list[ChargerState]:
    """Returns the cables that this site once had and its file now lacks, wired as they were."""
    found = []
    for row in await db.execute(chargers.select().filter_by(site_id=site.id)):
        kept, wiring = site.charger.get(row.id), dict(row.traits.get("wiring", {}))
        count = wiring.pop("cables", len(row.cables))
        if count > (kept.cables if kept else 0):
            if wiring.get("circuit") not in site.circuit:
                wiring.pop("circuit", None)
            if "phases" in wiring:
                wiring["phases"] = tuple(wiring["phases"])
            charger = kept or replace(unknown_charger(site, row.id), **wiring)
            state = _state(replace(charger, cables=count), row)
            state.cables = state.cables[kept.cables if kept else 0 :]
            found.append(state)
    return found


def _state(charger: Charger, row: sa.Row[Any]) -> ChargerState:
    state, capabilities = ChargerState.unseen(charger), dict(row.traits)
    state.seen, state.clock_offset_s = True, row.clock_offset_s
    state.foreign = tuple(ForeignProfile(**each) for each in capabilities.pop("foreign", ()))
    state.station_cap_a = capabilities.pop("station_cap_a", None)
    state.ignores_phases = capabilities.pop("ignores_phases", False)
    has_levels = capabilities.pop("wiring", None) is not None
    capabilities |= {
        "units": tuple(capabilities["units"]),
        "proven": frozenset(map(Kind, capabilities["proven"])),
    }
    state.capabilities = Capabilities(**capabilities).overridden(charger)
    for cable, stored in zip(state.cables, row.cables, strict=False):
        cable.ledger.grants = [_load(grant) for grant in stored["grants"]]
        cable.ledger.loan = stored["loan"] and _load(stored["loan"])
        cable.ledger.levels = {Kind(kind): at for kind, at in stored.get("levels", {}).items()}
        cable.watch.ignores_a, cable.foreign_a = stored["ignores_a"], stored.get("foreign_a", 0.0)
        if switched := stored.get("switched"):
            cable.switch.session_id, cable.switch.at = switched
    for cable in state.cables[len(row.cables) :]:
        cable.ledger.reset()
        if not row.cables and not state.capabilities.in_place:  # see `forget_limits`
            cable.ledger.allow_for_unknown_lease(charger.max_a)
    if len(row.cables) < charger.cables:
        for cable in state.cables:  # a new cable's default may land on a loan's level
            cable.ledger.loan = None
    if not has_levels:
        _assume_levels(state)
    return state


def _assume_levels(state: ChargerState) -> None:
    """Fills in the levels of a row from revision 0002, which did not record them.

    Cables had a level each where there were enough. Otherwise their profiles may have displaced
    each other, so the charger counts in full until it has been set up anew.
    """
    apart = state.capabilities.max_stack_level >= 2 * len(state.cables) - 1
    for level, cable in enumerate(state.cables):
        if apart:
            cable.ledger.levels = {Kind.DEFAULT: level, Kind.LEASE: level}
        elif len(state.cables) > 1:
            cable.ledger.reset()
            state.capabilities = replace(state.capabilities, proven=frozenset())


async def forget_limits(db: Db) -> None:
    """Forgets the profiles of every cable.

    Each then counts at its full rating, until its default and any lease are replaced.
    """
    await db.execute(chargers.update().values(cables=[]))


def _dump(grant: Grant) -> dict[str, Any]:
    return {key: None if value == math.inf else value for key, value in columns_of(grant).items()}


def _load(stored: dict[str, Any]) -> Grant:
    endless: dict[str, Any] = {key: math.inf for key in _ENDLESS if stored[key] is None}
    return Grant(**{**stored, **endless, "kind": Kind(stored["kind"])})
