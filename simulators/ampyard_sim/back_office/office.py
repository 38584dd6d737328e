"""The back office's server: who is connected, and how well it answers them."""

import asyncio
import itertools
import json
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from http import HTTPStatus
from typing import Self
from urllib.parse import unquote, urlsplit

from websockets import ConnectionClosed, Request, Response, Subprotocol
from websockets.asyncio.server import Server, ServerConnection, serve

from ampyard_sim.back_office.answers import Answers
from ampyard_sim.back_office.flaws import BACK_OFFICE_FLAWS, ERRORS, commands_of, rubbish
from ampyard_sim.back_office.ledger import Entry, Json, Ledger
from ampyard_sim.back_office.passwords import is_login, password_set_by
from ampyard_sim.back_office.peer import Peer
from ampyard_sim.clock import Clock
from ampyard_sim.errors import CallError


class BackOffice:
    """A billing back office for OCPP 1.6J and 2.0.1, which listens inside `async with`.

    It accepts every tag unless it is given `tags`. A charger needs a password only if `passwords`
    has one for it. `on_finished` is called with each entry of the ledger as it ends.
    """

    def __init__(
        self,
        port: int = 0,
        *,
        host: str = "127.0.0.1",
        clock: Clock | None = None,
        tags: Collection[str] | None = None,
        passwords: Mapping[str, str] | None = None,
        on_finished: Callable[[Entry], object] | None = None,
    ) -> None:
        self.passwords = dict(passwords or {})
        self.delay_s = 0.0
        """Each call is entered at once, and answered so much later."""
        self.silent = False
        """Sockets stay open, and calls are neither entered nor answered."""
        self._host, self._port, self._clock = host, port, clock or Clock()
        self._flaws: set[str] = set()
        self._ledger = Ledger(on_finished)
        self._answers = Answers(self._ledger, self._clock, tags, self._flaws)
        self._peers: dict[str, Peer] = {}
        self._server: Server | None = None
        self._turns = itertools.count()

    async def __aenter__(self) -> Self:
        await self.recover()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.go_away()

    @property
    def url(self) -> str:
        """The address to which a charger adds its identity. Any other path does as well."""
        host = f"[{self._host}]" if ":" in self._host else self._host
        return f"ws://{host}:{self._port}/ocpp"

    @property
    def ledger(self) -> list[Entry]:
        """Every transaction, in the order in which the back office first heard of each."""
        return list(self._ledger.entries)

    @property
    def connected(self) -> list[str]:
        return sorted(self._peers)

    async def command(self, charger_id: str, action: str, payload: Json) -> Json:
        """Sends a call as it is given, and returns the result or raises `CallError`."""
        if charger_id not in self._peers:
            raise CallError(f"{charger_id} is not connected")
        result = await self._peers[charger_id].call(action, payload)
        if password := password_set_by(action, payload, result):
            self.passwords[charger_id] = password
        return result

    async def go_wrong(self, flaw: str) -> None:
        """Takes on one of `BACK_OFFICE_FLAWS`, and returns once its commands have had their try."""
        if flaw not in BACK_OFFICE_FLAWS:
            raise ValueError(f"there is no flaw {flaw!r}; use {', '.join(BACK_OFFICE_FLAWS)}")
        self._flaws.add(flaw)

        async def send(charger_id: str, is_201: bool) -> None:
            for action, payload in commands_of(flaw, is_201, self._clock.now()):
                with suppress(CallError):
                    await self.command(charger_id, action, payload)

        await asyncio.gather(*(send(name, peer.is_201) for name, peer in self._peers.items()))

    async def go_away(self) -> None:
        """Drops every socket without a word, and stops listening."""
        if server := self._server:
            self._server = None
            for socket in server.connections:
                socket.transport.abort()
            server.close()
            await server.wait_closed()

    async def recover(self) -> None:
        """Listens at the same port again, and answers promptly and rightly."""
        self.delay_s, self.silent = 0.0, False
        self._flaws.clear()
        if self._server is None:
            self._server = await serve(
                self._converse,
                self._host,
                self._port,
                subprotocols=[Subprotocol("ocpp2.0.1"), Subprotocol("ocpp1.6")],
                process_request=self._admit,
                compression=None,
                ping_interval=None,
                close_timeout=2,
            )
            self._port = next(iter(self._server.sockets)).getsockname()[1]

    def _admit(self, socket: ServerConnection, request: Request) -> Response | None:
        charger_id, header = _identity(request), request.headers.get("Authorization", "")
        password = self.passwords.get(charger_id)
        if password is None or is_login(header, charger_id, password):
            return None
        return socket.respond(HTTPStatus.UNAUTHORIZED, "The password is wrong.\n")

    async def _converse(self, socket: ServerConnection) -> None:
        assert socket.request
        charger_id, peer = _identity(socket.request), Peer(socket)
        if older := self._peers.get(charger_id):
            older.socket.transport.abort()
        self._peers[charger_id] = peer
        replies: set[asyncio.Task[None]] = set()

        def on_call(message_id: object, action: str, call: Json) -> None:
            if self.silent:
                return
            answer = json.dumps(self._answer(charger_id, peer.is_201, message_id, action, call))
            frames: list[str | bytes] = [answer]
            if "rubbish" in self._flaws:
                frames = rubbish(next(self._turns), message_id, answer)
            replies.add(task := asyncio.create_task(self._reply(socket, frames)))
            task.add_done_callback(replies.discard)

        try:
            await peer.listen(on_call)
        finally:
            if self._peers.get(charger_id) is peer:
                del self._peers[charger_id]
            for task in replies:
                task.cancel()

    def _answer(
        self, charger_id: str, is_201: bool, message_id: object, action: str, call: Json
    ) -> list[object]:
        for flaw, code in ERRORS.items():
            if flaw in self._flaws:
                return [4, message_id, code, "", {}]
        try:
            result = self._answers.to(charger_id, is_201, action, call)
        except (LookupError, TypeError, ValueError, AttributeError):
            code = "FormatViolation" if is_201 else "FormationViolation"
            return [4, message_id, code, f"{action} lacks a field, or has a wrong one", {}]
        if result is None:
            return [4, message_id, "NotImplemented", "", {}]
        return [3, message_id, result]

    async def _reply(self, socket: ServerConnection, frames: list[str | bytes]) -> None:
        if self.delay_s:
            await self._clock.sleep(self.delay_s)
        with suppress(ConnectionClosed):
            for frame in frames:
                await socket.send(frame)


def _identity(request: Request) -> str:
    return unquote(urlsplit(request.path).path.rpartition("/")[2])
