"""A caller who asks too much is refused, and nobody else waits for it."""

import asyncio
import contextlib
import json
from collections import Counter
from dataclasses import replace

from ampyard.api.limits.lanes import LIMITS
from ampyard.store.database import giving_way
from tests.support.virtual import WatchedDatabase
from tests.support.yard import TOKEN, bearer


def head(verb, path, headers, size=0):
    lines = [f"{verb} {path} HTTP/1.1", "Host: yard", "Content-Type: application/json"]
    lines += [f"Content-Length: {size}", *(": ".join(pair) for pair in headers.items())]
    return "\r\n".join([*lines, "", ""]).encode()


async def all_at_once(yard, messages):
    """Returns the head of each answer. The requests arrive in one moment."""
    async with contextlib.AsyncExitStack() as stack:
        links = [await asyncio.open_connection("127.0.0.1", yard.port) for _ in messages]
        await asyncio.sleep(0.1)
        for (_, writer), message in zip(links, messages, strict=True):
            stack.callback(writer.close)
            writer.write(message)
        return [(await reader.readuntil(b"\r\n\r\n")).decode() for reader, _ in links]


def statuses(heads):
    return Counter(int(each.split()[1]) for each in heads)


def quote(yard, driver):
    body = json.dumps(yard.request()).encode()
    return head("POST", "/api/v1/quotes", driver, len(body)) + body


async def test_a_drivers_flood_is_refused_whichever_of_their_tokens_it_uses(open_yard):
    yard = await open_yard()
    first, other = await yard.driver("ann"), await yard.driver("bob")
    made = await yard.api.post("/tokens", json={"role": "driver", "name": "ann"})
    flood = [quote(yard, first), quote(yard, bearer(made.json()["token"]))] * 50
    *refused, honest = await all_at_once(yard, [*flood, quote(yard, other)])
    assert statuses(refused).keys() == {200, 429}
    assert 32 <= statuses(refused)[200] <= 40
    assert all("retry-after: 1" in each for each in refused if " 429 " in each)
    assert statuses([honest]) == {200: 1}
    assert (await yard.book(first)).status_code == 201


async def test_over_the_rate_a_script_is_slowed_and_a_flood_refused(open_yard, monkeypatch):
    monkeypatch.setitem(LIMITS, "driver", replace(LIMITS["driver"], burst=5))
    yard = await open_yard()
    driver, began = await yard.driver("ann"), yard.clock.now()
    for _ in range(25):
        await yard.get("/me", headers=driver)
    assert yard.clock.now() - began > 0.19
    assert statuses(await all_at_once(yard, [head("GET", "/api/v1/me", driver)] * 30))[429] >= 10


async def test_strangers_are_limited_but_health_checks_and_tokens_pass(open_yard):
    yard = await open_yard()
    flood = [head("GET", "/assets/none.js", {})] * 300
    wanted = [head("GET", path, {}) for path in ("/healthz", "/readyz", "/readyz/yard", "/metrics")]
    wanted.append(head("GET", "/api/v1/me", bearer(TOKEN)))
    answers = await all_at_once(yard, flood + wanted)
    assert statuses(answers[:300]).keys() == {404, 429}
    assert statuses(answers[300:]) == {200: 5}


async def test_a_start_is_answered_before_most_of_many_drivers_requests(open_yard):
    yard = await open_yard()
    drivers, peer = [await yard.driver(f"d{n}") for n in range(5)], await yard.peer()
    asking = [asyncio.create_task(yard.get("/reservations", headers=d)) for d in drivers * 12]
    await asyncio.wait(asking, return_when=asyncio.FIRST_COMPLETED)
    await peer.start()
    assert sum(each.done() for each in asking) < 30
    await asyncio.gather(*asking)


async def test_a_transaction_for_control_waits_for_one_request_at_most(tmp_path):
    database, order = WatchedDatabase(f"sqlite:///{tmp_path}/a.db"), []

    async def work(name):
        with giving_way(name == "request"):
            async with database.transaction():
                order.append(name)

    await asyncio.gather(*map(work, ["request"] * 20 + ["control"]))
    await database.close()
    assert order.index("control") == 1
