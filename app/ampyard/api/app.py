"""The ASGI application: every route, on one port."""

from functools import partial
from importlib.metadata import version

from fastapi import APIRouter, FastAPI

from ampyard.api import (
    actions,
    battery,
    battery_bookings,
    bill,
    commissioning,
    credentials,
    daily_prices,
    dispatches,
    driver_data,
    drivers,
    events,
    health,
    history,
    ocpp,
    outlook,
    prices,
    quotes,
    reservations,
    session,
    sessions,
    sessions_csv,
    sign_in,
    sites,
    supply,
)
from ampyard.api.context import changes_access
from ampyard.api.handing import hand_over_requests
from ampyard.api.problems import DOCUMENTED, answer_with_problems
from ampyard.service import erasure
from ampyard.service.peers import Peers
from ampyard.service.service import Service
from ampyard.web import pages


def create_app(service: Service) -> FastAPI:
    # FastAPI's own documentation pages would load their scripts from another host.
    app = FastAPI(
        title="Ampyard",
        version=version("ampyard"),
        docs_url=None,
        redoc_url=None,
        responses=DOCUMENTED,
    )
    app.state.service = service
    app.state.monitor = health.Monitor(service)
    app.state.peers = peers = Peers(service)
    app.state.streams = events.Streams(service, peers)
    hand_over_requests(app, service, peers)
    peers.relay.serve("catch-up", partial(reservations.catch_up, service))
    peers.relay.serve("refusals", partial(commissioning.refused_here, service, peers))
    peers.relay.serve(dispatches.FLEET_SITE, partial(dispatches.fleet_site, service))
    erasure.answer_peers(service, peers)
    answer_with_problems(app)
    v1 = APIRouter(prefix="/api/v1")
    for module in (
        drivers,
        driver_data,
        quotes,
        reservations,
        dispatches,
        prices,
        sites,
        sessions,
        sessions_csv,
        session,
        history,
        bill,
        commissioning,
        supply,
        battery,
        battery_bookings,
        daily_prices,
        outlook,
        actions,
        credentials,
        sign_in,
        events,
    ):
        remembered = service.database.is_shared and module in (drivers, credentials)
        v1.include_router(module.router, dependencies=changes_access if remembered else None)
    for router in (v1, health.router, pages.router, ocpp.router):
        app.include_router(router)
    return app
