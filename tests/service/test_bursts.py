"""Many messages at once share their commits, and none is answered before it is stored."""

import asyncio
from unittest import mock

import pytest

from ampyard.service.storage.batcher import Batcher
from ampyard.store import sessions
from ampyard.store.database import StoreError
from tests.support.peer import sample
from tests.support.virtual import WatchedDatabase
from tests.support.yard import site, until

pytestmark = pytest.mark.virtual
NAMES = [f"C{number}" for number in range(30)]


def start(peer, tag="TAG"):
    payload = {"connectorId": 1, "idTag": tag, "meterStart": 0, "timestamp": peer.stamp()}
    return peer.call("StartTransaction", payload)


def meter(peer, wh):
    values = [{"timestamp": peer.stamp(), "sampledValue": [sample(wh)]}]
    return peer.call("MeterValues", {"connectorId": 1, "meterValue": values})


def counting_transactions():
    real = WatchedDatabase.transaction
    return mock.patch.object(WatchedDatabase, "transaction", autospec=True, side_effect=real)


async def stored(yard, session_id):
    async with yard.database.transaction() as db:
        return await sessions.by_id(db, session_id)


async def test_a_burst_of_starts_shares_commits_and_each_keeps_its_verdict(open_yard, database_url):
    keys = site(*NAMES, max_a=600, access={"chargers": "open"})
    yard = await open_yard(keys, database_url=database_url)
    await yard.driver("d", "known")
    peers = await asyncio.gather(*(yard.peer(name) for name in NAMES))
    with counting_transactions() as transaction:
        replies = await asyncio.gather(*map(start, peers, ["KNOWN", "other"] * 15))
    assert transaction.call_count < len(NAMES) / 2
    await yard.restart()
    assert [reply["idTagInfo"]["status"] for reply in replies] == ["Accepted", "Invalid"] * 15
    assert [(await stored(yard, reply["transactionId"])).charger_id for reply in replies] == NAMES


async def test_a_start_that_cannot_be_stored_fails_alone(open_yard, caplog):
    yard = await open_yard(site("A", "B", "C"))
    peers = [await yard.peer(name) for name in "ABC"]
    add_all = sessions.add_all

    async def refuse_b(db, records):
        if any(record.charger_id == "B" for record in records):
            raise ValueError
        await add_all(db, records)

    with mock.patch.object(sessions, "add_all", refuse_b):
        replies = await asyncio.gather(*map(start, peers))
    assert [reply == "InternalError" for reply in replies] == [False, True, False]
    assert caplog.messages.count("a message could not be stored") == 1
    caplog.clear()


async def test_no_lease_names_a_session_before_its_start_is_answered(open_yard):
    yard = await open_yard()
    peer = await yard.peer()
    await asyncio.sleep(30)  # or the slow flush would be one of its set-up
    flush, held = yard.live.journal.flush, []

    async def slow_once():
        await flush()
        if not held:
            held.append(True)
            await asyncio.sleep(15)

    with mock.patch.object(yard.live.journal, "flush", slow_once):
        starting = asyncio.ensure_future(start(peer))
        await asyncio.sleep(10)
        assert not starting.done()
        assert not peer.profiles("TxProfile")
        await starting
    await asyncio.sleep(3)
    assert peer.profiles("TxProfile")


async def test_sites_share_a_commit_and_one_that_is_lost_holds_up_no_other(open_yard, database_url):
    yard = await open_yard(site("A"), site("B") | {"id": "other"}, database_url=database_url)
    peers = [await yard.peer(name) for name in "AB"]
    ids = [(await start(peer))["transactionId"] for peer in peers]
    await until(lambda: all(peer.limit() for peer in peers))
    kept, lost = (live.journal for live in yard.service.sites.values())

    await asyncio.gather(*(meter(peer, 500) for peer in peers))
    with counting_transactions() as transaction:
        await asyncio.gather(kept.flush(), lost.flush())
    assert transaction.call_count == 1

    await asyncio.gather(*(meter(peer, 900) for peer in peers))
    yard.service.sites["other"].database.revoked = True
    outcomes = await asyncio.gather(kept.flush(), lost.flush(), return_exceptions=True)
    assert outcomes[0] is None
    assert isinstance(outcomes[1], StoreError)
    assert [(await stored(yard, each)).energy_kwh for each in ids] == [0.9, 0.5]


async def test_a_round_outlives_the_caller_that_ran_it():
    rounds_run = []

    async def work(keys):
        rounds_run.append(keys)
        await asyncio.sleep(1)
        return {key: key.upper() for key in keys}

    rounds = Batcher(work)
    first, second = (asyncio.create_task(rounds.join(key)) for key in "ab")
    await asyncio.sleep(0.5)
    late = asyncio.create_task(rounds.join("c"))
    first.cancel()
    assert await asyncio.gather(second, late) == ["B", "C"]
    assert rounds_run[0] == ["a", "b"]
