import asyncio

import pytest

from ampyard.service.loop_fairness import MAX_WAIT_S, long_step

pytestmark = pytest.mark.virtual


async def waits_s(steps, each_s):
    loop, began = asyncio.get_running_loop(), []

    async def step():
        async with long_step():
            began.append(loop.time())
            loop.selector.now += each_s

    await asyncio.gather(*(step() for _ in range(steps)))
    return [at - began[0] for at in began]


async def test_steps_rest_between_their_turns():
    assert await waits_s(3, 0.02) == pytest.approx([0, 0.03, 0.06])


async def test_a_swamped_loop_keeps_no_step_waiting_for_the_whole_queue():
    loop, pass_s = asyncio.get_running_loop(), 0.3

    async def swamp():
        while True:
            loop.selector.now += pass_s
            await asyncio.sleep(0)

    swamping = asyncio.create_task(swamp())
    assert max(await waits_s(50, 0.001)) < MAX_WAIT_S + 4 * pass_s
    swamping.cancel()
