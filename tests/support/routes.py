"""FastAPI takes a quarter of a second to analyse the routes, and tests start hundreds of services.

A route keeps nothing of a service: it finds its own through `request.app`. So applications that
include the same routes can share the analysis.
"""

from unittest import mock

from fastapi import FastAPI

_included = {}


class _Sharing(FastAPI):
    def include_router(self, router, **options):
        key = (*map(_key_of, router.routes), repr(options))
        if key in _included:
            self.routes.extend(_included[key])
        else:
            before = len(self.routes)
            super().include_router(router, **options)
            _included[key] = self.routes[before:]


def _key_of(route):
    if inner := getattr(route, "original_router", None):
        return id(inner), route.include_context.prefix, len(route.include_context.dependencies)
    return id(route)


def sharing_routes():
    return mock.patch("ampyard.api.app.FastAPI", _Sharing)
