from tests.support.yard import until


async def test_a_notice_reaches_a_driver_at_another_instance(pair, listen):
    north, south = pair
    ann = await north.driver("ann")
    stream = await listen(north, ann)
    path = await south.reserve(ann, in_h=1, offers=[{"site_id": "south", "value": 100}])
    await north.api.delete(path)
    await until(lambda: "notice" in stream.types)
    (notice,) = (await north.get("/notices", headers=ann))["items"]
    assert (notice["kind"], notice["site_id"]) == ("cancelled", "south")
    assert (await north.api.post(f"/notices/{notice['id']}/read", headers=ann)).status_code == 204
