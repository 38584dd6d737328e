"""Webhooks, from the real service to a real receiver."""

import asyncio
import base64
from itertools import pairwise

import pytest
import yaml
from standardwebhooks import Webhook

from ampyard.model.errors import InputError
from ampyard.readers.site.file import read_site
from ampyard.service.webhooks import sender
from tests.support.peer import sample
from tests.support.receiver import SECRET, Receiver
from tests.support.yard import site, until

SESSIONS = ["session.ended"]


@pytest.fixture
async def receiver(monkeypatch):
    monkeypatch.setenv("SECRET", SECRET)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    async with Receiver() as receiver:
        yield receiver


async def charge(peer, wh=2000):
    transaction = await peer.start(tag="PRIVATE")
    await asyncio.sleep(1)
    await peer.stop(transaction, wh)
    return transaction


async def test_a_session_arrives_once_signed_with_its_receipt(receiver, open_yard, database_url):
    hooks = [receiver.entry(events=SESSIONS)]
    yard = await open_yard(site(webhooks=hooks), database_url=database_url)
    peer = await yard.peer()
    transaction = await charge(peer)
    await until(receiver.taken)
    await peer.meter(sample(4000), stamp=peer.stamp(ago_s=600), transactionId=transaction)
    await asyncio.sleep(5)
    await yard.restart()
    await asyncio.sleep(60)
    ((event,), (session,)) = receiver.taken(), await yard.sessions()
    assert (event["type"], event["site_id"]) == ("session.ended", "yard")
    assert event["data"]["receipt"]["price"] == "0.40"
    for key, value in event["data"].items():
        assert session[key] == (value.replace("+00:00", "Z") if key.endswith("_at") else value)
    assert b"PRIVATE" not in receiver.posts[0].body


async def test_a_session_whose_stop_was_answered_survives_a_kill(receiver, open_yard):
    receiver.answer = lambda _: 503
    yard = await open_yard(site(webhooks=[receiver.entry(events=SESSIONS)]))
    await charge(await yard.peer())
    await yard.restart()
    await asyncio.sleep(3600)
    waits_s = [after.at - before.at for before, after in pairwise(receiver.posts)]
    assert waits_s[2] < 45 and 720 <= waits_s[-1] <= 901
    assert 'ampyard_webhooks_waiting{site="yard",webhook="office"} 1.0' in await yard.metrics()
    receiver.answer = lambda _: 204
    await until(receiver.taken, within_s=901, every_s=10)
    assert len({(post.headers["webhook-id"], post.body) for post in receiver.posts}) == 1


async def test_a_late_stop_corrects_a_session_under_a_new_id(receiver, open_yard):
    yard = await open_yard(site(webhooks=[receiver.entry(events=SESSIONS)]))
    peer = await yard.peer()
    first = await peer.start()
    await asyncio.sleep(5)
    await peer.start(meter=2000)
    await until(receiver.taken)
    await peer.stop(first, 2000)
    await asyncio.sleep(5)
    told = [(event["data"]["id"], event["data"]["energy_kwh"]) for event in receiver.taken()]
    assert told == [(first, 0), (first, 2)]
    assert len({post.headers["webhook-id"] for post in receiver.posts}) == 2


async def test_an_alarm_is_cleared_after_it_is_raised_across_a_restart(
    receiver, open_yard, database_url
):
    receiver.answer = lambda body: 500 if b"alarm.raised" in body else 204
    yard = await open_yard(site("A", webhooks=[receiver.entry()]), database_url=database_url)
    await until(lambda: receiver.posts)
    await yard.restart()
    await yard.peer()
    await asyncio.sleep(30)
    assert not receiver.taken()
    receiver.answer = lambda _: 204
    await asyncio.sleep(120)
    raised, cleared = receiver.taken()
    assert (raised["type"], cleared["type"]) == ("alarm.raised", "alarm.cleared")
    assert raised["data"] == cleared["data"]
    assert (raised["data"]["kind"], raised["data"]["subject"]) == ("never_connected", "A")


async def test_an_alarm_raised_while_the_database_is_away_is_sent_later(receiver, open_yard):
    yard = await open_yard(site("A", webhooks=[receiver.entry()]))
    peer = await yard.peer()
    yard.database.cut = True
    await peer.status("Faulted", errorCode="GroundFailure")
    await asyncio.sleep(30)
    yard.database.cut = False
    await until(lambda: "faulted" in [event["data"]["kind"] for event in receiver.taken()])


