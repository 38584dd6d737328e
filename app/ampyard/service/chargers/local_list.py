"""Sends a charger its list of tags, in parts that it takes."""

from collections.abc import Sequence

from ampyard.gateway import lenient
from ampyard.gateway.connection import Connection
from ampyard.gateway.dialect import ListedTag, Setting, status_in
from ampyard.gateway.link import CallFailed
from ampyard.gateway.probe import read_settings

MAX_TAGS_A_MESSAGE = 50


async def send_local_list(to: Connection, tags: Sequence[ListedTag]) -> tuple[str, int]:
    """Returns the charger's last status, and how many tags it took.

    A part that it refuses is halved and sent again, down to a single tag. Raises `CallFailed` if
    the charger is silent, or if it answers every size of the first part with an error.
    """
    size, sent, version = await _part_size(to, len(tags)), 0, 1
    while True:
        part = tags[sent : sent + size]
        try:
            reply = await to.ask(to.commands.local_list(version, part, whole=not sent))
            status = status_in(reply) or "Failed"
        except CallFailed as failure:
            if not failure.answered or (len(part) <= 1 and not sent):
                raise
            status = "Failed"
        if status == "Accepted":
            sent, version = sent + len(part), version + 1
            if sent == len(tags):
                return status, sent
        elif status == "Failed" and len(part) > 1:
            size = len(part) // 2
        else:
            return status, sent


async def _part_size(to: Connection, tags: int) -> int:
    if tags <= 1 or not to.charger.quirks.configure:
        return MAX_TAGS_A_MESSAGE
    found = await read_settings(to, Setting.TAGS_A_MESSAGE)
    stated = lenient.integer(found.get(Setting.TAGS_A_MESSAGE)) or 0
    return stated if 0 < stated < MAX_TAGS_A_MESSAGE else MAX_TAGS_A_MESSAGE
