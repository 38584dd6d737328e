"""A client that is generated from `/openapi.json` books a charge and follows it.

The generator needs older versions of httpx and Typer than ours, so it has a venv of its own.
"""

import json
import shutil
import subprocess
from datetime import UTC, datetime, timedelta
from importlib import import_module
from pathlib import Path

import jsonschema
import pytest

from tests.api.events.conftest import dial, listen
from tests.support.tokens import token
from tests.support.virtual import standing_still

__all__ = ["dial", "listen"]

PROGRAM = "openapi-python-client"
GENERATOR = shutil.which(PROGRAM, path=Path(__file__).parent / ".venv/bin") or shutil.which(PROGRAM)


def generate(document, folder):
    (folder / "openapi.json").write_text(json.dumps(document))
    (folder / "config.yaml").write_text("post_hooks: []")  # they only tidy the code
    options = "--path=openapi.json --config=config.yaml --meta=none --output-path=generated"
    command = [GENERATOR, "generate", "--fail-on-warning", *options.split()]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.skipif(not GENERATOR, reason=f"{PROGRAM} is not in tests/client/.venv")
async def test_it_books_and_follows_a_charge(open_yard, listen, tmp_path, monkeypatch):
    yard = await open_yard()
    root = f"http://127.0.0.1:{yard.port}"
    document = await yard.get(f"{root}/openapi.json")
    with standing_still():
        generate(document, tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    models, app = import_module("generated.models"), await token(yard, "app")
    secret, direct = app["Authorization"].split()[1], {"trust_env": False}
    client = import_module("generated").AuthenticatedClient(root, secret, httpx_args=direct)

    async def call(operation, *path, **arguments):
        module = import_module(f"generated.api.{operation}")
        return await module.asyncio(*path, client=client, **arguments)

    async def book(kwh):
        now, offers = datetime.fromtimestamp(yard.clock.now(), UTC), [models.SiteOffer("yard")]
        stay = models.NewReservation(now, now + timedelta(hours=2), kwh, offers)
        return await call("reservations.book_api_v1_reservations_post", body=stay, driver_id="ann")

    async with client:
        await call(
            "drivers.add_driver_api_v1_drivers_post", body=models.NewDriver("ann", tags=["T"])
        )
        stream, staff = await listen(yard, app, "?driver_id=ann"), await listen(yard)
        assert (await book(-1)).errors[0].field == "energy_kwh"
        refused = await book(500)
        assert isinstance(refused, models.RefusalDocument) and refused.refusals[0].site_id == "yard"
        booked = await book(2)
        peer = await yard.peer(booked.charger_id)
        transaction = await peer.start(tag="T")
        await stream.next("reservation", status="active")
        await peer.stop(transaction, 50)
        await stream.next("session", energy_kwh=0.05)
        *_, last = (each for each in stream.messages if each["type"] == "session")
        told = models.SessionEvent.from_dict(last).data
        read = "sessions.read_session_api_v1_sessions_session_id_get"
        session = await call(read, told.id, driver_id="ann")
    assert (session.reservation_id, session.receipt.delivered_kwh) == (booked.id, "0.050")
    schema = {"$ref": "#/components/schemas/EventMessage", "components": document["components"]}
    for message in stream.messages + staff.messages:
        jsonschema.Draft202012Validator(schema).validate(message)
