from tests.support.yard import until


async def test_an_import_at_one_instance_counts_at_the_other(pair):
    north, south = pair
    for priority in (3, 1):
        content = f"driver_id,priority,tag\nann,{priority},CARD-{priority}\n"
        (await north.api.post("/driver-imports", content=content)).raise_for_status()
        await until(lambda p=priority: south.parts.cars.priorities.get("ann") == p, 10)
        await until(lambda p=priority: south.service.access.knows_tag(f"CARD-{p}"), 10)

    content = "driver_id,tag,expires_at\nann,CARD-1,2031-01-01\n"
    (fault,) = (await north.api.post("/driver-imports", content=content)).json()["faults"]
    assert "time zones differ" in fault["cause"]
