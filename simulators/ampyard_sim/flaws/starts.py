"""Sessions that begin without the server, or without a tag."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from ampyard_sim.dial import Dial, Socket, Target
from ampyard_sim.flaws.connection import no_boot
from ampyard_sim.flaws.flaw import Flaw, Frame
from ampyard_sim.flaws.metering import use_registers
from ampyard_sim.station import Station

FOREIGN_TRANSACTIONS = 77_000
ELSEWHERE_S = 60.0


def _after_another_server(dial: Dial, station: Station) -> Dial:
    moved = False

    @asynccontextmanager
    async def dial_in_mid_charge(target: Target) -> AsyncIterator[Socket]:
        nonlocal moved
        if not moved:
            while not station.transactions:
                await station.timeline.clock.sleep(1)
            await station.timeline.clock.sleep(ELSEWHERE_S)
            for number, transaction in enumerate(station.transactions, 1):
                transaction.id = FOREIGN_TRANSACTIONS + number
            station.outbox.forget()
            moved = True
        async with dial(target) as socket:
            yield socket

    return dial_in_mid_charge


def _no_token_for_remote_starts(frame: Frame) -> None:
    if frame.action == "TransactionEvent" and frame.objects("remoteStartId"):
        frame.payload.pop("idToken", None)


def _fit_button(station: Station) -> None:
    station.has_start_button = station.tells_events


def _no_authorization(frame: Frame) -> None:
    if frame.action == "TransactionEvent" and frame.payload["triggerReason"] == "Authorized":
        frame.payload["idToken"] = {"idToken": "", "type": "NoAuthorization"}


FLAWS = {
    "joins-in-mid-charge": Flaw(
        7,
        "first connects a minute into a session that another server numbered, with no boot",
        fit=use_registers,
        dial=_after_another_server,
        send=no_boot,
    ),
    "remote-start-without-token": Flaw(
        27,
        "a remote start names its remoteStartId and no token (2.0.1)",
        rewrite=_no_token_for_remote_starts,
    ),
    "start-button": Flaw(
        27,
        "starts without asking, with an empty token of type NoAuthorization (2.0.1)",
        fit=_fit_button,
        rewrite=_no_authorization,
    ),
}
