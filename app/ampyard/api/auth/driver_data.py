"""Hands over a driver's data, or erases it."""

from fastapi import APIRouter
from fastapi.responses import StreamingResponse

from ampyard.api.auth.drivers import must_exist
from ampyard.api.context import Anyone, ThePeers, TheService, operators_only
from ampyard.api.fields import Name
from ampyard.api.problems import Problem
from ampyard.service.drivers import erasure, export

router = APIRouter(prefix="/drivers", tags=["drivers"])


@router.get("/{driver_id}/export")
async def export_driver(driver_id: Name, caller: Anyone, service: TheService) -> StreamingResponse:
    """All that is stored about them, as one JSON object. For that driver or an operator."""
    if caller.role == "viewer":  # it has whole tags
        raise Problem(403, "This needs a token with the role operator or driver.")
    async with service.database.transaction() as db:
        await must_exist(db, driver_id, caller.role == "operator" or caller.name == driver_id)
    for live in list(service.sites.values()):
        await live.journal.flush()
    return StreamingResponse(
        export.export(service.database, driver_id),
        media_type="application/json",
        headers={"Content-Disposition": "attachment", "Cache-Control": "no-store"},
    )


@router.delete("/{driver_id}", status_code=204, dependencies=operators_only)
async def erase_driver(driver_id: Name, service: TheService, peers: ThePeers) -> None:
    """For good. Their sessions stay, and belong to nobody."""
    try:
        found = await erasure.erase(service, peers, driver_id)
    except erasure.StillOpen as open_:
        steps = ["Stop their session"] * bool(open_.session_ids)
        steps += ["cancel their reservations"] * bool(open_.reservation_ids)
        booked = open_.battery_booking_ids
        steps += ["cancel their battery bookings, or let them end,"] * bool(booked)
        what = "a battery booking" if booked else "a session or a reservation"
        raise Problem(
            409,
            f"{driver_id!r} has {what} open. {' and '.join(steps).capitalize()} first.",
            session_ids=open_.session_ids,
            reservation_ids=open_.reservation_ids,
            **({"battery_booking_ids": booked} if booked else {}),
        ) from None
    except erasure.NotEverywhere:
        raise Problem(503, "Another instance did not answer. Try again.") from None
    if not found:
        raise Problem(404, f"There is no driver {driver_id!r}.")