async def test_a_silent_receiver_holds_up_neither_chargers_nor_another(receiver, open_yard):
    async with Receiver(lambda _: None) as silent:
        yard = await open_yard(site(webhooks=[silent.entry(id="silent"), receiver.entry()]))
        peer = await yard.peer()
        await until(lambda: silent.posts)
        began = yard.clock.now()
        await charge(peer)
        await until(lambda: receiver.taken("session"))
        assert yard.clock.now() - began < 5
        silent.answer = lambda _: 204
        await until(lambda: silent.taken("session"))


async def test_a_redirect_is_a_failure_and_is_given_up_in_time(receiver, open_yard, monkeypatch):
    monkeypatch.setattr(sender, "GIVE_UP_AFTER_S", 100)
    receiver.answer = lambda _: 307
    yard = await open_yard(site(webhooks=[receiver.entry(events=SESSIONS)]))
    await charge(await yard.peer())
    await asyncio.sleep(1200)
    assert [post.path for post in receiver.posts] == ["/hook"] * 6
    assert 'outcome="given_up",site="yard",webhook="office"} 1.0' in await yard.metrics()


async def test_the_oldest_alarms_make_room_but_no_session_does(receiver, open_yard, monkeypatch):
    monkeypatch.setattr(sender, "MAX_WAITING_ALARMS", 2)
    receiver.answer = lambda _: 500
    yard = await open_yard(site("A", webhooks=[receiver.entry()]))
    await charge(await yard.peer())
    for subject in "1234":
        yard.live.report("faulted", subject, "A fault.")
    await asyncio.sleep(30)
    receiver.answer = lambda _: 204
    await asyncio.sleep(120)
    assert {event["data"]["subject"] for event in receiver.taken("alarm")} == {"3", "4"}
    assert len(receiver.taken("session")) == 1


async def test_old_deliveries_are_forgotten_but_a_standing_alarm_is_not(
    receiver, open_yard, monkeypatch
):
    monkeypatch.setattr(sender, "KEPT_S", 60)
    yard = await open_yard(site("A", "B", webhooks=[receiver.entry()]))
    await charge(await yard.peer())
    await asyncio.sleep(3800)
    async with yard.database.transaction() as db:
        kept = (await db.exec_driver_sql("SELECT subject FROM deliveries")).scalars().all()
    assert kept == ["alarm/never_connected/B"]


async def test_both_secrets_sign_while_one_replaces_the_other(receiver, open_yard, monkeypatch):
    new = "whsec_" + base64.b64encode(bytes(range(24))).decode()
    monkeypatch.setenv("SECRET", f"{new} {SECRET}")
    await open_yard(site(webhooks=[receiver.entry()]))
    post = (await until(lambda: receiver.posts))[0]
    assert Webhook(new).verify(post.body, post.headers) == post.event


@pytest.mark.parametrize("secret", ["", "whsec_c2hvcnQ=", "a password", "whsec_é"])
async def test_a_missing_or_weak_secret_stops_the_start(receiver, open_yard, monkeypatch, secret):
    monkeypatch.setenv("SECRET", secret)
    with pytest.raises(InputError, match=r"webhook office: the variable SECRET (is not|must be)"):
        await open_yard(site(webhooks=[receiver.entry()]))


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ({"url": "127.0.0.1/hook"}, r"\.url: must be http"),
        ({"url": "http://127.0.0.1:port/"}, r"\.url: must be http"),
        ({"secret_env": SECRET}, r"\.secret_env: must name an environment variable"),
        ({"events": ["session.paused"]}, r"\.events\[0\]"),
        ({"id": "first"}, r"\.id: duplicate id"),
    ],
)
def test_a_fault_in_the_site_file_is_named(tmp_path, keys, fault):
    first = {"id": "first", "url": "http://127.0.0.1/hook", "secret_env": "SECRET"}
    path = tmp_path / "site.yaml"
    path.write_text(yaml.safe_dump(site(webhooks=[first, first | {"id": "second"} | keys])))
    with pytest.raises(InputError, match=rf"webhooks\[1\]{fault}") as caught:
        read_site(path)
    assert SECRET not in str(caught.value)


async def test_a_restart_gives_chargers_a_minute_before_they_are_called_offline(open_yard):
    yard = await open_yard(site("A"))
    await yard.peer()
    await asyncio.sleep(10)
    await yard.restart()
    await asyncio.sleep(50)
    assert ("offline", "A") not in await yard.alarms()
    await asyncio.sleep(15)
    assert ("offline", "A") in await yard.alarms()
