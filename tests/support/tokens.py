"""Tokens of any role and limits, and the table of routes to try them on."""

import re

from tests.support.yard import bearer


async def token(yard, role, name="it", by=None, **limits):
    reply = await yard.api.post("/tokens", json={"role": role, "name": name, **limits}, headers=by)
    return bearer(reply.raise_for_status().json()["token"])


async def every_route(yard, **real):
    """Returns each route that takes a token, as its name, its verb and a path that fits it."""
    paths = (await yard.get(f"http://127.0.0.1:{yard.port}/openapi.json"))["paths"]
    found = []
    for path, verbs in paths.items():
        short = path.removeprefix("/api/v1")
        if short != path and short not in ("/sign-in", "/sign-out"):
            filled = re.sub(r"{(\w+)}", lambda name: str(real.get(name[1], 1)), short)
            found += [(f"{verb.upper()} {short}", verb, filled) for verb in verbs]
    return found
