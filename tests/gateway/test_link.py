"""A link deals with frames in the order they came, whether or not their answers must wait."""

import asyncio
import json
from collections import deque

import pytest

from ampyard.gateway.link import WAITING_CALLS, Link
from ampyard.service.clock import LoopClock

pytestmark = pytest.mark.virtual


class Ends:
    """A link's socket and its responder. A `Slow` call is answered once `stored` is set."""

    def __init__(self):
        self.unread, self.sent, self.seen = deque(), [], []
        self.reader, self.stored = None, asyncio.Event()

    def arrive(self, *frames):
        self.unread += map(json.dumps, frames)
        self.read_into(self.reader)

    def read_into(self, reader):
        self.reader = reader
        while self.reader and self.unread:
            self.reader(self.unread.popleft())

    async def send(self, text):
        self.sent.append(json.loads(text))

    def answer_now(self, call):
        if call.action == "Quick":
            self.seen.append(call.id)
        return call.action == "Quick"

    async def answer(self, call):
        if call.action == "Slow":
            await self.stored.wait()
        self.seen.append(call.id)


@pytest.fixture
async def linked():
    ends = Ends()
    link = Link(ends, LoopClock(0), ends)
    running = asyncio.create_task(link.run())
    await asyncio.sleep(1)
    yield link, ends
    link.close("the test is over")
    await running


async def test_a_quick_call_does_not_overtake_one_that_waits(linked):
    _, ends = linked
    ends.arrive([2, "a", "Quick", {}], [2, "b", "Slow", {}], [2, "c", "Quick", {}])
    await asyncio.sleep(1)
    assert ends.seen == ["a"]
    ends.stored.set()
    await asyncio.sleep(1)
    assert ends.seen == ["a", "b", "c"]


async def test_a_reply_reaches_its_caller_before_the_call_that_follows_it(linked):
    link, ends = linked

    async def ask():
        ends.seen.append(await link.call("TriggerMessage", {}))

    asking = asyncio.create_task(ask())
    await asyncio.sleep(1)
    ends.arrive([3, ends.sent[0][1], {"status": "Accepted"}], [2, "a", "Quick", {}])
    await asking
    await asyncio.sleep(1)
    assert ends.seen == [{"status": "Accepted"}, "a"]


async def test_reading_stops_while_many_calls_wait_and_none_is_lost(linked):
    _, ends = linked
    ends.arrive(*([2, number, "Slow", {}] for number in range(100)))
    await asyncio.sleep(1)
    assert len(ends.unread) == 100 - WAITING_CALLS - 1
    ends.stored.set()
    await asyncio.sleep(1)
    assert ends.seen == list(range(100))


async def test_a_closed_link_leaves_frames_for_the_next(linked):
    link, ends = linked
    link.close("the site is reloaded")
    ends.arrive([2, "a", "Quick", {}])
    await asyncio.sleep(1)
    assert (ends.seen, len(ends.unread)) == ([], 1)
