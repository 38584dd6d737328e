"""Who may connect to a back office, by HTTP Basic authentication."""

from base64 import b64decode
from contextlib import suppress

from ampyard_sim.back_office.ledger import Json


def is_login(header: str, charger_id: str, password: str) -> bool:
    """In 1.6 a key is set as hexadecimal, and may come back as that text or as its bytes."""
    scheme, _, encoded = header.partition(" ")
    keys = [password.encode()]
    with suppress(ValueError):
        keys.append(bytes.fromhex(password))
    try:
        user, _, key = b64decode(encoded).partition(b":")
    except ValueError:
        return False
    return scheme.lower() == "basic" and user == charger_id.encode() and key in keys


def password_set_by(action: str, command: Json, result: Json) -> str | None:
    """Returns the password that a charger has accepted with this result, if any."""
    if action == "ChangeConfiguration" and command.get("key") == "AuthorizationKey":
        return command["value"] if result.get("status") == "Accepted" else None
    if action == "SetVariables" and any(
        each["variable"]["name"] == "BasicAuthPassword" and each["attributeStatus"] == "Accepted"
        for each in result.get("setVariableResult", ())
    ):
        for each in command["setVariableData"]:
            if each["variable"]["name"] == "BasicAuthPassword":
                return str(each["attributeValue"])
    return None
