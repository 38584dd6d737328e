"""The webhooks that follow a session and a reservation through their lives."""

import asyncio
from typing import get_args

import jsonschema
import sqlalchemy as sa

from ampyard.model.options.webhook import EventType
from ampyard.store.tables import deliveries
from tests.service.test_webhooks import receiver
from tests.support.peer import sample
from tests.support.yard import site, until

__all__ = ["receiver"]

ALL = list(get_args(EventType))
IDLE = {"idle_per_hour": 6, "idle_grace_s": 600}


async def test_each_step_is_sent_once_as_described_to_those_who_ask(receiver, open_yard):
    hooks = [receiver.entry(events=ALL), receiver.entry(id="usual", url=f"{receiver.url}/usual")]
    yard = await open_yard(site("A", webhooks=hooks, billing=IDLE))
    ann, peer = await yard.driver("ann"), await yard.peer()
    path = await yard.reserve(ann, kwh=5, in_h=9)
    for kwh in (8, 5, 8):
        await yard.api.post(f"{path}/quote", json={"energy_kwh": 7}, headers=ann)
        await yard.api.patch(path, json={"energy_kwh": kwh}, headers=ann)
    await yard.api.delete(path)
    transaction = await peer.start(tag="ANN")
    await peer.status("Charging")
    await asyncio.sleep(60)
    await peer.meter(sample(100), transactionId=transaction)
    await peer.status("SuspendedEV")
    await asyncio.sleep(200)
    warned = (await yard.get(f"/sessions/{transaction}"))["idle"]
    await yard.restart()
    await (await yard.peer()).stop(transaction, 100)
    await until(lambda: len(receiver.taken("session.ended")) == 2)

    def sent(to, about):
        events = (post.event for post in receiver.posts if post.path == to)
        return [event for event in events if event["type"].startswith(about)]

    assert [(e["type"], e["data"]["energy_kwh"]) for e in sent("/hook", "reservation")] == [
        ("reservation.booked", 5),
        *(("reservation.changed", kwh) for kwh in (8, 5, 8)),
        ("reservation.ended", 8),
    ]
    started, idle, ended = sent("/hook", "session")
    assert (started["type"], ended["type"]) == ("session.started", "session.ended")
    assert idle["data"]["fee_from"] == warned["fee_from"].replace("Z", "+00:00")
    assert [e["type"] for e in sent("/usual", ("session", "reservation"))] == ["session.ended"]

    document = await yard.get(f"http://127.0.0.1:{yard.port}/openapi.json")
    assert list(document["webhooks"]) == ALL
    for event in receiver.taken():
        (body,) = document["webhooks"][event["type"]]["post"]["requestBody"]["content"].values()
        jsonschema.validate(event, body["schema"] | {"components": document["components"]})

    (await yard.api.delete("/drivers/ann")).raise_for_status()
    async with yard.database.transaction() as db:
        assert '"ann"' not in "".join(await db.scalars(sa.select(deliveries.c.body)))


async def test_a_booking_that_was_answered_is_sent_after_a_kill(receiver, open_yard):
    receiver.answer = lambda _: 503
    yard = await open_yard(site(webhooks=[receiver.entry(events=["reservation.booked"])]))
    path = await yard.reserve(await yard.driver("ann"), in_h=9)
    await yard.restart()
    receiver.answer = lambda _: 204
    (event,) = await until(receiver.taken)
    assert path.endswith(event["data"]["id"])
