"""A change of password that the back office takes for failed does not lock a charger out."""

import asyncio

import pytest

from ampyard_sim import BackOffice
from ampyard_sim.errors import CallError
from tests.support.ports import free_port
from tests.support.yard import site, until


async def test_the_password_before_a_change_that_failed_is_still_tried(open_yard):
    async def change_to(password):
        change = {"key": "AuthorizationKey", "value": password}
        return await office.command("A", "ChangeConfiguration", change)

    async with BackOffice(free_port()) as office:
        yard = await open_yard(site("A", back_office={"url": office.url}))
        await yard.peer()
        assert await change_to("the-first-password") == {"status": "Accepted"}
        yard.database.cut = True
        for _ in range(4):
            with pytest.raises(CallError, match="InternalError"):
                await change_to("the-second-password")
        yard.database.cut = False
        await asyncio.sleep(30)
        await yard.restart()
        assert (office.connected, office.passwords) == ([], {"A": "the-first-password"})
        await yard.peer(boot=False)
        await until(lambda: office.connected, every_s=1)
