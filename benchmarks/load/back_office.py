"""A back office that answers every call at once, and counts the meter values that it gets."""

import asyncio
import contextlib
import itertools
import json
import sys
from collections import Counter

import uvloop
from websockets import ConnectionClosed
from websockets.asyncio.server import serve

IDS, CALLS = itertools.count(1), Counter()


def reply_to(action):
    if action == "BootNotification":
        return {"status": "Accepted", "interval": 300, "currentTime": ""}
    if action == "StartTransaction":
        return {"transactionId": next(IDS), "idTagInfo": {"status": "Accepted"}}
    return {}


async def answer(socket):
    with contextlib.suppress(ConnectionClosed):
        async for text in socket:
            _, message_id, action, _ = json.loads(text)
            CALLS[action] += 1
            await socket.send(json.dumps([3, message_id, reply_to(action)]))


def count(socket, request):
    if request.path == "/metrics":
        return socket.respond(200, str(CALLS["MeterValues"]))
    return None


async def main(port):
    options = {"subprotocols": ["ocpp1.6"], "ping_interval": None, "process_request": count}
    async with serve(answer, "127.0.0.1", port, **options):
        print('{"message": "serving"}', file=sys.stderr, flush=True)
        await asyncio.Event().wait()


if __name__ == "__main__":
    uvloop.run(main(int(sys.argv[1])))
