"""What a request gets wrong is named in its answer."""

import re

from ampyard.api.ignored_parameters import HEADER, WARNINGS_HEADER


def errors_of(reply):
    assert reply.status_code == 422
    return {each["field"]: each["message"] for each in reply.json()["errors"]}


async def test_each_faulty_field_is_listed_in_plain_words(open_yard):
    yard = await open_yard()
    ann, post = await yard.driver("ann"), yard.api.post
    reply = await post("/drivers", json={"id": "a/b", "tags": [""], "priority": 11, "age": 3})
    assert errors_of(reply) == {
        "id": "Must be one line of text with no slash.",
        "tags.0": "Must not be empty.",
        "priority": "Must be at most 10.",
        "age": "Is not a known key.",
    }
    assert "^" not in reply.text
    assert errors_of(await yard.book(ann, kwh="much", value=-1)) == {
        "energy_kwh": "Must be a number.",
        "offers.0.value": "Must be at least 0.",
    }
    assert errors_of(await yard.book(ann, for_h=-1)) == {
        "departure": "Departure must be after arrival."
    }
    assert errors_of(await yard.book(ann, offer={"site_id": "moon"})) == {
        "offers": "There is no site 'moon'."
    }
    actions = "/chargers/A/actions"
    reply = await post(actions, json={"action": "remote-start"})
    assert errors_of(reply) == {"tag": "Must be given."}
    reply = await post(actions, json={"action": "diagnostics", "url": "nowhere"})
    assert errors_of(reply)["url"].startswith("Must be an HTTP or FTP address")
    assert list(errors_of(await post(actions, json={"action": "dance"}))) == ["action"]
    assert errors_of(await post("/drivers", json=[])) == {None: "Must be a JSON object."}
    reply = await yard.api.get("/reservations?limit=5000&start=today")
    assert errors_of(reply) == {
        "limit": "Must be at most 1,000.",
        "start": "Must be a time with its timezone offset, such as 2030-05-01T08:00:00+02:00.",
    }
    reply = await yard.api.get("/reservations?start=2030-05-01T08:00:00+01:00")
    assert errors_of(reply)["start"].endswith("write its + as %2B.")
    reply = await yard.api.get("/sites/yard/alarms?kind=nope")
    assert "'meter_stale'" in errors_of(reply)["kind"]
    reply = await post("/driver-imports?filename=e.csv", content="driver_id,priority\nbo,99\n")
    assert errors_of(reply)[None].startswith("e.csv has 1 fault")


async def test_every_route_names_a_parameter_that_it_does_not_take(open_yard):
    yard = await open_yard()
    root = f"http://127.0.0.1:{yard.port}"
    for path, verbs in (await yard.get(f"{root}/openapi.json"))["paths"].items():
        url = root + re.sub(r"{\w+}", "1", path.replace("{site}", "yard"))
        for verb, operation in verbs.items():
            taken = {p["name"]: "" for p in operation.get("parameters", ()) if p["in"] == "query"}
            taken.pop("driver_id", None)  # some take it only from an app
            reply = await yard.api.request(verb, url, params=taken | {"colour": "red"})
            assert reply.headers[HEADER] == "colour", (verb, path)


async def test_a_request_with_an_unknown_parameter_is_still_served(open_yard):
    yard = await open_yard()
    plain = await yard.api.get("/sites?page=dashboard")
    assert HEADER not in plain.headers
    reply = await yard.api.get("/sites?page=2&gr%C3%BCn%0A=1")
    assert reply.json() == plain.json() | {"ignored_parameters": ["page", "grün\n"]}
    assert reply.headers[HEADER] == "page, gr%C3%BCn%0A"
    download = await yard.api.get("/sites/yard/sessions.csv?site=yard")
    assert (download.status_code, download.headers[HEADER]) == (200, "site")

    span = {"start": "2030-05-02T00:00:00Z", "end": "2030-05-01T00:00:00Z"}
    warning = "end: must not be before start"
    for route in ("/sites/yard/sessions", "/reservations"):
        assert (await yard.get(route, params=span))["warnings"] == [warning]
        assert "warnings" not in await yard.get(route, params=span | {"end": span["start"]})
    download = await yard.api.get("/sites/yard/sessions.csv", params=span)
    assert (download.status_code, download.headers[WARNINGS_HEADER]) == (200, warning)
    newer = [f"/sites/yard/{name}" for name in ("alarms", "reductions.csv", "sessions/totals")]
    for route in (*newer, "/reservations/totals"):
        reply = await yard.api.get(route, params=span)
        assert errors_of(reply) == {"end": "Must not be before start."}
