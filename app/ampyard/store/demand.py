"""A site's energy by quarter hour, and each month's peaks."""

from collections.abc import Mapping

from ampyard.engine.demand import StoredDemand
from ampyard.store.database import Db, upsert
from ampyard.store.tables import observations, peaks, quarter_hours


async def save(db: Db, by_site: Mapping[str, StoredDemand]) -> None:
    slot_rows = [
        {
            "site_id": site_id,
            "slot": slot,
            "energy_kwh": kwh,
            "battery_kwh": demand.battery_kwh.get(slot, 0.0),
        }
        for site_id, demand in by_site.items()
        for slot, kwh in demand.slot_kwh.items()
    ]
    peak_rows = [
        {"site_id": site_id, "month": month, "hours": window, "peak_kw": kw}
        for site_id, demand in by_site.items()
        for (month, window), kw in demand.peak_kw.items()
    ]
    await upsert(db, quarter_hours, slot_rows)
    await upsert(db, peaks, peak_rows)


async def stored(
    db: Db, site_id: str, slots: range
) -> tuple[dict[int, float], dict[int, float], dict[int, float]]:
    """Returns by slot the site's net kWh, the battery's part, and all that is not the cars'."""
    net, battery, other = {}, {}, {}
    own = quarter_hours.select().filter_by(site_id=site_id)
    for row in await db.execute(own.where(quarter_hours.c.slot.between(slots[0], slots[-1]))):
        net[row.slot] = row.energy_kwh
        battery[row.slot] = other[row.slot] = row.battery_kwh
    seen = observations.select().filter_by(site_id=site_id)
    for row in await db.execute(seen.where(observations.c.slot.between(slots[0], slots[-1]))):
        other[row.slot] = other.get(row.slot, 0.0) + row.load_kwh - row.solar_kwh
    return net, battery, other


async def load(db: Db, site_id: str, first_slot: int) -> StoredDemand:
    """Returns the site's quarter hours from that slot on, and all of its peaks."""
    own = quarter_hours.select().filter_by(site_id=site_id)
    rows = (await db.execute(own.where(quarter_hours.c.slot >= first_slot))).all()
    highest = await db.execute(peaks.select().filter_by(site_id=site_id))
    return StoredDemand(
        {row.slot: row.energy_kwh for row in rows},
        {row.slot: row.battery_kwh for row in rows},
        {(row.month, row.hours): row.peak_kw for row in highest},
    )
