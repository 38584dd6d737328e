from tests.api.test_driver_data import NAME, PATH, TAGS, texts_held_by, texts_stored, traces


async def test_a_driver_erased_at_one_instance_is_forgotten_by_the_other(pair):
    north, south = pair
    await north.driver(NAME, *TAGS)
    peer = await south.peer("S1")
    await peer.stop(await peer.start(tag=TAGS[0]), 100)
    (record,) = south.parts.records.by_id.values()
    assert record.driver_id == NAME
    assert (await north.api.delete(PATH)).status_code == 204
    parts = south.parts
    held = texts_held_by(parts.records.by_id, parts.planner.history, parts.cars.priorities)
    assert not traces(held)
    assert not south.service.access.knows_tag(TAGS[0])
    assert not traces(await texts_stored(south))
