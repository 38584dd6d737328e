"""Carries out a back office's changes of settings, as far as they leave Ampyard in control."""

from collections.abc import Awaitable, Callable

from ampyard.gateway import lenient
from ampyard.gateway.back_office.settings import Decision, Fate, decide, name_of
from ampyard.gateway.frames import Payload
from ampyard.service.back_office.account.account import Account
from ampyard.service.back_office.account.passwords import set_password

MAX_VALUE_CHARS = 2500
_TAKEN = ("Accepted", "RebootRequired")

Forward = Callable[[Payload], Awaitable[Payload]]


async def change_configuration(account: Account, payload: Payload, forward: Forward) -> Payload:
    """Takes the 1.6 command."""
    name, value = name_of({"key": payload.get("key")}), str(payload.get("value", ""))
    decision = _decide(account, name, value)
    if status := _own_status(account, payload.get("key"), decision):
        return {"status": status}
    reply = await forward({"key": payload["key"], "value": decision.value})
    _note(account, name, value, decision, reply.get("status"))
    return reply


async def set_variables(account: Account, payload: Payload, forward: Forward) -> Payload:
    """Takes the 2.0.1 command, of which only some entries may be for the charger."""
    results, passed, asked = [], [], {}
    for entry in lenient.mappings(payload.get("setVariableData")):
        about = {k: entry[k] for k in ("component", "variable", "attributeType") if k in entry}
        name, value = name_of({"component": None} | about), str(entry.get("attributeValue", ""))
        decision = _decide(account, name, value)
        shown = ".".join(
            str(lenient.mapping(about.get(k)).get("name")) for k in ("component", "variable")
        )
        if status := _own_status(account, shown, decision):
            results.append(about | {"attributeStatus": status})
        else:
            passed.append(entry | {"attributeValue": decision.value})
            asked[name] = value, decision
    reply = await forward(payload | {"setVariableData": passed}) if passed else {}
    answered = lenient.mappings(reply.get("setVariableResult"))
    for result in answered:
        if (name := name_of(result)) in asked:
            _note(account, name, *asked[name], result.get("attributeStatus"))
    return reply | {"setVariableResult": answered + results}


def _decide(account: Account, name: str, value: str) -> Decision:
    if len(value) > MAX_VALUE_CHARS:
        return Decision(Fate.REFUSED, value)
    return decide(name, value, account.charger)


def _own_status(account: Account, name: object, decision: Decision) -> str | None:
    """Returns the answer to a change that is not for the charger."""
    if decision.fate is Fate.PASSWORD and decision.value:
        set_password(account, decision.value)
        return "Accepted"
    if decision.fate in (Fate.REFUSED, Fate.PASSWORD):
        account.refused(f"a change of {lenient.text(name, 64) or 'a setting with no name'}")
        return "Rejected"
    return None


def _note(account: Account, name: str, value: str, decision: Decision, status: object) -> None:
    if decision.fate is Fate.SHARED and status in _TAKEN:
        account.state.settings[name] = value
        account.changed()
