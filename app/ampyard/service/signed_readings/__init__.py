"""Checks each ended session's signed meter readings, and gives the controller the result.

The controller marks a session as due in the commit that stores its signed values or its stop. So
whoever next runs the site finds a check that was cut short, and makes it.
"""

from typing import cast

from ampyard.model.errors import InputError
from ampyard.model.site import Site
from ampyard.service.runtime import SiteRuntime
from ampyard.service.signed_readings.checker import Checker
from ampyard.store import signed

NAME = "signed_readings"


def check_file(site: Site) -> None:
    for charger in site.chargers:
        for cable, key in enumerate(charger.meter_keys, 1):
            if key is None:
                continue
            try:
                from ampyard.readers.ocmf.keys import MeterKey

                MeterKey(key)
            except InputError as fault:
                where = f"site {site.id}: charger {charger.id}: meter_keys"
                raise InputError(f"{where}: the key of cable {cable} {fault}") from None


async def set_up(live: SiteRuntime) -> Checker:
    """Serves every site, since any charger may sign. The format's code is loaded once one does."""
    async with live.database.transaction() as db:
        return Checker(live, await signed.due(db, live.site.id))


def checker_of(live: SiteRuntime) -> Checker:
    return cast(Checker, live.features[NAME])
