"""A server as the `ocpp` library's guide builds one. It validates, answers and stores nothing."""

import asyncio
import contextlib
import sys

import uvloop
from ocpp.routing import on
from ocpp.v16 import ChargePoint, call_result
from websockets import ConnectionClosed
from websockets.asyncio.server import serve


class Plain(ChargePoint):
    @on("MeterValues")
    def meter_values(self, **_):
        return call_result.MeterValues()


async def answer(socket):
    with contextlib.suppress(ConnectionClosed):
        await Plain(socket.request.path, socket).start()


async def main(port):
    async with serve(answer, "127.0.0.1", port, subprotocols=["ocpp1.6"], ping_interval=None):
        print('{"message": "serving"}', file=sys.stderr, flush=True)
        await asyncio.Event().wait()


if __name__ == "__main__":
    uvloop.run(main(int(sys.argv[1])))
