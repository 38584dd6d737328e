"""Finds the driver that a list's filter names, in whatever letter case."""

from ampyard.api.problems import Problem
from ampyard.service.service import Service
from ampyard.store import drivers


async def spelled(service: Service, driver_id: str | None) -> str | None:
    """Returns the id as it is stored, or as it was given if no driver has it."""
    if driver_id is None:
        return None
    async with service.database.transaction() as db:
        if await drivers.has_driver(db, driver_id):
            return driver_id
        found = await drivers.page(db, driver_id, in_tags=False, after=None, limit=2, whole_id=True)
    if len(found) > 1:
        raise Problem(422, f"driver_id: give {found[0].id!r} or {found[1].id!r}, which both exist")
    return found[0].id if found else driver_id
