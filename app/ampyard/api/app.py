"""The ASGI application: every route, on one port."""

import asyncio
from functools import partial
from importlib.metadata import version

from fastapi import APIRouter, FastAPI

from ampyard.api import availability, back_office, daily_prices, events, health
from ampyard.api.auth import credentials, driver_data, driver_files, driver_groups, drivers, sign_in
from ampyard.api.battery import readings
from ampyard.api.billing import closing, exports, printing, rate, statements
from ampyard.api.chargers import actions, commissioning, labels, ocpp
from ampyard.api.cluster.forwarding import hand_over_requests
from ampyard.api.context import changes_access
from ampyard.api.description import describe
from ampyard.api.fleet import dispatches
from ampyard.api.ignored_parameters import NameIgnoredParameters
from ampyard.api.notices import listing as notices
from ampyard.api.notices import subscriptions
from ampyard.api.problems import DOCUMENTED, answer_with_problems
from ampyard.api.reservations import booking, prices, quotes
from ampyard.api.reservations import totals as reservation_totals
from ampyard.api.sessions import (
    csv_export,
    detail,
    listing,
    past,
    signed,
    starting,
    stopping,
    totals,
)
from ampyard.api.shared_battery import bookings
from ampyard.api.sites import alarms, bill, caps, history, outlook, reductions, state, supply
from ampyard.service.cluster.peers import Peers
from ampyard.service.drivers import erasure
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
    app.state.importing = asyncio.Lock()
    app.state.monitor = health.Monitor(service)
    app.state.peers = peers = Peers(service)
    app.state.streams = events.Streams(service, peers)
    hand_over_requests(app, service, peers)
    peers.relay.serve("catch-up", partial(booking.catch_up, service))
    peers.relay.serve("refusals", partial(commissioning.refused_here, service, peers))
    peers.relay.serve(dispatches.FLEET_SITE, partial(dispatches.fleet_site, service))
    erasure.answer_peers(service, peers)
    answer_with_problems(app)
    describe(app)
    app.add_middleware(NameIgnoredParameters)
    v1 = APIRouter()
    for module in (
        drivers,
        driver_data,
        driver_files,
        driver_groups,
        quotes,
        reservation_totals,
        booking,
        dispatches,
        prices,
        state,
        listing,
        csv_export,
        detail,
        signed,
        starting,
        past,
        totals,
        alarms,
        stopping,
        availability,
        labels,
        history,
        bill,
        rate,
        statements,
        closing,
        exports,
        printing,
        commissioning,
        back_office,
        supply,
        caps,
        reductions,
        readings,
        bookings,
        daily_prices,
        outlook,
        actions,
        credentials,
        sign_in,
        notices,
        subscriptions,
        events,
    ):
        remembered = service.database.is_shared and module in (drivers, driver_files, credentials)
        v1.include_router(module.router, dependencies=changes_access if remembered else None)
    # Without a prefix here, FastAPI would analyse every route once more, to look for empty paths.
    app.include_router(v1, prefix="/api/v1")
    for router in (health.router, pages.router, ocpp.router):
        app.include_router(router)
    return app
