"""A back office that a test scripts. It checks each call that it gets against the schema."""

import asyncio
import base64
import contextlib
import itertools
import json
from decimal import Decimal
from http import HTTPStatus

from ocpp.messages import get_validator
from websockets.asyncio.server import serve
from websockets.exceptions import ConnectionClosed

from tests.support.peer import SILENT
from tests.support.ports import free_port
from tests.support.yard import until

FIRST_ID = 5001


class Office:
    """`answers` maps an action to a payload, an error code, SILENT, or a function giving one."""

    def __init__(self, tls=None):
        self.port, self._tls = free_port(), tls
        self.url = f"ws{'s' if tls else ''}://127.0.0.1:{self.port}/ocpp"
        self.answers, self.tags, self.password = {}, {}, None
        self.frames, self.logins, self.sockets, self.faults = [], [], {}, []
        self.time = "2030-05-01T08:00:30Z"
        self._transactions, self._ids, self._waiting = {}, itertools.count(), {}
        self._server, self.dialled_at = None, []

    async def start(self):
        self._server = await serve(
            self._serve,
            "127.0.0.1",
            self.port,
            subprotocols=["ocpp1.6", "ocpp2.0.1"],
            process_request=self._admit,
            ping_interval=None,
            ssl=self._tls,
        )

    async def stop(self):
        if self._server:
            self._server.close()
            await self._server.wait_closed()
        self._server = None

    def got(self, action, charger="A"):
        return [frame[3] for name, frame in self.frames if (name, frame[2]) == (charger, action)]

    def actions(self, *left_out, charger="A"):
        left_out = {"Heartbeat", *left_out}
        return [f[2] for name, f in self.frames if name == charger and f[2] not in left_out]

    async def send(self, text, charger="A"):
        await (await until(lambda: self.sockets.get(charger))).send(text)

    async def call(self, action, payload, charger="A"):
        """The reply's payload, or the error's code."""
        message_id = f"o{next(self._ids)}"
        self._waiting[message_id] = asyncio.get_running_loop().create_future()
        await self.send(json.dumps([2, message_id, action, payload]), charger)
        frame = await asyncio.wait_for(self._waiting[message_id], 60)
        if frame[0] == 3:
            self._check(self.sockets[charger], 3, action, frame[2])
        return frame[2]

    def _admit(self, socket, request):
        login = base64.b64decode(request.headers.get("Authorization", "").removeprefix("Basic "))
        self.dialled_at.append(asyncio.get_running_loop().time())
        self.logins.append((request.path, login))
        if self.password and login.partition(b":")[2] != self.password:
            return socket.respond(HTTPStatus.UNAUTHORIZED, "")
        return None

    async def _serve(self, socket):
        name = socket.request.path.rpartition("/")[2]
        self.sockets[name] = socket
        with contextlib.suppress(ConnectionClosed):
            async for text in socket:
                frame = json.loads(text)
                if frame[0] == 2:
                    await self._answer(socket, name, frame)
                elif waiting := self._waiting.get(frame[1]):
                    waiting.set_result(frame)
        if self.sockets.get(name) is socket:
            del self.sockets[name]

    async def _answer(self, socket, name, frame):
        _, message_id, action, payload = frame
        self._check(socket, 2, action, payload)
        self.frames.append((name, frame))
        answer = self.answers[action] if action in self.answers else self.usual(action, payload)
        answer = answer(payload) if callable(answer) else answer
        answer = await answer if asyncio.iscoroutine(answer) else answer
        if isinstance(answer, str):
            await socket.send(json.dumps([4, message_id, answer, "", {}]))
        elif answer is not SILENT:
            await socket.send(json.dumps([3, message_id, answer]))

    def usual(self, action, payload):
        """A repeated start gets the same id, as SteVe gives it."""
        if action == "BootNotification":
            return {"status": "Accepted", "interval": 3600, "currentTime": self.time}
        if action == "Heartbeat":
            return {"currentTime": self.time}
        reply = {}
        if "idToken" in payload:
            status = self.tags.get(payload["idToken"]["idToken"], "Accepted")
            reply = {"idTokenInfo": {"status": status}}
        elif "idTag" in payload:
            reply = {"idTagInfo": {"status": self.tags.get(payload["idTag"], "Accepted")}}
        if action == "StartTransaction":
            known = self._transactions
            reply["transactionId"] = known.setdefault(json.dumps(payload), FIRST_ID + len(known))
        return reply

    def _check(self, socket, kind, action, payload):
        version = socket.subprotocol.removeprefix("ocpp")
        validator = get_validator(kind, action, version, parse_float=Decimal)
        exact = json.loads(json.dumps(payload), parse_float=Decimal)
        self.faults += [f"{action}: {error.message}" for error in validator.iter_errors(exact)]
