"""An app and a limited token, at an instance that does not own the site."""

from tests.support.tokens import token

ANN = {"driver_id": "ann"}


async def test_an_apps_driver_and_a_tokens_sites_go_with_a_forwarded_request(pair, listen):
    north, south = pair
    app = await token(north, "app")
    (await north.api.post("/drivers", json={"id": "ann"}, headers=app)).raise_for_status()

    async def post(path, body, headers=app):
        return await north.api.post(path, json=body, params=ANN | {"x": 1}, headers=headers)

    stay = north.request(in_h=2, offers=[{"site_id": "south"}, {"site_id": "north"}])
    listed = (await post("/quotes/by-site", stay)).json()
    assert {each["site_id"] for each in listed["items"]} == {"north", "south"}
    stream = await listen(north, app, "?driver_id=ann")
    booked = (await post("/reservations", stay | {"offers": stay["offers"][:1]})).json()
    await stream.next("reservation", id=booked["id"], site_id="south", driver_id="ann")
    path = f"/reservations/{booked['id']}/quote"
    quoted = await post(path, {"energy_kwh": 12})
    assert (quoted.json()["energy_kwh"], quoted.text.count('["x"]')) == (12, 1)

    assert (await post(path, {}, await token(south, "app", site_ids=["north"]))).status_code == 404
    local = await token(south, "operator", site_ids=["south"])
    for yard in pair:
        paths = "/sites/south", "/chargers/S1", "/sites/north", "/chargers/N1"
        replies = [await yard.api.get(each, headers=local) for each in paths]
        assert [reply.status_code for reply in replies] == [200, 200, 403, 403]
