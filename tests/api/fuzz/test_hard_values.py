"""Chance seldom puts one hard value in a request that is otherwise sound, so each is tried."""

import itertools

from ampyard.model.slots import SLOT_S, iso
from tests.api.fuzz.hard_values import as_json, in_place_of, places
from tests.support.actions import ACTIONS
from tests.support.neighbourhood import BOOKINGS, DAILY
from tests.support.yard import TOKEN


def sound_requests(now, reservation_id):
    """Each with whether it is a driver's."""
    start, end = (iso(now // SLOT_S * SLOT_S + hours * 3600) for hours in (24, 30))
    stay = {"arrival": start, "departure": end, "energy_kwh": 3}
    terms = {"value": 50, "max_price": 50}
    booking = stay | {"offers": [{"site_id": "yard", "preferred_chargers": ["C"], **terms}]}
    series = {"start": start, "step_minutes": 15, "values": [1], "low": [0], "high": [2]}
    reading = {"power_w": 100, "currents_a": [1, 1, 1], "solar_w": 5}
    schedule = {"start": start, "kw": [0.01, -0.01], "value": 5}
    later = iso(now // SLOT_S * SLOT_S + 36 * 3600)
    windows = {"store": {"start": start, "end": end}, "return": {"start": end, "end": later}}
    return [
        (True, "POST", BOOKINGS, {"schedules": [schedule]}),
        (True, "POST", BOOKINGS, {"energy_kwh": 1, "source": "solar", **windows}),
        (False, "PUT", f"{DAILY}/tomorrow", {"target_kw": [4, 4]}),
        (True, "POST", "/quotes", booking),
        (True, "PATCH", f"/reservations/{reservation_id}", stay | terms),
        (True, "POST", "/reservations", booking),
        (True, "POST", "/fleet/dispatches", {"region": "town", "charge_kwh": 8}),
        (True, "PATCH", "/sessions/1", {"departure": end, "energy_kwh": 9}),
        (False, "POST", "/drivers", {"id": "cy", "tags": [], "priority": 2}),
        (False, "POST", "/drivers", {"tags": ["DI"], "id": "di"}),
        (False, "PATCH", "/drivers/ann", {"priority": 2}),
        (False, "PUT", "/drivers/bob/tags/BOB", {"expires_at": end}),
        (False, "POST", "/tokens", {"role": "meter", "name": "cabinet"}),
        (False, "POST", "/invitations", {"role": "viewer", "name": "desk"}),
        (False, "POST", "/sign-in", {"token": TOKEN}),
        (False, "POST", "/chargers/C/password", {"password": "sixteen-characters"}),
        (False, "POST", "/sites/yard/caps", {"max_kw": 50, "start": start, "end": end}),
        (False, "POST", "/sites/yard/circuits/main/meter", reading),
        (False, "PUT", "/sites/yard/series/load", series),
        *((False, "POST", "/chargers/A/actions", body) for body in ACTIONS["1.6"]),
        *(
            (False, "POST", "/chargers/B/actions", body)
            for body in ACTIONS["2.0.1"]
            if body["action"] != "remote-stop"
        ),
    ]


async def test_one_hard_value_in_a_sound_body_is_no_server_error(furnished):
    yard, driver, real = furnished
    faults, fresh = [], itertools.count()

    async def send(as_driver, verb, path, body):
        if body.get("id") in ("cy", "di"):  # or all but the first would be a conflict
            body = body | {"id": f"driver-{next(fresh)}"}
        headers = {"Content-Type": "application/json", **(driver if as_driver else {})}
        headers["Ampyard-Page"] = "dashboard"
        return await yard.api.request(verb, path, content=as_json(body), headers=headers)

    for *route, body in sound_requests(yard.clock.now(), real["reservation_id"][1]):
        (await send(*route, body)).raise_for_status()
        for holder, key in places(body):
            usual = holder[key]
            for holder[key] in in_place_of(usual):
                if (await send(*route, body)).is_server_error:
                    faults.append((*route, key, str(holder[key])[:40]))
            holder[key] = usual
    assert faults == []
    for path in ("", "/chargers", "/plan", "/outlook", "/prices", "/sessions", "/caps"):
        await yard.get(f"/sites/yard{path}")
    for path in ("/bill", "/history", "/sessions.csv", "/unknown-tags"):
        (await yard.api.get(f"/sites/yard{path}")).raise_for_status()
    for path in ("/drivers", "/fleet/dispatches", "/chargers/A/messages", "/chargers/B/messages"):
        await yard.get(path)
    for path in ("/reservations", "/drivers/ann", "/tokens", "/sessions/1", "/chargers/A/actions"):
        await yard.get(path)
