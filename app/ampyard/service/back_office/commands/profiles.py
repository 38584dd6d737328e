"""Answers a back office's commands about charging profiles, none of which reaches the charger."""

import uuid
from collections import defaultdict

from ampyard.gateway import lenient
from ampyard.gateway.back_office.profiles import PURPOSES, Profile
from ampyard.gateway.frames import Call, Payload
from ampyard.model.chargers.charger import Cable
from ampyard.service.back_office.account.account import Account


def set_profile(account: Account, payload: Payload) -> Payload:
    cable = lenient.integer(payload.get("connectorId", payload.get("evseId")))
    profile = lenient.mapping(payload.get("csChargingProfiles") or payload.get("chargingProfile"))
    if cable is None:
        return {"status": "Rejected"}
    session = None
    if PURPOSES.get(str(profile.get("chargingProfilePurpose"))) == "transaction":
        session = account.live.view().sessions.at(Cable(account.charger.id, cable))
        if (their_id := profile.get("transactionId")) is not None:
            named = account.session_with(their_id)
            session = named if named and named.cable == cable else None
        if session is None:
            return {"status": "Rejected"}
    taken = account.caps.install(profile, cable, session.id if session else None)
    return {"status": "Accepted" if taken else "Rejected"}


def clear_profiles(account: Account, payload: Payload) -> Payload:
    number = lenient.integer(payload.get("id", payload.get("chargingProfileId")))
    criteria = lenient.mapping(payload.get("chargingProfileCriteria")) or payload
    cleared = account.caps.clear(
        lambda _, profile: _meets(profile, criteria) if number is None else profile.id == number
    )
    return {"status": "Accepted" if cleared else "Unknown"}


def reports_for(account: Account, payload: Payload) -> list[Call]:
    """Returns the reports that answer a 2.0.1 request for profiles, with its own alone."""
    criteria = lenient.mapping(payload.get("chargingProfile")) | {"evseId": payload.get("evseId")}
    ids, sources = criteria.get("chargingProfileId"), criteria.get("chargingLimitSource")
    by_cable: dict[int, list[Payload]] = defaultdict(list)
    for held, profile in account.caps.held:
        if _meets(profile, criteria) and _allows(ids, profile.id) and _allows(sources, "CSO"):
            by_cable[profile.cable].append(held["payload"])
    return [
        Call(
            str(uuid.uuid4()),
            "ReportChargingProfiles",
            {
                "requestId": payload.get("requestId"),
                "chargingLimitSource": "CSO",
                "evseId": cable,
                "chargingProfile": profiles,
                "tbc": count < len(by_cable),
            },
        )
        for count, (cable, profiles) in enumerate(by_cable.items(), 1)
    ]


def _meets(profile: Profile, criteria: Payload) -> bool:
    purpose = criteria.get("chargingProfilePurpose")
    return (
        criteria.get("connectorId", criteria.get("evseId")) in (None, profile.cable)
        and criteria.get("stackLevel") in (None, profile.level)
        and (purpose is None or PURPOSES.get(str(purpose)) == profile.purpose)
    )


def _allows(listed: object, value: object) -> bool:
    return not isinstance(listed, list) or value in listed
