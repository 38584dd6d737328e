"""A charger's latest frames. They are kept as text, and parsed and masked only when read."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

from ampyard.gateway import frames
from ampyard.gateway.frames import Call, Error, Payload, Result
from ampyard.gateway.link import Reader, Socket
from ampyard.gateway.masks import masked, printable
from ampyard.model.clock import Clock

MAX_FRAMES = 50
MAX_KEPT_CHARS = 16_384
MAX_FRAME_CHARS = 8192
"""Of a longer frame, only its type, id and action are kept."""

Direction = Literal["in", "out"]
Leg = Literal["charger", "back_office"]
Kind = Literal["call", "result", "error", "unreadable"]


class Line(NamedTuple):
    at: float
    leg: Leg
    direction: Direction
    kind: Kind
    message_id: str | None
    action: str | None
    payload: Payload | None
    size: int


class Transcript:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._frames: deque[tuple[float, Direction, str | bytes, int, Leg]] = deque()
        self._kept_chars = 0

    def add(self, direction: Direction, data: str | bytes, leg: Leg = "charger") -> None:
        kept = data if len(data) <= MAX_FRAME_CHARS else _head(data)
        self._frames.append((self._clock.now(), direction, kept, len(data), leg))
        self._kept_chars += len(kept)
        while len(self._frames) > MAX_FRAMES or self._kept_chars > MAX_KEPT_CHARS:
            self._kept_chars -= len(self._frames.popleft()[2])

    def forget(self, names: Callable[[str], bool]) -> None:
        """Drops the frames whose text names someone."""
        self._frames = deque(frame for frame in self._frames if not names(str(frame[2])))
        self._kept_chars = sum(len(frame[2]) for frame in self._frames)

    def lines(self) -> Iterator[Line]:
        """Yields the frames, oldest first. An answer has its call's action, if that is kept."""
        actions: dict[tuple[Leg, bool, frames.MessageId | None], str] = {}
        for at, direction, data, size, leg in self._frames:
            frame, inbound = frames.parse(data), direction == "in"
            action = actions.get((leg, not inbound, frame.id))
            kind: Kind
            if isinstance(frame, Call):
                action = actions[leg, inbound, frame.id] = printable(frame.action[:64])
                kind, payload = "call", masked(frame.payload)
            elif isinstance(frame, Result):
                kind, payload = "result", masked(frame.payload)
            elif isinstance(frame, Error):
                kind, payload = "error", {"code": printable(frame.code)}
            else:
                kind, payload, action = "unreadable", None, None
            message_id = None if frame.id is None else printable(str(frame.id))
            payload = payload if size <= MAX_FRAME_CHARS else None
            yield Line(at, leg, direction, kind, message_id, action, payload, size)


class Transcribed:
    """A socket whose traffic goes into a transcript."""

    def __init__(self, socket: Socket, transcript: Transcript) -> None:
        self._socket, self._transcript = socket, transcript

    def read_into(self, reader: Reader | None) -> None:
        def read(data: str | bytes | None) -> None:
            if data is not None:
                self._transcript.add("in", data)
            if reader:
                reader(data)

        self._socket.read_into(reader and read)

    def is_ready(self) -> bool:
        return self._socket.is_ready()

    def write(self, text: str) -> None:
        self._transcript.add("out", text)
        self._socket.write(text)

    async def send(self, text: str) -> None:
        self._transcript.add("out", text)
        await self._socket.send(text)


def _head(data: str | bytes) -> str:
    start = data[:256]
    text = start.decode(errors="replace") if isinstance(start, bytes) else start
    return text.partition("{")[0] + "{}]"
