"""Ends a session whose tag the back office refuses only after the car has begun to charge."""

from ampyard.gateway import lenient
from ampyard.gateway.back_office import messages
from ampyard.gateway.frames import Call, Payload
from ampyard.model.chargers.messages import Verdict
from ampyard.model.events.sessions import TagRefused
from ampyard.model.tag import fold
from ampyard.service.back_office.account.account import Account
from ampyard.service.back_office.account.transaction_ids import stand_in_for
from ampyard.service.tasks import Tasks


def stop_if_refused(account: Account, call: Call, reply: Payload, tasks: Tasks) -> None:
    """Takes an answer that the charger never heard. The car gets 0 A even if the stop fails.

    A claim that the tag is charging elsewhere stops nothing, since the stop of that other session
    may still be in another charger's queue.
    """
    info, token = messages.verdict_in(reply), messages.token_in(call.payload)
    if not (info and token) or messages.status_in(reply) in (Verdict.ACCEPTED, messages.CONCURRENT):
        return
    ref = lenient.text(lenient.mapping(call.payload.get("transactionInfo")).get("transactionId"))
    if call.action == "StartTransaction":
        ref = str(stand_in_for(call.payload))
    record = account.live.view().sessions.open_with(account.charger.id, ref)
    if (
        record
        and record.verdict == Verdict.ACCEPTED
        and fold(record.tag or "") == fold(token.tag or "")
    ):
        connection = account.connection
        account.live.handle(TagRefused(account.charger.id, record.id, info.verdict))
        message = f"The back office has refused the tag of session {record.id}, which had begun."
        account.live.report("back_office_refused_tag", account.charger.id, message)
        if connection:
            tasks.spawn(connection.attempt(connection.commands.remote_stop(record.transaction_id)))
