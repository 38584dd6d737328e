"""Describes one version of OCPP: its handlers, its commands and its error codes."""

import inspect
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple, Protocol, cast

from ampyard.gateway.frames import Payload
from ampyard.gateway.inbound import Handler, ImmediateHandler
from ampyard.gateway.profiles import Profile
from ampyard.model.chargers.messages import Verdict
from ampyard.model.errors import InputError

Message = tuple[str, Payload]
"""An action and its payload. With a `requestId`, its answer may follow in reports."""


class Setting(Enum):
    UNITS = auto()
    MAX_STACK_LEVEL = auto()
    MEASURANDS = auto()
    METER_INTERVAL = auto()
    PING_INTERVAL = auto()
    MAX_PERIODS = auto()
    START_MEASURANDS = auto()
    END_MEASURANDS = auto()
    TRIGGERED_MEASURANDS = auto()
    TAGS_A_MESSAGE = auto()


class ListedTag(NamedTuple):
    tag: str
    verdict: Verdict
    expires_at: float | None


class Commands(Protocol):
    """A version's module of commands. One that OCPP has no room for raises `InputError`."""

    KEYS: dict[Setting, str]
    MAX_TAG_CHARS: int

    def set_profile(self, profile: Profile) -> Message: ...
    def read_profiles(self, cable: int | None, request_id: int) -> Message: ...
    def clear_profile(self, profile_id: int) -> Message: ...
    def clear_profiles(self, stack_level: int) -> Message: ...
    def composite_schedule(self, cable: int, duration_s: int) -> Message: ...
    def read_settings(self, keys: Sequence[str], request_id: int) -> Message: ...
    def settings_in(self, answer: Payload) -> dict[str, str]: ...
    def write_setting(self, key: str, value: str) -> Message: ...
    def trigger(self, message: str, cable: int | None) -> Message: ...
    def remote_start(self, tag: str, cable: int, request_id: int) -> Message: ...
    def remote_stop(self, ref: str) -> Message: ...
    def reserve(self, hold_id: int, cable: int, tag: str, until: float) -> Message:
        """Returns the command that holds a cable for a tag, until a time on the charger's clock.

        The same `hold_id` replaces an earlier hold.
        """

    def cancel_reservation(self, hold_id: int) -> Message: ...
    def reset(self, hard: bool) -> Message: ...
    def unlock(self, cable: int, connector: int) -> Message: ...
    def availability(self, cable: int | None, operative: bool) -> Message: ...
    def local_list(self, version: int, tags: Sequence[ListedTag], whole: bool) -> Message: ...
    def firmware(self, url: str, at: float, request_id: int) -> Message: ...
    def diagnostics(self, url: str, request_id: int) -> Message: ...


@dataclass(frozen=True, kw_only=True)
class Dialect:
    version: str
    handlers: Mapping[str, Handler]
    commands: Commands
    actions: Collection[str]
    """Every action that the version defines."""
    bad_syntax: str
    missing_field: str
    unreadable: str | None
    """The error code for a frame whose id is lost, where the version has one."""
    unknown_type: str | None

    @cached_property
    def immediate_handlers(self) -> Mapping[str, ImmediateHandler]:
        """Returns the handlers that wait for nothing, which are those that are not `async`."""
        return {
            action: cast(ImmediateHandler, handler)
            for action, handler in self.handlers.items()
            if not inspect.iscoroutinefunction(handler)
        }

    @property
    def subprotocol(self) -> str:
        return f"ocpp{self.version}"


def within(max_chars: int, name: str, text: str) -> str:
    if len(text) > max_chars:
        raise InputError(f"{name}: this charger's OCPP allows at most {max_chars} characters")
    return text


def status_in(reply: Payload) -> str | None:
    """Returns the status in a command's reply, wherever the version puts it."""
    results = reply.get("setVariableResult")
    first = results[0] if isinstance(results, list) and results else None
    status = first.get("attributeStatus") if isinstance(first, dict) else reply.get("status")
    return status if isinstance(status, str) else None
