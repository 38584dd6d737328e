"""The groups that a driver can be put in."""

from fastapi import APIRouter
from pydantic import BaseModel

from ampyard.api.auth.drivers import groups_of
from ampyard.api.context import ThePeers, staff_only

router = APIRouter(tags=["drivers"])


class DriverGroups(BaseModel):
    items: list[str]


@router.get("/driver-groups", dependencies=staff_only)
async def list_driver_groups(peers: ThePeers) -> DriverGroups:
    """Those of every site file, at any instance."""
    return DriverGroups(items=groups_of(peers))
