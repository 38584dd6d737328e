"""Passes a back office's commands on to its charger, less whatever could undo Ampyard's control."""

import asyncio
from functools import partial

from ampyard.gateway import frames, lenient
from ampyard.gateway.back_office import messages, settings
from ampyard.gateway.connection import Connection
from ampyard.gateway.frames import Call, Payload
from ampyard.gateway.link import CallFailed
from ampyard.model.chargers.messages import Token
from ampyard.service.back_office.account.account import Account
from ampyard.service.back_office.commands import profiles as profile_commands
from ampyard.service.back_office.commands import settings as setting_commands
from ampyard.service.back_office.sending.sender import Sender
from ampyard.service.back_office.sending.upstream import Upstream
from ampyard.service.tasks import Tasks
from ampyard.store.database import StoreError

MAX_WAITING = 16
ANSWER_S = 10.0
"""How long the charger gets for a command, and so the most that one can hold up a reduction."""
_REMOTE_STARTS = ("RemoteStartTransaction", "RequestStartTransaction")
_STORED_FIRST = (
    "SetChargingProfile",
    "ClearChargingProfile",
    "ChangeConfiguration",
    "SetVariables",
)
"""These change what Ampyard holds. Any other works while the database is out of reach."""
_REFUSED_WITH = {
    "SetNetworkProfile": "Rejected",
    "CertificateSigned": "Rejected",
    "InstallCertificate": "Rejected",
    "DeleteCertificate": "Failed",
}
"""These could cut the charger off from Ampyard, but for certificates that are for cars."""
_OTHERS_CERTIFICATES = (
    "V2GCertificate",
    "V2GRootCertificate",
    "MORootCertificate",
    "ManufacturerRootCertificate",
)


class Commands:
    """Carries out the back office's commands for one charger.

    They go one at a time, under ids of our own and behind any limit that waits.
    """

    def __init__(self, account: Account, sender: Sender, tasks: Tasks) -> None:
        self._account, self._sender, self._tasks = account, sender, tasks
        self._turn, self._waiting = asyncio.Lock(), 0

    def take(self, upstream: Upstream, call: Call) -> None:
        if self._waiting >= MAX_WAITING:
            upstream.write(frames.error(call.id, "GenericError", "too many commands are waiting"))
        else:
            self._waiting += 1
            self._tasks.spawn(self._serve(upstream, call))

    async def _serve(self, upstream: Upstream, call: Call) -> None:
        try:
            async with self._turn:
                if not upstream.closed.done():
                    upstream.write(await self._reply_to(call))
                if call.action == "GetChargingProfiles":
                    for report in profile_commands.reports_for(self._account, call.payload):
                        self._sender.pass_on(report)
        finally:
            self._waiting -= 1

    async def _reply_to(self, call: Call) -> str:
        """Returns the frame that answers a command, once what it changed here is stored."""
        if (connection := self._account.connection) is None:
            return frames.error(call.id, "GenericError", "the charger is offline")
        if call.action not in connection.dialect.actions:
            return frames.error(call.id, "NotImplemented")
        try:
            reply = await self._carry_out(connection, call.action, call.payload)
            if call.action in _STORED_FIRST:
                await self._account.live.journal.flush()
        except CallFailed as failure:
            if error := failure.error:
                return frames.error(call.id, error.code, error.description)
            return frames.error(call.id, "GenericError", f"the charger's call failed: {failure}")
        except StoreError:
            return frames.error(call.id, "InternalError", "not yet stored; send it again")
        except ValueError:
            return frames.error(call.id, connection.dialect.bad_syntax, "a number is not finite")
        return messages.encoded(3, call.id, reply)

    async def _carry_out(self, connection: Connection, action: str, payload: Payload) -> Payload:
        account = self._account
        forward = partial(connection.link.call, action, timeout_s=ANSWER_S)
        match action:
            case "SetChargingProfile":
                return profile_commands.set_profile(account, payload)
            case "ClearChargingProfile":
                return profile_commands.clear_profiles(account, payload)
            case "GetChargingProfiles":
                has_any = profile_commands.reports_for(account, payload)
                return {"status": "Accepted" if has_any else "NoProfiles"}
            case "ChangeConfiguration":
                return await setting_commands.change_configuration(account, payload, forward)
            case "SetVariables":
                return await setting_commands.set_variables(account, payload, forward)
            case "RemoteStopTransaction":
                return await self._remote_stop(payload, forward)
        if action in _REMOTE_STARTS:
            return await self._remote_start(payload, forward)
        if action in _REFUSED_WITH and payload.get("certificateType") not in _OTHERS_CERTIFICATES:
            account.refused(action)
            return {"status": _REFUSED_WITH[action]}
        self._expect(action, payload)
        reply = await forward(payload)
        settings.as_written(reply, account.state.settings)
        return reply

    def _expect(self, action: str, payload: Payload) -> None:
        """Notes what a command says of tags, and of messages that the charger will now send."""
        account = self._account
        if "requestId" in payload:
            account.reports_asked.append(payload["requestId"])
        if payload.get("requestedMessage") == "MeterValues":
            account.samples_asked = 1 if payload.get("connectorId") else account.charger.cables
        if action == "SendLocalList":
            account.learn_list(payload)

    async def _remote_start(self, payload: Payload, forward: setting_commands.Forward) -> Payload:
        """Keeps the command's profile as a cap, which is in place before the car can start."""
        account = self._account
        if profile := lenient.mapping(payload.get("chargingProfile")):
            cable = lenient.integer(payload.get("connectorId", payload.get("evseId"))) or 0
            is_its_own = profile.get("chargingProfilePurpose") == "TxProfile"
            tag = (messages.token_in(payload) or Token(None)).tag
            if not (is_its_own and account.caps.install(profile, cable, None, tag)):
                return {"status": "Rejected"}
        reply = await forward({k: v for k, v in payload.items() if "profile" not in k.lower()})
        if reply.get("status") == "Accepted":
            account.learn(payload, {"idTagInfo": {"status": "Accepted"}})
        else:
            account.caps.clear(lambda each, _: each["payload"] is profile)
        return reply

    async def _remote_stop(self, payload: Payload, forward: setting_commands.Forward) -> Payload:
        """Names the transaction as the charger knows it, and none that began without them."""
        account, their_id = self._account, payload.get("transactionId")
        if session := account.session_with(their_id):
            return await forward(payload | {"transactionId": int(session.transaction_id)})
        if account.live.view().sessions.has_our_id(account.charger.id, str(their_id)):
            return {"status": "Rejected"}
        return await forward(payload)
