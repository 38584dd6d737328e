"""What a listener gets if it joins in the middle of a look, and what a look costs."""

import asyncio

import pytest

from ampyard.api.events import subjects, watcher
from ampyard_sim import Car
from tests.support.yard import site, until


class Pauses:
    """Stands in for `asyncio` in the watcher, and holds a look where it lets others run."""

    def __init__(self):
        self.holding, self.reached, self.released = False, asyncio.Event(), asyncio.Event()

    def __getattr__(self, name):
        return getattr(asyncio, name)

    async def sleep(self, seconds):
        if self.holding and not seconds:
            self.reached.set()
            await self.released.wait()
        await asyncio.sleep(seconds)


@pytest.mark.parametrize("kind", ["reservation", "session"])
async def test_a_driver_who_joins_during_a_look_keeps_nothing_that_is_over(
    open_yard, listen, monkeypatch, kind
):
    monkeypatch.setattr(watcher, "asyncio", pauses := Pauses())
    monkeypatch.setattr(watcher, "VIEWS_AT_ONCE", 1)
    monkeypatch.setattr(watcher, "REFRESH_LOOKS", 1)
    yard = await open_yard()
    lot, ann, bob = await yard.lot(), await yard.driver("ann"), await yard.driver("bob")
    path = await yard.reserve(ann, in_h=5)
    await yard.reserve(bob, in_h=5)
    await lot.plug("A", Car(50), "ANN")
    await listen(yard, bob)
    first = await listen(yard, ann)
    assert first.of(kind)
    await first.socket.close()
    await (lot.unplug("A") if kind == "session" else yard.api.delete(path, headers=ann))
    pauses.holding = True
    await pauses.reached.wait()
    again = await listen(yard, ann, ready=False)
    await again.next("hello")
    pauses.released.set()
    await until(lambda: "ready" in again.types)
    assert again.of(kind) == []
    assert again.of("reservation" if kind == "session" else "session")


async def test_a_driver_who_returns_before_the_next_look_sees_only_the_cancellation(
    open_yard, listen
):
    yard = await open_yard()
    ann = await yard.driver("ann")
    path = await yard.reserve(ann, in_h=5)
    await (await listen(yard, ann)).socket.close()
    await yard.api.delete(path, headers=ann)
    assert [each["status"] for each in (await listen(yard, ann)).of("reservation")] == ["cancelled"]


async def test_a_driver_who_was_away_gets_what_changed_meanwhile(open_yard, listen):
    yard = await open_yard()
    ann = await yard.driver("ann")
    path = await yard.reserve(ann, in_h=5)
    await listen(yard, await yard.driver("bob"))
    await (await listen(yard, ann)).socket.close()
    await yard.api.patch(path, json={"energy_kwh": 4}, headers=ann)
    await asyncio.sleep(3)
    assert [each["energy_kwh"] for each in (await listen(yard, ann)).of("reservation")] == [4]


async def test_a_look_does_not_go_through_reservations_at_rest(open_yard, listen, monkeypatch):
    yard = await open_yard(site(admission={"max_open_per_driver": 100}))
    ann = await yard.driver("ann")
    for number in range(30):
        await yard.reserve(ann, in_h=1 + number, for_h=1, kwh=1)
    assert len((await listen(yard)).of("reservation")) == 30
    seen, made = [], subjects.Subjects.reservation
    monkeypatch.setattr(subjects.Subjects, "reservation", lambda *a: seen.append(1) or made(*a))
    await asyncio.sleep(5)
    assert len(seen) <= 5 * 3
